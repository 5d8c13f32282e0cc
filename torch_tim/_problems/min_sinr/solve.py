"""`maximize_min_sinr`: check the channel, balance the powers, and hand them to verification."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.budget import Budget
from ..._base.naming import public
from ..._base.tensors import float64_array
from ..._methods.finite_snr.rates.min_sinr import min_sinr_powers
from ..._networks.bands import check_one_band
from ..._requests.channel_request import ChannelRequest
from ..._results.allocation import MAX_MIN, Allocation
from ..allocating import allocation, frozen_channel

_PRECISION = 1e-9


@public
def maximize_min_sinr(channel: Any, *, progress: bool = False) -> Allocation:
    """Choose the powers that make the least SINR largest, with everyone in one channel use.

    This is SINR balancing (Zander, 1992) under a power limit, and the answer is exact to a share
    of 1e-9, which `optimal` confirms. Where gains move, their means count. A user whose own gain
    is 0 is `unreachable`, stays silent and does not count.

    Args:
        channel: a `Channel` without conflicts, or a batch of them.
        progress: whether to draw a bar on standard error.

    Returns:
        An `Allocation`, whose `objective` is the least SINR as a linear ratio.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
        >>> round(float(tim.maximize_min_sinr(channel).objective), 2)
        50.0
    """
    request = ChannelRequest(frozen_channel(channel)[0], True)
    check_one_band(request.channel, "maximize_min_sinr")
    if request.conflicts.any():
        raise ValueError(
            "some users are in conflict, so they cannot all share one channel use; "
            "shortest_frame (shortest-frame) serves them in turns"
        )
    with Budget.open(1.0, None, request.networks, "balancing" if progress else None) as budget:
        solution = min_sinr_powers(request, budget)
    # The bisection ends just short of its bound, which the verified SINR then stands for.
    least = float64_array(
        allocation(request, replace(solution, upper_bound=None), MAX_MIN).objective
    )
    bound, least = np.asarray(solution.upper_bound), least.reshape(-1)
    bound = np.where(abs(bound - least) <= _PRECISION * least, least, bound)
    return allocation(request, replace(solution, upper_bound=bound), MAX_MIN)


def with_any_seed(channel: Any, *, seed: int, progress: bool) -> Allocation:
    return maximize_min_sinr(channel, progress=progress)
