"""`shortest_frame`: check the arguments, search the slots, and hand them to verification."""

from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._base.naming import public
from ..._methods.finite_snr.slots.frames import shortest_frames
from ..._requests.channel_request import FrameRequest
from ..._results.confidence import checked_confidence
from ..._results.frame import Frame
from ..allocating import checked_outage, frozen_channel, power_terms, radio_of
from ..confidence import Plan, frames_with_confidence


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
    levels_db: Any = None,
    confidence: float | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Frame:
    """Serve every user at its SINR target in as few time slots as can be found.

    The answer is a timetable, with a proved lower bound on the length of any other. The bound is by
    column generation (Björklund, Värbrand and Yuan, 2003). A user that would miss its target even
    alone is `unreachable`, and gets no slot.

    Args:
        channel: the gains among K users, as a `Channel` or a batch of them.
        target_db: the SINR that a user needs, in dB; one number or `(..., K)`.
        demands: the slots that each user needs; one whole number or `(..., K)`.
        outage: the chance of missing the target that each user may have, between 0 and 1. A channel
            with fading or samples needs it, and a fixed one refuses it. It holds in each slot.
        power_control: on fixed gains, powers are the least that meet the targets. On moving gains,
            the power that is left over goes to margin. Pass False for full power.
        levels_db: the powers that the radios can set, in dB and at most 0. Each power is then one
            of them, or off. Without power control it is the highest.
        confidence: on a channel of samples, between 0 and 1. The schedule is then chosen on the
            earlier samples and tested on the later ones. If the samples are independent, the chance
            that any served user's true outage is above `outage` is at most `1 - confidence`.
            A user whose link cannot be proved even alone is `unreachable`.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better.
        time_limit: seconds for each network. The search then goes on until that time, or until a
            proof.
        seed: without a time limit, the same seed gives the same answer.
        progress: whether to draw a bar on standard error.

    Returns:
        A `Frame`, with each user's `power` and `band` in each slot.

    Example:
        At 18 dB these two users must take turns:

        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
        >>> frame = tim.shortest_frame(channel, target_db=18, demands=[2, 1])
        >>> int(frame.length), bool(frame.optimal)
        (3, True)
    """
    for name, value in (("target_db", target_db), ("demands", demands)):
        if value is None:
            raise TypeError(f"{name} must be a number, or one for each user; got None")
    channel, (targets_db, demands) = frozen_channel(channel, target_db=target_db, demands=demands)
    assert targets_db is not None
    demands, confidence = checked_demands(demands), checked_confidence(confidence, channel)
    request = FrameRequest(
        channel,
        targets_db=targets_db,
        outage=checked_outage(outage, channel, may_overfit=confidence is None),
        demands=demands.reshape(channel.batch_shape.numel(), channel.users),
        seed=arguments.integer("seed", seed),
        **power_terms(power_control, levels_db),
    )
    plan = None if confidence is None else Plan.of(request, confidence)
    title = "scheduling" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        if plan is None:
            found = shortest_frames(request, budget)
        else:
            found = frames_with_confidence(request, plan, budget)
    power, lower = (
        torch.from_numpy(x).reshape(channel.batch_shape + x.shape[1:]).to(channel.device)
        for x in (request.as_sent(found.power), found.lower_bound)
    )
    demands, wanted = (torch.from_numpy(x).to(channel.device) for x in (demands, targets_db))
    radio = radio_of(request, found.power, found.band)._replace(
        **({} if plan is None else plan.promise)
    )
    return Frame(channel, power, demands, wanted, request.outage, lower, radio)
