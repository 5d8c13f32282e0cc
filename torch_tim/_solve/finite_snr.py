"""`admit_at_sinr` and `maximize_rate`: the front doors for a `Channel`."""

from typing import Any

import numpy as np
import torch

from .._base import arguments
from .._base.budget import Budget
from .._base.devices import exact_device
from .._base.naming import public
from .._methods.finite_snr.sum_rate import sum_rate_powers
from .._problem.radio import RadioRequest
from .._problem.request import per_user
from .._results.allocation import Allocation
from .._topology.channel import as_channel, assemble, expand_channel, roster_of
from .._topology.links import as_tensor
from .methods import SINR_METHODS

_WIDEST_DB = 300


def checked_db(name: str, value: Any) -> float:
    if abs(arguments.finite(name, value)) > _WIDEST_DB:
        raise ValueError(f"{name} must be within {_WIDEST_DB} dB of 0, got {value}")
    return float(value)


def _request(
    channel: Any,
    rank: int,
    weights: Any,
    power_control: bool,
    seed: int,
    batch: tuple[int, ...] = (),
) -> RadioRequest:
    if not isinstance(power_control, bool | np.bool_):
        raise TypeError(f"power_control must be True or False, got {power_control!r}")
    channel = as_channel(channel)
    channel = channel.to(exact_device(channel.device))
    # A copy, so that the result stays true to its gains whatever becomes of the caller's.
    gains, snr_db = channel.gains.detach().clone(), channel.snr_db.detach().double().clone()
    batch = arguments.common_batch(channel=channel.batch_shape, target_db=batch)
    channel = expand_channel(assemble(gains, snr_db, roster_of(channel)), batch)
    roster, seed = roster_of(channel), arguments.integer("seed", seed)
    if weights is not None:
        roster, weights = per_user("weights", weights, roster)
    channel = expand_channel(channel, roster.batch_shape)
    return RadioRequest(
        roster, rank, weights, seed=seed, channel=channel, power_control=bool(power_control)
    )


def _allocation(
    request: RadioRequest, vectors: np.ndarray, power: np.ndarray, method: str, **terms: Any
) -> Allocation:
    channel, weights = request.channel, request.given_weights
    shape = channel.present.shape

    def tensor(array: np.ndarray, *more: int) -> torch.Tensor:
        return torch.from_numpy(array).reshape(*shape, *more).to(channel.device)

    precoders, decoders = (tensor(side, request.rank) for side in vectors)
    given = None if weights is None else tensor(weights)
    return Allocation(channel, precoders, decoders, tensor(power), given, method, **terms)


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
    method = arguments.one_of("method", method, SINR_METHODS)
    rank = arguments.integer("rank", rank, 1)
    given = as_tensor("target_db", target_db).detach()
    request = _request(channel, rank, weights, power_control, seed, given.shape[:-1])
    given = given if given.dim() else given.expand(request.topology.users)
    targets_db = per_user("target_db", given, request.topology)[1]
    checked_db("target_db", targets_db.flat[abs(targets_db).argmax()] if targets_db.size else 0)
    targets = 10 ** (targets_db.reshape(request.weights.shape) / 10)
    title = "admitting" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        vectors, power = SINR_METHODS[method](request, targets, budget)
    wanted = torch.from_numpy(targets_db).to(request.channel.device)
    return _allocation(request, vectors, power, method, target_db=wanted)


@public
def maximize_rate(
    channel: Any,
    weights: Any = None,
    *,
    gap_db: float = 0.0,
    power_control: bool = True,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Allocation:
    """Choose powers for the largest sum of `weights * log2(1 + sinr / gap)` in one channel use.

    `gap_db` is how far the code falls short of capacity. Without `power_control`, each user is off
    or at full power. The other arguments are those of `admit_at_sinr`.
    """
    gap_db = checked_db("gap_db", gap_db)
    request = _request(channel, 1, weights, power_control, seed)
    title = "scheduling" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        power = sum_rate_powers(request, 10 ** (gap_db / 10), budget)
    vectors = np.stack([power > 0] * 2).astype(float)
    return _allocation(request, vectors, power, "max-rate", gap_db=gap_db)
