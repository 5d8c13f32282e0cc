"""The stages of the default search, in the order in which they run.

Users with few links are set aside first, and the rest fall into connected parts. A stage runs on a
part whose size is in its `users`, if its `when` holds, and only until the part meets its bound. A
scheme replaces the last one only if it is heavier, so on a tie plain slots stay.

The sizes, from `sizes.py`: TINY 12, SMALL 16, TABLED 18, BRANCHING 9 to 256, TABU 256, EXACT 300
(3,000 at rank 1), HUGE 5,000. With `min_gain=1`, only the stages of the kind SLOTS and BOUND run.

A single network that the subset tables prove is answered by them alone (`one_small.py`).

Typically, at rank 3 and without weights or a time limit, a sparse connected part goes this way:

- 8 users: subset tables, subset search.
- 50 users: packing bound, first fit, linear program, annealing, local colouring, growth,
  restarts, best responses, raising the gains.
- 100,000 users: packing bound, first fit by groups, heat bath, graphic codes, best responses.
"""

import enum
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..._base.budget import Budget
from ..._bounds import linear, upper
from ..._requests import sizes
from . import (
    coloring,
    exact,
    graphic_codes,
    growth,
    heat_bath,
    local_coloring,
    rank_two,
    restarts,
    small_parts,
    tabu,
)
from .batch import Batch
from .incumbent import Incumbent


class Phase(enum.Enum):
    BATCH = "all parts of all networks at once"
    START = "once on each part that is still open, even if time is up"
    ROUND = "next on that part; under a time limit, again and again with rising effort"
    FINISH = "last on that part, even if a round has proved it"


# Of the time left for a part. What the rounds leave is for the finish.
PHASE_TIME = {Phase.START: upper.BOUND_TIME, Phase.ROUND: 0.94, Phase.FINISH: 1.0}


class Kind(enum.Enum):
    """What a stage contributes. `plans.py` leaves whole kinds out."""

    SLOTS = "a colouring, or a bound that the search needs"
    CLOSED_FORM = "alignment by vectors that can be written down"
    NUMERICAL = "alignment by the Riemannian solver"
    BOUND = "only a tighter bound"


def between(least: int, most: int) -> range:
    return range(least, most + 1)


def above(users: int) -> range:
    return range(users + 1, sys.maxsize)


def always(state: Any, budget: Budget) -> bool:
    return True


class Stage(NamedTuple):
    name: str
    phase: Phase
    kind: Kind
    users: range
    # `run(batch, parts, budget)` in the first phase, and later `run(part, budget)`.
    run: Callable[..., Any]
    when: Callable[[Any, Budget], bool] = always
    time: float = 1.0  # its share of a time limit's rest, in the first phase
    bar: float = 0.0  # its share of the progress bar beside the others, in a round
    settings: Mapping[str, Any] = {}  # further keywords of `run`


TABU_RANK = 16  # above this a move of tabu search is too slow
_HUGE_RANK = 14  # a graphic code is a mask in a signed 16-bit number
_HUGE_DEGREE = 100  # above this, plain annealing's tables cost less than reading all neighbours
_NEARLY_ALL = 0.9  # of the weight; restarts are for a scheme that serves about everyone
_NEAR_BOUND = 1.05  # at rank 1, a bound this near the weight makes the integer program quick


def at_rank_one(batch: Batch, budget: Budget) -> bool:
    return batch.request.rank == 1


def has_weights(batch: Batch, budget: Budget) -> bool:
    """Annealing is weak with weights, so tabu search gives it a start."""
    return 1 < batch.request.rank <= TABU_RANK and batch.request.given_weights is not None


def is_timed(part: Incumbent, budget: Budget) -> bool:
    return budget.timed


def needs_everyone(part: Incumbent, budget: Budget) -> bool:
    return part.all_or_none


def can_afford_program(part: Incumbent, budget: Budget) -> bool:
    return not part.all_or_none and linear.is_affordable(part)


def is_huge(part: Incumbent, budget: Budget) -> bool:
    """Large and sparse, and too large for growth to pay at the default effort."""
    if part.users <= sizes.HUGE or part.rank > _HUGE_RANK:
        return False
    if growth.nominal_work(part, 1.0) >= growth.PAYING_WORK:
        return False
    return len(part.neighbours.others) <= _HUGE_DEGREE * part.users


def is_ordinary(part: Incumbent, budget: Budget) -> bool:
    return not is_huge(part, budget)


def may_fit_in_plane(part: Incumbent, budget: Budget) -> bool:
    return part.rank == 2 and part.bound == part.weights.sum()


def can_afford_growth(part: Incumbent, budget: Budget) -> bool:
    has_work = growth.affordable_work(part, budget.effort) > 0
    return part.may_grow and is_ordinary(part, budget) and has_work


def can_grow_from_start(part: Incumbent, budget: Budget) -> bool:
    has_start = part.start is not None and part.start.any()
    return bool(has_start) and part.round == 0 and can_afford_growth(part, budget)


def local_coloring_pays(part: Incumbent, budget: Budget) -> bool:
    """Until it once fails. Beside growth its time hardly counts, so there it always runs."""
    is_worth_time = not part.local_coloring_failed or can_afford_growth(part, budget)
    return part.can_align and is_ordinary(part, budget) and is_worth_time


def is_huge_and_aligns(part: Incumbent, budget: Budget) -> bool:
    return is_huge(part, budget) and part.can_align


