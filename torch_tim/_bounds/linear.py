"""The bound of a linear program, with rows for the sets that provably do not fit."""

import numpy as np

from .._base.budget import Budget
from .._problem.parts import Part
from .blocks import broken_blocks
from .programs import linear_bound
from .rows import Rows
from .triangles import heavy_triangles

# Greedy sets from each user and side, on a small part. More make for fewer, larger programs.
_MOST_TRIES, _TRIES_TIMES_LINKS = 16, 30_000
_MEMBERS_A_USER = 100  # in the rows that one round adds
_FILL = 1e-4  # the value of a user that is not chosen, so that sets are as large as can be
_ROUNDS = 8  # of solving, and adding the rows that the solution breaks
_LOOSE = 0.2  # a row with more room than this sits out the next round
# A program takes about 10 ns for each of its users times its entries. This much goes into all.
_WORK, _MOST_EFFORT = 1.5e8, 10
_HOPELESS = 2.5  # a bound so many times a greedy answer is not worth a second round


def _is_affordable(part: Part) -> bool:
    return part.users * len(part.hears.others) <= _WORK


def broken_rows(part: Part, choice: np.ndarray, state: np.ndarray, budget: Budget) -> Rows:
    """Rows that this choice of users, whole or fractional, breaks."""
    links, rank, stop = (part.hears, part.heard_by), part.rank, budget.stop
    tries = max(1, min(_MOST_TRIES, _TRIES_TIMES_LINKS // len(part.hears.others)))
    seeds, room = np.flatnonzero(choice > _FILL), _MEMBERS_A_USER * part.users
    sets = heavy_triangles(*links, seeds, choice + _FILL, rank + 0.02, tries, room, state, stop)
    rows = Rows(sets, np.full(len(sets.indptr) - 1, rank))
    if rank > 2 and (choice.min() < 1 or not len(rows.capacity)):
        sets = broken_blocks(*links, choice, rank, stop)
        rows = rows.plus(Rows(sets, np.diff(sets.indptr) - 1))
    return rows.distinct()


def bound_whole(part: Part, budget: Budget) -> None:
    """Look for one set that does not fit, which is all it takes to show that not everyone does."""
    if part.bound >= part.weights.sum() and _is_affordable(part):
        rows = broken_rows(part, np.ones(part.users), np.zeros(1, np.uint64), budget)
        part.lower_bound_to(part.bound - part.weights.min() * bool(len(rows.capacity)))


def bound_by_program(part: Part, achieved: float, budget: Budget) -> Rows:
    """Lower the part's bound, at most to `achieved`, and return the rows that were found."""
    rows, choice, state = Rows(), np.ones(part.users), np.zeros(1, np.uint64)
    tight, work = rows, _WORK * min(max(budget.effort, 1), _MOST_EFFORT)
    for turn in range(_ROUNDS * _is_affordable(part)):
        is_hopeless = turn and 0 < _HOPELESS * achieved < part.bound
        if budget.spent or is_hopeless or part.bound <= achieved + part.slack:
            break
        more = broken_rows(part, choice, state, budget)
        rows, tight = rows.plus(more), tight.plus(more)
        work -= part.users * len(tight.sets.others)
        if not len(more.capacity) or work < 0:
            break
        if (found := linear_bound(tight, part.weights, budget)) is None:
            break
        bound, choice = found
        part.lower_bound_to(bound)
        tight = tight.only(tight.matrix(part.users) @ choice > tight.capacity - _LOOSE)
    return rows
