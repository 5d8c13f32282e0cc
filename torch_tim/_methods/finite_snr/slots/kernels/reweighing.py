"""Heavy slots of one network under many weights. What fits is the same for all of them."""

import numpy as np

from ....._runtime.compiler import kernel
from .assignment import anneal_slots
from .kinds import SlotTest
from .operations import Slots


@kernel
def fill_pool(
    test: SlotTest,
    slots: Slots,
    weights: np.ndarray,
    pool: np.ndarray,
    temperatures: np.ndarray,
    sweeps: int,
    state: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Anneal under each row of `weights` in turn, going on from where the last search ended.

    Each row of `pool` gets the best slots of `sweeps` at one temperature.
    """
    assigned = np.zeros(pool.shape[1], np.int64)
    for user in range(len(assigned)):
        assigned[user] = -1
    for row in range(len(pool)):
        turn, temperature = row // len(temperatures), temperatures[row % len(temperatures)]
        own = weights[turn % len(weights)]
        anneal_slots(
            test, slots, own, assigned, pool[row], temperature, sweeps, np.inf, state, stop
        )
