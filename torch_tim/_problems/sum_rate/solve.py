"""`maximize_rate`: check the arguments, search the powers, and hand them to verification."""

import math
from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.naming import public
from ..._methods.finite_snr.rates.rate_floors import meet_floors
from ..._methods.finite_snr.rates.starts import allowed_powers
from ..._methods.finite_snr.rates.sum_rate import sum_rate_powers
from ..._networks.channel_checks import check_dense_size
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from ..._results.allocation import Allocation
from ..allocating import allocation, frozen_channel, power_terms
from ..starts import is_repair
from .start import shares_by_band

_UNFLOORED_TIME = 0.3  # of a time limit, for the search that ignores the floors
_REPAIR_EFFORT, _REPAIR_TIME = 0.125, 0.2  # for a start that misses a floor
_ROUNDING = 1e-12  # a rate must be better by this share to replace the start


def _repaired(
    request: ChannelRequest,
    start: np.ndarray,
    floors: np.ndarray | None,
    gap: float,
    budget: Budget,
) -> np.ndarray:
    power = allowed_powers(request, start[:, None], floors)[:, 0]
    if floors is not None:
        with budget.scaled(_REPAIR_EFFORT / budget.effort).share(time=_REPAIR_TIME) as share:
            meet_floors(request, floors, gap, power[:, 0], share, may_add=False)
    return power


def _searched(
    request: ChannelRequest,
    start: np.ndarray | None,
    floors: np.ndarray | None,
    gap: float,
    budget: Budget,
) -> np.ndarray:
    starts = None if start is None else start[:, None]
    if floors is None:
        return sum_rate_powers(request, gap, budget, starts)
    with budget.share(time=_UNFLOORED_TIME, progress=_UNFLOORED_TIME) as share:
        power = sum_rate_powers(request, gap, share, starts)
    with budget.share(progress=1.0) as share:
        meet_floors(request, floors, gap, power[:, 0], share)
    return power


def _improves(found: Allocation, start: Allocation) -> np.ndarray:
    """By network. Meeting the floors comes before the rate."""
    is_higher = found.objective > start.objective * (1 + _ROUNDING)
    is_better = torch.where(found.verified == start.verified, is_higher, found.verified)
    return is_better.cpu().numpy().reshape(-1, 1, 1)


@public
def maximize_rate(
    channel: Any,
    weights: Any = None,
    *,
    gap_db: float = 0.0,
    min_rate: Any = None,
    power_control: bool = True,
    levels_db: Any = None,
    start: Any = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Allocation:
    """Choose powers for the largest sum of `weights * log2(1 + sinr / gap)` in one channel use.

    The search prices each sender's interference (Huang, Berry and Honig, 2006), and switches links
    on and off for as long as that pays. It finds a local optimum. That is never below the best user
    alone, nor with up to 12 users below the best on/off pattern. On fixed gains with one band,
    free powers and no floors or conflicts, it is never below `baselines.fplinq`. Where gains move,
    rates are expected rates. On several bands it chooses one for each user too.

    Args:
        channel: the gains among K users, as a `Channel` or a batch of them.
        weights: `(..., K)`, what each user is worth; 1 by default. A weight that is not positive
            counts as 0, and its user is left out unless `min_rate` gives it a floor.
        gap_db: how far the modulation and code fall short of capacity, in dB.
        min_rate: a floor under each user's rate, in bit/s/Hz; one number or `(..., K)`. A network
            in which no powers meet all floors gets the powers for no floors, and is not `verified`.
            It is for one band, without `levels_db`.
        power_control: pass False to have each user either off or at full power.
        levels_db: the powers that the radios can set, in dB and at most 0. Each power is then one
            of them, or off. Without power control it is the highest.
        start: an `Allocation`, or `(..., K)` shares of full power, such as a model's; on several
            bands `(..., K, B)`. It is first repaired, and then kept unless the search finds
            something better.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better. At 0
            the result is the repaired start.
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
    only_repairs = is_repair(effort, start is not None, "start")
    terms, by_band = power_terms(power_control, levels_db), None
    if start is not None:
        by_band = shares_by_band(start, channel)
    channel, (weights, floors, _) = frozen_channel(
        channel,
        weights=weights,
        min_rate=min_rate,
        start=None if by_band is None else by_band[..., 0, :],
    )
    seed = arguments.integer("seed", seed)
    request = ChannelRequest(channel, given_weights=weights, seed=seed, **terms)
    if by_band is not None:
        shape = channel.bands, channel.users
        start = np.broadcast_to(by_band, (*channel.batch_shape, *shape)).reshape(
            request.networks, *shape
        )
    wanted = nats = None
    if floors is not None:
        arguments.non_negative("min_rate", floors.min(initial=0))
        check_dense_size(channel.users)
        if channel.bands > 1 or levels_db is not None:
            raise ValueError(
                "min_rate is for one band without levels_db. With those, admit_at_sinr meets a "
                "target in one slot, and on bands ProportionalFairScheduler meets floors over time"
            )
        wanted = torch.from_numpy(floors).to(channel.device)
        nats = floors.reshape(request.weights.shape) * math.log(2)

    def result(power: np.ndarray) -> Allocation:
        solution = ChannelSolution.in_one_use(power)
        return allocation(request, solution, "max-rate", gap_db=gap_db, min_rate=wanted)

    gap, title = 10 ** (gap_db / 10), "scheduling" if progress else None
    with Budget.open(effort or 1.0, time_limit, request.networks, title) as budget:
        if start is not None:
            start = _repaired(request, start, nats, gap, budget)
        power = start if only_repairs else _searched(request, start, nats, gap, budget)
    found = result(power)
    if start is None or only_repairs:
        return found
    improves = _improves(found, result(start))
    return found if improves.all() else result(np.where(improves, power, start))
