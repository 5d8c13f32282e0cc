"""Slot reuse on large networks: the heaviest set of users that `rank` colours can colour.

A colour of -1 means not admitted. `indptr` and `neighbours` list who hears or is heard by whom.
"""

import numpy as np

from ...._runtime.compiler import inlined, kernel
from ...._runtime.draws import accepts, below


@kernel
def greedy_colors(indptr: np.ndarray, neighbours: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give each user, in `order`, the lowest colour that no neighbour has."""
    colors, taken_at = np.empty(len(order), np.int32), np.zeros(len(order) + 1, np.int64)
    for user in range(len(order)):
        colors[user] = -1
    for user in order:
        for other in neighbours[indptr[user] : indptr[user + 1]]:
            if colors[other] >= 0:
                taken_at[colors[other]] = user + 1
        color = 0
        while taken_at[color] == user + 1:
            color += 1
        colors[user] = color
    return colors


@inlined
def _add_cost(
    cost: np.ndarray, indptr: np.ndarray, neighbours: np.ndarray, user: int, color: int, by: float
) -> None:
    for link in range(indptr[user], indptr[user + 1]):
        cost[neighbours[link], color] += by


@kernel
def anneal_colors(
    indptr: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    colors: np.ndarray,
    best: np.ndarray,
    rank: int,
    temperature: float,
    sweeps: int,
    state: np.ndarray,
) -> None:
    """Offer each user a random colour, `sweeps` times.

    Neighbours that hold the colour are evicted. `best` keeps the heaviest colouring.
    """
    users = len(colors)
    cost = np.zeros((users, rank))  # the weight that each move would evict
    lead = 0.0
    for user in range(users):
        lead += weights[user] * (np.int64(colors[user] >= 0) - np.int64(best[user] >= 0))
        if colors[user] >= 0:
            _add_cost(cost, indptr, neighbours, user, colors[user], weights[user])
    for _ in range(sweeps):
        for user in range(users):
            old, new = colors[user], below(state, rank)
            gain = (weights[user] if old < 0 else 0.0) - cost[user, new]
            if new == old or not accepts(state, gain, temperature):
                continue
            for link in range(indptr[user], indptr[user + 1]):
                other = neighbours[link]
                if colors[other] == new:
                    colors[other] = -1
                    _add_cost(cost, indptr, neighbours, other, new, -weights[other])
            if old >= 0:
                _add_cost(cost, indptr, neighbours, user, old, -weights[user])
            _add_cost(cost, indptr, neighbours, user, new, weights[user])
            colors[user] = new
            lead += gain
        if lead > 1e-9:
            lead = 0.0
            for user in range(users):
                best[user] = colors[user]
