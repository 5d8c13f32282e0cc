"""Random numbers whose whole state is one word, so that every problem has its own stream."""

import math

import numpy as np

from .compiler import inlined, inner


@inlined
def uniform(state: np.ndarray) -> float:
    """A draw from [0, 1) by SplitMix64 (Steele, Lea and Flood, 2014). `state` is one uint64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def below(state: np.ndarray, limit: int) -> int:
    return int(uniform(state) * limit)


@inlined
def accepts(state: np.ndarray, gain: float, temperature: float) -> bool:
    """The Metropolis rule. As `exp(x) >= x**4 / 24`, most moves fail without an `exp`."""
    draw, cost = uniform(state), max(-gain, 0.0) / temperature
    return draw * (cost * cost) * (cost * cost) < 24 and draw < math.exp(-cost)


@inner
def shake(state: np.ndarray, point: np.ndarray, rows: int, rank: int, spread: float) -> None:
    """Add noise of standard deviation `spread` to the first `rows` rows."""
    for row in range(rows):
        for column in range(rank):
            point[row, column] += spread * math.sqrt(12) * (uniform(state) - 0.5)
