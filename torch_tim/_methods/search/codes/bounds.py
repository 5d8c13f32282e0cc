"""Lower bounds on the length of a code."""

import numpy as np

from ...._base.budget import Budget
from ...._base.limits import LIMITS
from ...._bounds.upper import upper_bounds
from ...._requests.code_request import CodeRequest
from ...._requests.request import Request

MIN_GAIN = 0.01
_FIRST_RECEIVERS = 8


def by_receivers_in_turn(request: CodeRequest) -> int:
    """Each receiver adds the messages that it wants and no earlier one knows or wants.

    Somebody who knows all other messages could decode those in that order, as the receivers do. So
    there are at least as many packets.
    """
    wants, has, best = request.wants, request.wants | request.knows, 0
    for receiver in np.argsort(has.sum(1) / wants.sum(1), kind="stable")[:_FIRST_RECEIVERS]:
        is_new, total = np.ones(wants.shape[1], bool), 0
        added, spent = wants.sum(1), has.sum(1)
        while added[receiver]:
            total, lost = total + int(added[receiver]), is_new & has[receiver]
            added, spent, is_new = (
                added - wants[:, lost].sum(1),
                spent - has[:, lost].sum(1),
                is_new & ~lost,
            )
            receiver = (added / np.maximum(spent, 1)).argmax()
        best = max(best, total)
    return best


def for_everyone(request: CodeRequest, length: int) -> Request:
    return Request(request.topology, MIN_GAIN, all_or_none=True, rank=length, seed=request.seed)


def by_the_topology(request: CodeRequest, lower: int, length: int, budget: Budget) -> int:
    """Raise a bound towards a length that will do, in steps that double while they succeed."""
    step, length = 1, min(length, LIMITS["rank"])
    while lower < length and not budget.spent:
        tried = min(lower + step, length) - 1
        if upper_bounds(for_everyone(request, tried), budget)[0] < len(request.messages) - 0.5:
            lower, step = tried + 1, 2 * step
        else:
            length, step = tried, 1
    return lower