def growth_pays_on_huge(part: Incumbent, budget: Budget) -> bool:
    return is_huge(part, budget) and growth.work_on_huge(part, budget.effort) > 0


def nearly_all_may_fit(part: Incumbent, budget: Budget) -> bool:
    is_nearly_all = part.packing_bound >= _NEARLY_ALL * part.weights.sum()
    return is_nearly_all and can_afford_growth(part, budget)


def is_within_exact_reach(part: Incumbent) -> bool:
    if part.rank == 1:
        return part.users <= sizes.EXACT_AT_RANK_ONE
    return part.users <= sizes.EXACT and part.can_align


def proof_is_due(part: Incumbent, budget: Budget) -> bool:
    """A proof is what the call is about, or it is near."""
    is_near = part.rank == 1 and part.users <= sizes.EXACT
    is_near = is_near and part.bound <= _NEAR_BOUND * part.weight
    return is_within_exact_reach(part) and (budget.timed or part.all_or_none or is_near)


def has_effort_to_spare(part: Incumbent, budget: Budget) -> bool:
    return is_within_exact_reach(part) and budget.effort > 1 and not proof_is_due(part, budget)


def has_low_gains(part: Incumbent, budget: Budget) -> bool:
    return not part.has_full_gains


def can_raise_gains(part: Incumbent, budget: Budget) -> bool:
    has_work = growth.affordable_work(part, budget.effort) > 0
    return has_low_gains(part, budget) and is_ordinary(part, budget) and has_work


BATCH, START, ROUND, FINISH = Phase
SLOTS, CLOSED_FORM, NUMERICAL, BOUND = Kind
_NOT_TINY, _HUGE = above(sizes.TINY), above(sizes.HUGE)

# fmt: off
STAGES = (
    Stage("branch and bound", BATCH, SLOTS, between(sizes.BRANCHING_FROM, sizes.BRANCHING),
          small_parts.branch, when=at_rank_one, time=upper.TABLE_TIME),
    Stage("tabu search", BATCH, SLOTS, between(sizes.SMALL + 1, sizes.TABU),
          tabu.search, when=has_weights, time=0.1, settings={"aligns": True}),
    Stage("subset tables", BATCH, SLOTS, between(1, sizes.SMALL),
          small_parts.solve_from_tables, time=upper.TABLE_TIME, settings={"aligns": True}),
    Stage("table bound", BATCH, SLOTS, between(sizes.SMALL + 1, sizes.TABLED),
          small_parts.bound_from_tables, time=upper.TABLE_TIME),
    Stage("subset search", BATCH, NUMERICAL, between(1, sizes.SMALL),
          small_parts.search_subsets, time=0.9),

    Stage("packing bound", START, SLOTS, _NOT_TINY, Incumbent.bound_by_packing),
    Stage("one set that does not fit", START, SLOTS, _NOT_TINY,
          linear.bound_whole, when=needs_everyone),
    Stage("first fit", START, SLOTS, _NOT_TINY, coloring.first_fit, when=is_ordinary),
    Stage("first fit by groups", START, SLOTS, _HUGE, heat_bath.first_fit, when=is_huge),
    Stage("linear program", START, BOUND, _NOT_TINY,
          Incumbent.bound_by_program, when=can_afford_program),

    Stage("subset search to the end", ROUND, NUMERICAL, between(1, sizes.TINY),
          small_parts.search_subsets_to_the_end, when=is_timed, bar=1),
    Stage("annealing", ROUND, SLOTS, _NOT_TINY, coloring.anneal, when=is_ordinary, bar=1),
    Stage("everyone at rank 2", ROUND, CLOSED_FORM, _NOT_TINY,
          rank_two.serve_everyone, when=may_fit_in_plane),
    Stage("local colouring", ROUND, CLOSED_FORM, _NOT_TINY,
          local_coloring.color_locally, when=local_coloring_pays, bar=1),
    Stage("growth from the start", ROUND, NUMERICAL, _NOT_TINY,
          growth.grow_from_start, when=can_grow_from_start, bar=2),
    Stage("growth", ROUND, NUMERICAL, _NOT_TINY, growth.grow, when=can_afford_growth, bar=5),
    Stage("restarts", ROUND, NUMERICAL, _NOT_TINY, restarts.restart, when=nearly_all_may_fit),
    Stage("exact search", ROUND, NUMERICAL, _NOT_TINY, exact.search, when=proof_is_due),
    Stage("exact search on spare effort", ROUND, NUMERICAL, _NOT_TINY,
          exact.search, when=has_effort_to_spare, settings={"spent_effort": 1.0}),
    Stage("heat bath", ROUND, SLOTS, _HUGE, heat_bath.color, when=is_huge, bar=1),
    Stage("graphic codes", ROUND, CLOSED_FORM, _HUGE,
          graphic_codes.serve_outsiders, when=is_huge_and_aligns),
    Stage("growth on a huge part", ROUND, NUMERICAL, _HUGE,
          growth.grow_huge, when=growth_pays_on_huge, bar=4),

    Stage("best responses", FINISH, CLOSED_FORM, _NOT_TINY,
          Incumbent.improve_by_responses, when=has_low_gains),
    Stage("raising the gains", FINISH, NUMERICAL, _NOT_TINY,
          growth.raise_gains, when=can_raise_gains),
)
# fmt: on
