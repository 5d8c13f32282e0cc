"""`maximize_rate`: check the arguments, search the powers, and hand them to verification."""

from typing import Any

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.naming import public
from ..._methods.finite_snr.sum_rate import sum_rate_powers
from ..._requests.channel_request import ChannelRequest
from ..._results.allocation import Allocation
from ..allocating import allocation, frozen_channel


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
    or at full power. With fading or samples, the rates are expected ones. The answer is never below
    the best user alone, nor with up to 12 users below the best on/off pattern. The other arguments
    are those of `admit_at_sinr`.
    """
    gap_db = arguments.decibels("gap_db", gap_db)
    channel, (weights,) = frozen_channel(channel, weights=weights)
    power_control, seed = (
        arguments.boolean("power_control", power_control),
        arguments.integer("seed", seed),
    )
    request = ChannelRequest(channel, power_control, rank=1, given_weights=weights, seed=seed)
    title = "scheduling" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        solution = sum_rate_powers(request, 10 ** (gap_db / 10), budget)
    return allocation(request, solution, "max-rate", gap_db=gap_db)
