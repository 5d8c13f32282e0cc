"""Heavy slots of one network under many weights. What fits is the same for all of them."""

import numpy as np

from ...._runtime.compiler import kernel
from .slot import Needs
from .slot_search import anneal_slots


@kernel
def fill_pool(
    needs: Needs,
    rank: int,
    weights: np.ndarray,
    pool: np.ndarray,
    temperatures: np.ndarray,
    sweeps: int,
    state: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Anneal under each row of `weights` in turn, going on from where the last search ended.

    Each row of `pool` gets the best slots of `sweeps` at one temperature. `needs.weights` is
    overwritten.
    """
    assigned = np.zeros(pool.shape[1], np.int64)
    for user in range(len(assigned)):
        assigned[user] = -1
    for row in range(len(pool)):
        turn, temperature = row // len(temperatures), temperatures[row % len(temperatures)]
        for user in range(len(assigned)):
            needs.weights[user] = weights[turn % len(weights), user]
        anneal_slots(needs, rank, assigned, pool[row], temperature, sweeps, state, stop)
