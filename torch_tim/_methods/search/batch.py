"""The default search for a batch: reduce, bound, and solve each part in the way that suits it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._base.budget import Budget
from ..._bounds.upper import TABLE_TIME, TABLED, TINY, bound_small, bound_tightly, with_tables
from ..._problem.parts import Reduced
from ..._problem.request import Request
from .incumbent import Incumbent
from .kernels import small_codes
from .kernels.independent import MOST_USERS, SECONDS_A_PAIR, STEPS, solve_rank_one
from .kernels.responses import serve_easy
from .kernels.small_search import search_subsets
from .large_part import Goal, Stage, search_part
from .quick import QUICK_RANK, QUICK_USERS, search_quickly

# Up to this size a part is solved from tables and by the search over subsets. Up to `TINY`, that
# search leaves nothing for annealing and growth to find.
_SMALL = 16
_STARTS = 16  # for a subset that is neither solved nor refuted; more prove more, slower
_SECONDS_A_SUBSET = 1e-6  # roughly, in the search over subsets
_SUBSET_TIME = 0.9  # of a time limit; the rest is for the larger parts
_TABLED_AT_RANK_ONE = 8  # above this, branching is quicker than a table
_QUICK_TIME, _MOST_QUICK_EFFORT = 0.1, 10  # more of either is better spent on the later stages
_BEST = Goal()
_longest_cycle = functools.lru_cache(small_codes.longest_cycle)  # tiny calls would feel it


class Quick(NamedTuple):
    """Which networks get only the quick search, and a factor on its effort."""

    networks: np.ndarray
    effort: float = 1.0


class _Search:
    def __init__(self, request: Request, goal: Goal, quick: Quick | None) -> None:
        self.request, self.goal, self.last, self.everyone = request, goal, goal.last, goal.everyone
        self.reduced = Reduced(request)
        self.parts, self.sizes = self.reduced.parts, self.reduced.sizes
        self.scheme = np.zeros((2, len(self.reduced.weights), request.rank))
        self.achieved, self.bounds = np.zeros(len(self.sizes)), np.full(len(self.sizes), np.inf)
        self.results = self.scheme, self.achieved, self.bounds
        self.quick_effort = 1.0 if quick is None else quick.effort
        # These parts get the quick search and nothing more.
        self.hurried = np.zeros(len(self.sizes), bool)
        if quick is not None:
            self.hurried = quick.networks[self.reduced.network] & (self.sizes > TINY)

    def _by_tables(self, budget: Budget) -> None:
        longest = _longest_cycle(self.request.min_gain, _SMALL)
        settings = self.last > Stage.COLORING, small_codes.cycle_codes(_SMALL), longest

        def solve(batch: np.ndarray) -> None:
            small_codes.solve_by_tables(self.parts, batch, *settings, *self.results)

        small, is_open = self.sizes <= _SMALL, np.isinf(self.bounds) & ~self.hurried
        with_tables(self.reduced, small & is_open, solve, budget)
        if not small.all():
            tabled = is_open & ~small & (self.sizes <= TABLED)
            bound_small(self.reduced, tabled, self.bounds, budget)

    def _subsets_of(self, chosen: np.ndarray, effort: float, draw: int, budget: Budget) -> None:
        seed = self.request.stream(draw).integers(2**63, dtype=np.uint64)
        # The margin covers verification's rounding of the same gain.
        min_gain, starts = self.request.min_gain + 1e-12, math.ceil(min(_STARTS * effort, 1e12))
        search_subsets(
            self.parts, chosen, min_gain, self.everyone, starts, seed, *self.results, budget.stop
        )

    def _by_subsets(self, chosen: np.ndarray, budget: Budget) -> None:
        def solve(first: int, last: int) -> None:
            if not budget.spent:
                self._subsets_of(chosen[first:last], budget.effort, 0, budget)

        if len(chosen):
            seconds = _SECONDS_A_SUBSET * 2.0 ** self.sizes[chosen].max() * budget.effort
            budget.in_chunks(solve, len(chosen), seconds)

    def _unsettled(self) -> np.ndarray:
        """Which parts a search could still improve."""
        unproved, network = self.achieved < self.bounds * (1 - 1e-14), self.reduced.network
        if self.goal.only_who:
            return unproved & ~(self.hurried & (self.achieved > 0))
        if not self.everyone:
            return unproved
        refuted = np.bincount(network, self.bounds < self.sizes, self.request.networks)
        return unproved & (refuted[network] == 0)

    def _one_part(self, index: int, budget: Budget) -> None:
        request = self.request
        if self.sizes[index] <= TINY:
            self._subsets_of(np.array([index]), math.inf, 1, budget)
            return
        part = Incumbent(*self.reduced.part(index), request.rank, request.min_gain)
        users = self.reduced.users(index)
        part.bound = min(part.bound, self.bounds[index] / part.unit)
        if self.achieved[index]:
            part.offer(self.scheme[:, users])
        if not self.hurried[index]:
            search_part(part, self.goal, request.stream, budget)
        elif self.achieved[index]:
            bound_tightly(part, part.weight, budget)
        else:
            goal = self.goal._replace(last=min(self.last, Stage.LOCAL_COLORING))
            search_part(part, goal, request.stream, budget)
        self.bounds[index], self.scheme[:, users] = part.bound * part.unit, part.scheme

    def _by_branching(self, budget: Budget) -> None:
        """Rank 1. What it cannot prove in its steps goes on to the other stages."""
        chosen = np.flatnonzero((self.sizes > _TABLED_AT_RANK_ONE) & (self.sizes <= MOST_USERS))
        steps = int(min(STEPS * max(budget.effort, 1), 1e15))

        def solve(first: int, last: int) -> None:
            solve_rank_one(self.parts, chosen[first:last], steps, *self.results, budget.stop)

        if len(chosen):
            budget.in_chunks(solve, len(chosen), SECONDS_A_PAIR * self.sizes.max() ** 2)

    def _quickly(self, budget: Budget) -> None:
        """For hurried parts, and as a start for others with weights, where annealing is weak."""
        request, users = self.request, self.parts.users
        wanted = self.hurried | ((self.sizes > _SMALL) & (request.given_weights is not None))
        chosen = np.flatnonzero(wanted & (self.sizes <= QUICK_USERS))
        if not len(chosen):
            return
        effort = self.quick_effort * min(budget.effort, _MOST_QUICK_EFFORT)
        # Local colouring's gains can be this low, and losing a user would undo its lead.
        aligns = self.last > Stage.COLORING and request.min_gain**2 <= 1 / (2 * request.rank)
        scheme = search_quickly(self.reduced, chosen, aligns, effort, budget)
        served = self.parts.weights * scheme[1].any(1)[users]
        self.scheme += scheme
        self.achieved += np.add.reduceat(served, self.parts.starts[:-1])

    def run(self, budget: Budget) -> None:
        if self.request.rank == 1 and self.request.topology.users > _TABLED_AT_RANK_ONE:
            with budget.share(time=TABLE_TIME) as share:
                self._by_branching(share)
            self.hurried[:] = False
        elif self.request.rank <= QUICK_RANK and self.request.topology.users > TINY:
            with budget.share(time=_QUICK_TIME) as share:
                self._quickly(share)
        half_of_small = self.sizes @ (self.sizes <= _SMALL) / len(self.parts.users) / 2
        with budget.share(time=TABLE_TIME, progress=half_of_small) as share:
            self._by_tables(share)
        if not self._unsettled().any():
            return
        small = (self.sizes <= _SMALL) & np.isfinite(self.bounds)
        if self.last == Stage.GROWTH:
            with budget.share(time=_SUBSET_TIME, progress=half_of_small) as share:
                self._by_subsets(np.flatnonzero(small & self._unsettled()), share)
            slow = np.flatnonzero(self._unsettled() & ((self.sizes > TINY) | budget.timed))
        else:
            slow = np.flatnonzero(self._unsettled() & ~small)
        with budget.share(progress=1.0) as rest:
            rest.in_jobs(
                lambda job, share: self._one_part(slow[job], share),
                self.sizes[slow],
                self.reduced.network[slow],
            )


def search(
    request: Request, budget: Budget, goal: Goal = _BEST, quick: Quick | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return decoders and precoders as `(2, all users, rank)`, and each network's upper bound.

    Where the goal is only who is admitted, a bound may be infinite.
    """
    if request.min_gain > 1 - 1e-9 and request.rank > 1:  # only slots reach that despite rounding
        goal = goal._replace(last=Stage.COLORING)
    state = _Search(request, goal, quick)
    if len(state.sizes):
        state.run(budget)
    serve_easy(*state.reduced.links, state.reduced.easy, state.scheme)
    return state.scheme, state.reduced.totals(state.bounds)


def color_only(request: Request, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    return search(request, budget, Goal(Stage.COLORING))
