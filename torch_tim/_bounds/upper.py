"""Upper bounds on the weight that a rank admits, by the argument that suits each part's size."""

from collections.abc import Callable

import numpy as np

from .._base.budget import Budget
from .._requests.parts import Part, Reduced
from .._requests.request import Request
from .._requests.sizes import HUGE, TABLED, TINY
from .linear import bound_by_program, bound_whole
from .packing import pack_triangles, sift_seeds
from .rank_two import parallel_sets
from .subsets import bound_by_tables

_SECONDS_A_SUBSET = 2e-8
_SIFTED_USERS = HUGE  # above this, hopeless seeds of a packing are first sifted out on all threads
TABLE_TIME = 1 / 3  # of a time limit; parts that get no table in it are treated as large
BOUND_TIME = 0.15  # of a time limit, where a search for the scheme follows


def with_tables(
    reduced: Reduced, chosen: np.ndarray, fill: Callable[[np.ndarray], None], budget: Budget
) -> None:
    """Call `fill` on batches of the chosen parts. Once time is up, only the tiny ones get there."""

    def run(first: int, last: int) -> None:
        batch = chosen[first:last]
        fill(batch[reduced.sizes[batch] <= TINY] if budget.spent else batch)

    if len(chosen):
        budget.in_chunks(run, len(chosen), _SECONDS_A_SUBSET * 2.0 ** reduced.sizes[chosen].max())


def bound_small(reduced: Reduced, chosen: np.ndarray, bounds: np.ndarray, budget: Budget) -> None:
    """Write the bounds of the chosen parts, which have at most `TABLED` users."""
    parts, rank = reduced.parts, reduced.request.rank
    with_tables(reduced, chosen, lambda batch: bound_by_tables(parts, batch, rank, bounds), budget)


def _possible_seeds(part: Part, budget: Budget) -> np.ndarray:
    links, possible = (part.hears, part.heard_by), np.zeros(part.users, bool)

    def sift(first: int, stop: np.ndarray) -> None:
        sift_seeds(*links, first, part.rank, possible[first : first + _SIFTED_USERS], stop)

    budget.for_each(sift, range(0, part.users, _SIFTED_USERS))
    return np.flatnonzero(possible)


def bound_large(part: Part, budget: Budget) -> None:
    """Lower the part's bound by packings of triangular sets, and by the test of rank 2."""
    degree = np.diff(part.hears.indptr) + np.diff(part.heard_by.indptr)
    is_large, links = part.users > _SIFTED_USERS, (part.hears, part.heard_by)
    users = _possible_seeds(part, budget) if is_large else np.arange(part.users)
    bounds = []

    def pack(sign: int, stop: np.ndarray) -> None:
        seeds, left = users[np.argsort(sign * degree[users], kind="stable")], part.weights.copy()
        bounds.append(pack_triangles(*links, seeds, left, part.rank, stop) + left.sum())

    signs = 1, -1  # from the fewest links up, and from the most down
    if is_large:
        budget.for_each(pack, signs)
    else:
        for sign in signs:
            pack(sign, budget.stop)
    part.lower_bound_to(min(bounds))
    if part.rank == 2 and parallel_sets(part) is None:
        part.lower_bound_to(np.sort(part.weights)[1:].sum())


def upper_bounds(request: Request, budget: Budget) -> np.ndarray:
    """Each network's bound, with no search."""
    reduced = Reduced(request)
    sizes, bounds = reduced.sizes, np.full(len(reduced.sizes), np.inf)
    with budget.share(time=TABLE_TIME) as share:
        bound_small(reduced, np.flatnonzero(sizes <= TINY), bounds, share)
        bound_small(reduced, np.flatnonzero((sizes > TINY) & (sizes <= TABLED)), bounds, share)
    large = np.flatnonzero(np.isinf(bounds))

    def bound_one(job: int, share: Budget) -> None:
        part = Part(*reduced.part(large[job]), request.rank)
        bound_large(part, share)
        if request.all_or_none:
            bound_whole(part, share)
        else:
            bound_by_program(part, 0.0, share)
        bounds[large[job]] = part.bound * part.unit

    budget.in_jobs(bound_one, sizes[large], reduced.network[large])
    return reduced.totals(bounds)
