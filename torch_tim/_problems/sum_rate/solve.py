"""`maximize_rate`: check the arguments, search the powers, and hand them to verification."""

import math
from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.naming import public
from ..._methods.finite_snr.rate_floors import meet_floors
from ..._methods.finite_snr.sum_rate import sum_rate_powers
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from ..._results.allocation import Allocation
from ..allocating import allocation, frozen_channel

_UNFLOORED_TIME = 0.3  # of a time limit, for the search that ignores the floors


def _with_floors(
    request: ChannelRequest, floors: np.ndarray, gap: float, budget: Budget
) -> ChannelSolution:
    with budget.share(time=_UNFLOORED_TIME, progress=_UNFLOORED_TIME) as share:
        power = sum_rate_powers(request, gap, share).power
    with budget.share(progress=1.0) as share:
        meet_floors(request, floors.reshape(power.shape) * math.log(2), gap, power, share)
    return ChannelSolution.in_one_use(power)


@public
def maximize_rate(
    channel: Any,
    weights: Any = None,
    *,
    gap_db: float = 0.0,
    min_rate: Any = None,
    power_control: bool = True,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Allocation:
    """Choose powers for the largest sum of `weights * log2(1 + sinr / gap)` in one channel use.

    `gap_db` is how far the code falls short of capacity. Without `power_control`, each user is off
    or at full power. With fading or samples, the rates are expected ones. The answer is never below
    the best user alone, nor with up to 12 users below the best on/off pattern. The other arguments
    are those of `admit_at_sinr`.

    `min_rate` is a floor under each user's rate in bit/s/Hz: one number or `(..., K)`. Where no
    powers meet all the floors, that network has the powers for no floors, and is not `verified`.
    """
    gap_db = arguments.decibels("gap_db", gap_db)
    channel, (weights, floors) = frozen_channel(channel, weights=weights, min_rate=min_rate)
    if floors is not None:
        arguments.non_negative("min_rate", floors.min(initial=0))
    power_control, seed = (
        arguments.boolean("power_control", power_control),
        arguments.integer("seed", seed),
    )
    request = ChannelRequest(channel, power_control, rank=1, given_weights=weights, seed=seed)
    gap, title = 10 ** (gap_db / 10), "scheduling" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        if floors is None:
            solution = sum_rate_powers(request, gap, budget)
        else:
            solution = _with_floors(request, floors, gap, budget)
    wanted = None if floors is None else torch.from_numpy(floors).to(channel.device)
    return allocation(request, solution, "max-rate", gap_db=gap_db, min_rate=wanted)
