"""The stages that a part too large for tables goes through."""

import enum
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._base.budget import Budget
from ..._bounds.linear import bound_by_program, bound_whole
from ..._bounds.rank_two import parallel_sets
from ..._bounds.rows import Rows
from ..._bounds.upper import BOUND_TIME, bound_large
from ..._runtime.adjacency import adjacency
from .coloring import color, first_fit
from .exact import ExactSearch
from .growth import affordable_work, grow, raise_gains
from .heat_bath import HeatBath
from .huge_part import is_huge, search_huge
from .incumbent import Incumbent
from .kernels.coloring import greedy_colors
from .local_coloring import color_locally
from .restarts import restart

Streams = Callable[..., np.random.Generator]  # from a key of integers

_SEARCH_TIME = 0.94  # of the time left after the bound; the rest raises the gains
_SECONDS_A_USER = 2e-5  # roughly, for a round at effort 1 on a large part
_ANNEALING_PROGRESS = 0.15  # of the bar for each kind of colouring, in a round with growth
# Restarts run where the bound allows this share of the weight. They get these shares of growth's
# work: enough for one descent, and more at a higher effort or once growth stalls.
_NEARLY_ALL, _RESTARTS = 0.9, (0.08, 0.4)
_EXACT_WORK = 4e8  # rough nanoseconds at effort 1: several times what the other stages take
_EXACT_USERS, _EXACT_USERS_AT_RANK_ONE = 300, 3000  # on larger parts it would never finish
_NEAR = 1.05  # at rank 1 on the smaller of these, a bound this near makes the program quick


class Stage(enum.IntEnum):
    """How far a search goes. Each stage includes the ones before it."""

    COLORING = 1
    LOCAL_COLORING = 2
    GROWTH = 3


class Goal(NamedTuple):
    last: Stage = Stage.GROWTH
    everyone: bool = False  # takes no weights; a scheme that leaves a user out is not sought
    only_who: bool = False  # neither a tight bound nor high gains are wanted


def _serve_in_plane(part: Incumbent) -> None:
    """Serve everyone at rank 2, if that can be done, in as few directions as come easily."""
    may_fit = part.rank == 2 and part.bound == part.weights.sum() and not part.proved
    merged = parallel_sets(part) if may_fit else None
    if merged is None:
        return
    ends = merged[np.stack(part.edges)]
    conflicts = adjacency(ends.ravel(), ends[::-1].ravel(), merged.max() + 1)
    colors = greedy_colors(*conflicts, np.argsort(-np.diff(conflicts.indptr), kind="stable"))
    angles = np.pi * colors[merged] / (colors.max() + 1)
    scheme = np.zeros_like(part.scheme)
    scheme[1] = np.stack([np.cos(angles), np.sin(angles)], 1)
    scheme[abs(scheme) < 1e-15] = 0  # so that two directions are plain slots
    part.offer(part.respond(scheme))


class _Stages:
    def __init__(self, part: Incumbent, goal: Goal) -> None:
        self.part, self.everyone = part, goal.everyone
        self.bath = HeatBath(part) if is_huge(part) else None
        self.colors = first_fit(part, self.bath.groups if self.bath else None)
        self.stages = {x for x in Stage if x <= goal.last and part.can_align}
        self.restarts = part.bound >= _NEARLY_ALL * part.weights.sum()
        most = _EXACT_USERS_AT_RANK_ONE if part.rank == 1 else _EXACT_USERS * part.can_align
        self.is_exact, self.rows = goal.last == Stage.GROWTH and part.users <= most, Rows()

    @cached_property
    def exact(self) -> ExactSearch:
        return ExactSearch(self.part, self.rows, self.everyone)

    def needs_rows(self, budget: Budget) -> bool:
        return self.is_exact and (self.part.rank == 1 or budget.effort > 1)

    def _is_open(self, budget: Budget) -> bool:
        return not (self.is_settled or budget.spent)

    @property
    def is_settled(self) -> bool:
        return self.part.proved or (self.everyone and self.part.bound < self.part.users)

    def _exact_effort(self, budget: Budget) -> float:
        """It runs on the effort above 1, unless a proof is what the call is about, or is near."""
        part = self.part
        is_near = (
            part.rank == 1 and part.users <= _EXACT_USERS and part.bound <= _NEAR * part.weight
        )
        return budget.effort - (not (budget.timed or self.everyone or is_near))

    def run(self, stream: Streams, budget: Budget) -> None:
        if self.bath is None:
            self._run_ordinary(stream, budget)
            return
        aligns, grows = Stage.LOCAL_COLORING in self.stages, Stage.GROWTH in self.stages
        if aligns:
            _serve_in_plane(self.part)
        if self._is_open(budget):
            search_huge(self.part, self.bath, aligns, grows, self.everyone, stream, budget)

    def _run_ordinary(self, stream: Streams, budget: Budget) -> None:
        part, first_weight = self.part, self.part.weight
        work = affordable_work(part, budget.effort) if Stage.GROWTH in self.stages else 0
        is_local = Stage.LOCAL_COLORING in self.stages
        annealing = _ANNEALING_PROGRESS if work else 0.5 if is_local else 1.0
        if self._is_open(budget):
            with budget.share(progress=annealing) as share:
                color(part, self.colors, stream(0), share)
        if is_local and self._is_open(budget):
            before = part.weight
            _serve_in_plane(part)
            with budget.share(progress=annealing) as share:
                color_locally(part, self.colors, stream(1), share)
            if part.weight == before and not work:  # with growth, its time hardly counts
                self.stages.remove(Stage.LOCAL_COLORING)
        if work and self._is_open(budget):
            with budget.share(progress=1.0) as share:
                grow(part, work, self.everyone, stream(2), share)
        if self.restarts and work and self._is_open(budget):
            has_spare = part.weight == first_weight if budget.timed else budget.effort > 1
            fraction = _RESTARTS[bool(has_spare)]
            restart(part, fraction * work, self.everyone, stream(4), budget)
        if self.is_exact and (effort := self._exact_effort(budget)) > 0 and self._is_open(budget):
            self.exact.run(_EXACT_WORK * effort, stream(5), budget)


def search_part(part: Incumbent, goal: Goal, stream: Streams, budget: Budget) -> None:
    """Bound the part, search up to the goal's last stage, and raise the gains of what was found."""
    with budget.share(time=BOUND_TIME) as share:
        bound_large(part, share)
        if goal.everyone:
            bound_whole(part, share)
            if part.bound < part.users:
                return
        stages = _Stages(part, goal)
        if not goal.everyone and (stages.needs_rows(share) or not goal.only_who):
            stages.rows = bound_by_program(part, part.weight, share)
    with budget.share(time=_SEARCH_TIME, progress=1.0) as share:
        for index, turn in enumerate(share.rounds(_SECONDS_A_USER * part.users, bool(stages.bath))):
            stages.run(partial(stream, index), turn)
            if stages.is_settled:
                break
    if goal.last > Stage.COLORING and not (goal.only_who or part.has_full_gains):
        part.respond(part.scheme)
        if goal.last == Stage.GROWTH and not stages.bath:
            raise_gains(part, stream(0, 3), budget)
