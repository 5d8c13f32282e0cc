"""A local search for a choice of users that breaks no row and is heavier than the best scheme.

It stays just above that weight and swaps users. Rows that stay broken grow dearer, which moves it
out of local minima. Most proposals come from here, and the integer program has the last word.
"""

from typing import NamedTuple

import numpy as np

from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inner, kernel
from ...._runtime.draws import uniform
from ...._runtime.intrinsics import is_set

_FULL, _BROKEN = range(2)


class _Loads(NamedTuple):
    sets: Adjacency
    rows_of: Adjacency
    excess: np.ndarray  # of each row over its capacity
    price: np.ndarray
    cost: np.ndarray  # (2, users): the prices of each user's rows that are _FULL, and _BROKEN


@inner
def _charge(loads: _Loads, row: int, kind: int, amount: float) -> None:
    for user in loads.sets.others[loads.sets.indptr[row] : loads.sets.indptr[row + 1]]:
        loads.cost[kind, user] += amount


@inner
def _count(loads: _Loads, user: int, change: int) -> None:
    for row in loads.rows_of.others[loads.rows_of.indptr[user] : loads.rows_of.indptr[user + 1]]:
        loads.excess[row] += change
        level = loads.excess[row] + (change < 0)
        if level in (_FULL, _BROKEN):
            _charge(loads, row, level, change * loads.price[row])
        if change > 0 and level >= _BROKEN:
            loads.price[row] += 1
            for kind in (_FULL, _BROKEN):
                _charge(loads, row, kind, 1.0)


@kernel
def propose(
    sets: Adjacency,
    rows_of: Adjacency,
    capacity: np.ndarray,
    weights: np.ndarray,
    to_beat: float,
    on: np.ndarray,
    steps: int,
    state: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Move `on` for up to so many steps, and return whether it got there."""
    users, rows = len(on), len(capacity)
    loads = _Loads(sets, rows_of, np.zeros(rows, np.int64), np.zeros(rows), np.zeros((2, users)))
    for row in range(rows):
        loads.excess[row], loads.price[row] = -capacity[row], 1.0
    for user in range(users):
        if on[user]:
            _count(loads, user, 1)
    last = -1
    for _ in range(steps):
        weight = 0.0
        for user in range(users):
            weight += weights[user] * on[user]
        leaves, chosen, best = weight > to_beat, -1, -np.inf
        for user in range(users):
            if on[user] == leaves and user != last:
                cost = loads.cost[_BROKEN, user] if leaves else -0.1 - loads.cost[_FULL, user]
                score = cost * (1 + 0.1 * uniform(state)) / weights[user]
                if score > best:
                    chosen, best = user, score
        if leaves and best <= 0:
            return True
        if chosen < 0 or is_set(stop):
            break
        on[chosen], last = not leaves, chosen
        _count(loads, chosen, -1 if leaves else 1)
    return False
