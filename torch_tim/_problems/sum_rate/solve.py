"""`maximize_rate`: check the arguments, search the powers, and hand them to verification."""

import math
from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.naming import public
from ..._methods.finite_snr.rates.rate_floors import meet_floors
from ..._methods.finite_snr.rates.sum_rate import sum_rate_powers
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

    The search prices each sender's interference (Huang, Berry and Honig, 2006), and restarts by
    switching links on and off. It finds a local optimum. That is never below the best user alone,
    nor with up to 12 users below the best on/off pattern. Where gains move, rates are expected
    rates.

    Args:
        channel: the gains among K users, as a `Channel` or a batch of them.
        weights: `(..., K)`, what each user is worth; 1 by default. A weight that is not positive
            counts as 0, and its user is left out unless `min_rate` gives it a floor.
        gap_db: how far the modulation and code fall short of capacity, in dB.
        min_rate: a floor under each user's rate, in bit/s/Hz; one number or `(..., K)`. A network
            in which no powers meet all floors gets the powers for no floors, and is not `verified`.
        power_control: pass False to have each user either off or at full power.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better.
        time_limit: seconds for each network. The search then goes on until that time.
        seed: without a time limit, the same seed gives the same answer.
        progress: whether to draw a bar on standard error.

    Returns:
        An `Allocation`, with each user's `power` and `rate`, and the `sum_rate` in bit/s/Hz.

    Example:
        Where two links drown each other, it is best to switch the weaker one off:

        >>> import torch_tim as tim
        >>> result = tim.maximize_rate(tim.Channel([[1.0, 1.0], [1.0, 0.5]], snr_db=20))
        >>> result.power.tolist(), round(float(result.sum_rate), 2)
        ([1.0, 0.0], 6.66)
    """
    gap_db = arguments.decibels("gap_db", gap_db)
    channel, (weights, floors) = frozen_channel(channel, weights=weights, min_rate=min_rate)
    if floors is not None:
        arguments.non_negative("min_rate", floors.min(initial=0))
    power_control, seed = (
        arguments.boolean("power_control", power_control),
        arguments.integer("seed", seed),
    )
    request = ChannelRequest(channel, power_control, given_weights=weights, seed=seed)
    gap, title = 10 ** (gap_db / 10), "scheduling" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        if floors is None:
            solution = sum_rate_powers(request, gap, budget)
        else:
            solution = _with_floors(request, floors, gap, budget)
    wanted = None if floors is None else torch.from_numpy(floors).to(channel.device)
    return allocation(request, solution, "max-rate", gap_db=gap_db, min_rate=wanted)
