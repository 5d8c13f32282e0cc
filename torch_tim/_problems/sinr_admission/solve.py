"""`admit_at_sinr`: check the arguments, run a method, and hand its powers to verification."""

from typing import Any

import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.naming import public
from ..._base.tensors import as_tensor
from ..._methods.finite_snr.targets import slots_only, slots_then_precoders
from ..._requests.request import per_user
from ..._results.allocation import Allocation
from ..allocating import allocation, channel_request

METHODS = {"auto": slots_then_precoders, "slots": slots_only}


def weighted_methods() -> list[str]:
    return list(METHODS)


@public
def admit_at_sinr(
    channel: Any,
    rank: int,
    target_db: Any,
    method: str = "auto",
    weights: Any = None,
    *,
    power_control: bool = True,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Allocation:
    """Admit as many users, or as much weight, as all meet their SINR target in `rank` channel uses.

    Args:
        channel: a `Channel`. Leading axes are batch axes.
        target_db: one number, or `(..., K)` with one a user.
        method: "slots" gives each user one channel use. "auto" starts there and frees the
            precoders, unless users are in conflict.
        weights: `(..., K)`. Users whose weight is not positive are left out.
        power_control: powers are the least that meet the targets. Without it they are full.
        effort, time_limit, seed, progress: as for `admit`.
    """
    method = arguments.one_of("method", method, METHODS)
    rank = arguments.integer("rank", rank, 1)
    given = as_tensor("target_db", target_db).detach()
    request = channel_request(channel, rank, weights, power_control, seed, given.shape[:-1])
    given = given if given.dim() else given.expand(request.channel.users)
    targets_db = per_user("target_db", given, request.channel)[1]
    arguments.decibels(
        "target_db", targets_db.flat[abs(targets_db).argmax()] if targets_db.size else 0
    )
    targets = 10 ** (targets_db.reshape(request.weights.shape) / 10)
    title = "admitting" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        solution = METHODS[method](request, targets, budget)
    wanted = torch.from_numpy(targets_db).to(request.channel.device)
    return allocation(request, solution, method, target_db=wanted)
