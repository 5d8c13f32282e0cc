"""The stages that settle a part exactly, by branching or from a table of all its subsets.

The cycle codes are those of Neely, Tehrani and Zhang, "Dynamic Index Coding for Wireless Broadcast
Networks" (arXiv:1108.1977), with vectors chosen for the largest gain.
"""

import functools
import math

import numpy as np

from ..._base.budget import Budget
from ..._bounds.upper import bound_small, with_tables
from ..._requests import sizes
from ..._requests.reductions import Parts
from ..._requests.request import Request
from .batch import Batch
from .incumbent import Incumbent
from .kernels import small_codes, small_search
from .kernels.independent import SECONDS_A_PAIR, STEPS, solve_rank_one
from .random_streams import BatchStream, PartStream, random_state

_STARTS = 16  # for a subset that is neither solved nor refuted; more prove more, slower
_ENDLESS_STARTS = 10**12
_SECONDS_A_SUBSET = 1e-6  # roughly, in the search over subsets
_GAIN_MARGIN = 1e-12  # covers verification's rounding of the same gain
_longest_cycle = functools.lru_cache(small_codes.longest_cycle)  # tiny calls would feel it


def branch(batch: Batch, chosen: np.ndarray, budget: Budget) -> None:
    """Rank 1. What it cannot prove in its steps goes on to the other stages."""
    steps = int(min(STEPS * max(budget.effort, 1), 1e15))
    results = batch.scheme, batch.achieved, batch.bounds

    def solve(first: int, last: int) -> None:
        solve_rank_one(batch.parts, chosen[first:last], steps, *results, budget.stop)

    budget.in_chunks(solve, len(chosen), SECONDS_A_PAIR * batch.sizes[chosen].max() ** 2)


def cycle_settings(request: Request) -> tuple[np.ndarray, int]:
    """The cycle codes, and the length up to which they have the gain asked for."""
    return small_codes.cycle_codes(sizes.SMALL), _longest_cycle(request.min_gain, sizes.SMALL)


def solve_from_tables(batch: Batch, chosen: np.ndarray, budget: Budget, aligns: bool) -> None:
    """The bound and the best colouring. With `aligns`, cycle codes may stand in for slots."""
    codes = aligns, *cycle_settings(batch.request)

    def solve(some: np.ndarray) -> None:
        small_codes.solve_by_tables(
            batch.parts, some, *codes, batch.scheme, batch.achieved, batch.bounds
        )
        if not aligns:
            batch.is_exhausted[some] = True

    with_tables(batch, chosen, solve, budget)


def bound_from_tables(batch: Batch, chosen: np.ndarray, budget: Budget) -> None:
    bound_small(batch, chosen, batch.bounds, budget)


def search_subsets(batch: Batch, chosen: np.ndarray, budget: Budget) -> None:
    request, chosen = batch.request, chosen[np.isfinite(batch.bounds[chosen])]
    if not len(chosen):  # time ran out before their tables
        return
    seed = random_state(request.stream(BatchStream.SUBSETS))[0]
    goal = request.min_gain + _GAIN_MARGIN, request.all_or_none
    starts, results = (
        math.ceil(_STARTS * budget.effort),
        (batch.scheme, batch.achieved, batch.bounds),
    )

    def solve(first: int, last: int) -> None:
        if not budget.spent:
            some = chosen[first:last]
            small_search.search_subsets(
                batch.parts, some, *goal, starts, seed, *results, budget.stop
            )

    seconds = _SECONDS_A_SUBSET * 2.0 ** batch.sizes[chosen].max() * budget.effort
    budget.in_chunks(solve, len(chosen), seconds)
    if not budget.timed:
        batch.is_exhausted[chosen] = batch.sizes[chosen] <= sizes.TINY


def search_subsets_to_the_end(part: Incumbent, budget: Budget) -> None:
    """Until the part is proved, or time is up."""
    alone = Parts(np.array([0, part.users]), np.arange(part.users), part.weights, *part.hears)
    seed = random_state(part.stream(PartStream.SUBSETS))[0]
    goal = part.min_gain + _GAIN_MARGIN, part.all_or_none
    scheme, achieved, bound = part.scheme.copy(), np.array([part.weight]), np.array([part.bound])
    small_search.search_subsets(
        alone,
        np.zeros(1, np.int64),
        *goal,
        _ENDLESS_STARTS,
        seed,
        scheme,
        achieved,
        bound,
        budget.stop,
    )
    part.offer(scheme)
    part.lower_bound_to(float(bound[0]))
