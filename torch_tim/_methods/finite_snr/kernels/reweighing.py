"""The best slots of one network under many weights.

What fits does not depend on the weights. So each search starts from the answer, found for any of
them, that is heaviest under its own.
"""

import numpy as np

from ...._runtime.compiler import inner, kernel
from .slot import Needs
from .slot_search import anneal_slots


@inner
def _heaviest_row(pool: np.ndarray, count: int, weights: np.ndarray) -> int:
    best, most = 0, -1.0
    for row in range(count):
        total = 0.0
        for user in range(len(weights)):
            total += weights[user] * (pool[row, user] >= 0)
        if total > most:
            best, most = row, total
    return best


@kernel
def grow_pool(
    needs: Needs,
    rank: int,
    weights: np.ndarray,
    pool: np.ndarray,
    temperatures: np.ndarray,
    sweeps: int,
    state: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Fill the rows of `pool` after the first, for each row of `weights` in turn and round again.

    A row has each user's slot, or -1. Each search takes `sweeps` at each of the temperatures.
    `needs.weights` is overwritten.
    """
    assigned = np.zeros(pool.shape[1], np.int64)
    for row in range(1, len(pool)):
        for user in range(len(assigned)):
            needs.weights[user] = weights[(row - 1) % len(weights), user]
        start = _heaviest_row(pool, row, needs.weights)
        for user in range(len(assigned)):
            assigned[user] = pool[row, user] = pool[start, user]
        for temperature in temperatures:
            anneal_slots(needs, rank, assigned, pool[row], temperature, sweeps, state, stop)
