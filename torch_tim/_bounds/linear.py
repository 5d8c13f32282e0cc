"""The bound of a linear program, with cuts for the sets that provably do not fit."""

import numpy as np

from .._base.budget import Budget
from .._requests.parts import Part
from .blocks import broken_blocks
from .cuts import Cuts
from .programs import linear_bound
from .triangles import heavy_triangles

_MOST_TRIES = 16  # greedy sets from each user and side; more make for fewer, larger programs
_TRIES_TIMES_LINKS = 30_000  # so that a larger part gets fewer
_MEMBERS_A_USER = 100  # in the cuts that one round adds
_FILL = 1e-4  # the value of a user that is not chosen, so that sets are as large as can be
_ROUNDS = 8  # of solving, and adding the cuts that the solution breaks
_LOOSE = 0.2  # a cut with more room than this sits out the next round
# A program takes about 10 ns for each of its users times its entries. This much goes into all.
_WORK = 1.5e8
_MOST_EFFORT = 10  # more is better spent on the search
_HOPELESS = 2.5  # a bound so many times a greedy answer is not worth a second round


def is_affordable(part: Part) -> bool:
    return part.users * len(part.hears.others) <= _WORK


def violated_cuts(part: Part, choice: np.ndarray, state: np.ndarray, budget: Budget) -> Cuts:
    """Cuts that this choice of users, whole or fractional, breaks."""
    links, rank, stop = (part.hears, part.heard_by), part.rank, budget.stop
    tries = max(1, min(_MOST_TRIES, _TRIES_TIMES_LINKS // len(part.hears.others)))
    seeds, room = np.flatnonzero(choice > _FILL), _MEMBERS_A_USER * part.users
    sets = heavy_triangles(*links, seeds, choice + _FILL, rank + 0.02, tries, room, state, stop)
    cuts = Cuts(sets, np.full(len(sets.indptr) - 1, rank))
    if rank > 2 and (choice.min() < 1 or not len(cuts.capacity)):
        sets = broken_blocks(*links, choice, rank, stop)
        cuts = cuts.plus(Cuts(sets, np.diff(sets.indptr) - 1))
    return cuts.distinct()


def bound_whole(part: Part, budget: Budget) -> None:
    """Look for one set that does not fit, which is all it takes to show that not everyone does."""
    if part.bound >= part.weights.sum() and is_affordable(part):
        cuts = violated_cuts(part, np.ones(part.users), np.zeros(1, np.uint64), budget)
        if len(cuts.capacity):
            part.lower_bound_to(part.bound - part.weights.min())


def bound_by_program(part: Part, achieved: float, budget: Budget) -> Cuts:
    """Lower the part's bound, at most to `achieved`, and return the cuts that were found."""
    cuts, choice, state = Cuts(), np.ones(part.users), np.zeros(1, np.uint64)
    tight, work = cuts, _WORK * min(max(budget.effort, 1), _MOST_EFFORT)
    for turn in range(_ROUNDS if is_affordable(part) else 0):
        is_hopeless = turn and 0 < _HOPELESS * achieved < part.bound
        if budget.spent or is_hopeless or part.bound <= achieved + part.slack:
            break
        more = violated_cuts(part, choice, state, budget)
        cuts, tight = cuts.plus(more), tight.plus(more)
        work -= part.users * len(tight.sets.others)
        if not len(more.capacity) or work < 0:
            break
        if (found := linear_bound(tight, part.weights, budget)) is None:
            break
        bound, choice = found
        part.lower_bound_to(bound)
        tight = tight.only(tight.matrix(part.users) @ choice > tight.capacity - _LOOSE)
    return cuts
