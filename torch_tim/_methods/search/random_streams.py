"""Each stage's own random numbers, so that leaving a stage out changes no other's draws."""

import enum

import numpy as np


class BatchStream(enum.IntEnum):
    SUBSETS = 0
    TABU = 6
    DESCENT = 10
    DESCENT_NOISE = 11


class PartStream(enum.IntEnum):
    ANNEALING = 0
    LOCAL_COLORING = 1
    GROWTH = 2
    GAINS = 3
    RESTARTS = 4
    EXACT = 5
    SUBSETS = 7
    REPAIR = 8
    GROWTH_FROM_START = 9


def random_state(rng: np.random.Generator) -> np.ndarray:
    """The one word from which a kernel draws."""
    return rng.integers(2**63, size=1, dtype=np.uint64)
