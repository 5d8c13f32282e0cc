"""`shortest_frame`: check the arguments, search the slots, and hand them to verification."""

from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._base.naming import public
from ..._methods.finite_snr.frames import shortest_frames
from ..._requests.channel_request import ChannelRequest
from ..._results.frame import Frame
from ..allocating import checked_outage, frozen_channel, linear_targets


def checked_demands(demands: np.ndarray) -> np.ndarray:
    is_wrong = ~(demands >= 0) | (demands != np.floor(demands))
    if is_wrong.any():
        raise ValueError(
            f"demands must be whole numbers of 0 or more, got {demands[is_wrong][0]:g}"
        )
    within_limit("slots in a frame", int(demands.max(initial=0)))
    return demands.astype(np.int64)


@public
def shortest_frame(
    channel: Any,
    target_db: Any,
    demands: Any = 1,
    *,
    outage: float | None = None,
    power_control: bool = True,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Frame:
    """Serve every user at its SINR target in as few slots as possible, with a proved lower bound.

    A user that would miss its target even alone is `unreachable`, and gets no slot.

    Args:
        channel: a `Channel`. Leading axes are batch axes.
        target_db: one number, or `(..., K)` with one a user.
        demands: the slots that each user needs: one whole number, or `(..., K)`.
        outage: the chance of missing the target that a user may have in each of its slots. A
            channel with fading or samples needs it, and a fixed one refuses it.
        power_control: powers are at most P. On fixed gains they are the least that meet the
            targets, and on moving ones what is left over goes to margin. Without it they are P.
        effort: scales the amount of work.
        time_limit: for each network, search this many seconds, or until a proof.
        seed: without a time limit, it fixes the answer.
        progress: draw a bar.
    """
    for name, value in (("target_db", target_db), ("demands", demands)):
        if value is None:
            raise TypeError(f"{name} must be a number, or one for each user; got None")
    channel, (targets_db, demands) = frozen_channel(channel, target_db=target_db, demands=demands)
    assert targets_db is not None
    demands, targets = checked_demands(demands), linear_targets(targets_db)
    request = ChannelRequest(
        channel,
        arguments.boolean("power_control", power_control),
        checked_outage(outage, channel),
        rank=1,
        given_weights=demands,
        seed=arguments.integer("seed", seed),
    )
    title = "scheduling" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        found = shortest_frames(request, targets, budget)
    power, lower = (
        torch.from_numpy(x).reshape(channel.batch_shape + x.shape[1:]).to(channel.device)
        for x in (found.power, found.lower_bound)
    )
    demands, wanted = (torch.from_numpy(x).to(channel.device) for x in (demands, targets_db))
    return Frame(channel, power, demands, wanted, request.outage, lower)
