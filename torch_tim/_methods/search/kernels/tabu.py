"""A whole search for a mid-sized part in one kernel: tabu colouring, then local colouring.

With weights, annealing needs to be hot to move and cold to choose. Tabu search takes the best move
at every step, and so passes through far more good colourings in the same time.
"""

import numpy as np

from ...._requests.reductions import Parts
from ...._runtime.adjacency import Adjacency, adjacency, undirected
from ...._runtime.compiler import allocating, inlined, kernel
from ...._runtime.draws import below, uniform
from ...._runtime.intrinsics import is_set
from .local_coloring import Heat, LocalColoring, anneal_local_colors

_MOVES_A_USER = 60  # of tabu search, at effort 1
_LEAST_TENURE = 2  # moves before an evicted user may return
_TENURES = 10  # up to so many more, at random; longer wanders further
_RANDOM_MOVES = 0.05  # without them it circles; more spoil good colourings
_TEMPERATURES = (0.22, 0.13, 0.06)  # of local colouring, in the admitted users' mean weight
_SWEEPS = 18  # at each of those
_REHEATS = 4  # passes through them, at effort 1
PLAIN = -1  # in place of a side: the colours are slots


@inlined
def _charge(cost: np.ndarray, neighbours: Adjacency, user: int, color: int, by: float) -> None:
    for link in range(neighbours.indptr[user], neighbours.indptr[user + 1]):
        cost[color, neighbours.others[link]] += by


@allocating
def _tabu_colors(
    neighbours: Adjacency,
    weights: np.ndarray,
    rank: int,
    moves: int,
    best: np.ndarray,
    state: np.ndarray,
    stop: np.ndarray,
) -> float:
    """Keep bringing in the outsider that evicts the least weight. Return the weight of `best`."""
    users, total, record = len(weights), 0.0, 0.0
    cost, barred = np.zeros((rank, users)), np.zeros((rank, users), np.int64)
    colors, outside, count = np.zeros(users, np.int32), np.zeros(users, np.uint32), users
    for each in range(users):
        colors[each], outside[each] = -1, each
    for move in range(1, moves + users):
        if not count or (move > users and is_set(stop)):
            break
        place, new, most = below(state, count), below(state, rank), -np.inf
        for color in range(rank * (uniform(state) > _RANDOM_MOVES)):
            for at in range(count):
                gain = weights[outside[at]] - cost[color, outside[at]]
                if gain > most and (barred[color, outside[at]] < move or total + gain > record):
                    place, new, most = at, color, gain
        user, count = outside[place], count - 1
        outside[place], colors[user], total = outside[count], new, total + weights[user]
        _charge(cost, neighbours, user, new, weights[user])
        for link in range(neighbours.indptr[user], neighbours.indptr[user + 1]):
            other = neighbours.others[link]
            if colors[other] == new:
                colors[other], outside[count], total = -1, other, total - weights[other]
                barred[new, other], count = move + _LEAST_TENURE + below(state, _TENURES), count + 1
                _charge(cost, neighbours, other, new, -weights[other])
        if total > record:
            record = total * (1 + 1e-12)
            for each in range(users):
                best[each] = colors[each]
    return record


@inlined
def _copy(target: np.ndarray, source: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for user in range(len(source)):
        target[user], total = source[user], total + weights[user] * (source[user] >= 0)
    return total


@kernel
def color_by_tabu(
    parts: Parts,
    chosen: np.ndarray,
    rank: int,
    aligns: bool,
    effort: float,
    seed: np.uint64,
    colors: np.ndarray,
    sides: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Write each user's colour, out of `rank + 1`, and the side whose vectors the colours are."""
    state = np.zeros(1, np.uint64)
    for part in chosen:
        first, last = parts.starts[part], parts.starts[part + 1]
        users, indptr, state[0] = last - first, parts.indptr[first : last + 1], seed
        ends, weights = np.zeros((2, indptr[-1] - indptr[0]), np.int64), np.zeros(users)
        heaviest, found = 0.0, np.zeros((4, users), np.int32)
        for user in range(users):
            heaviest = max(heaviest, parts.weights[first + user])
            for link in range(indptr[user], indptr[user + 1]):
                ends[0, link - indptr[0]], ends[1, link - indptr[0]] = user, parts.heard[link]
        for user in range(users):
            weights[user] = parts.weights[first + user] / heaviest
        links = adjacency(ends[0], ends[1], users), adjacency(ends[1], ends[0], users)
        slots, best, current, kept = found[0], found[1], found[2], found[3]
        moves = int(effort * _MOVES_A_USER * users)
        neighbours = undirected(links[0], links[1])
        record = _tabu_colors(neighbours, weights, rank, moves, slots, state, stop)
        total, count, kept_side = _copy(kept, slots, weights), 0, PLAIN
        for color in slots:
            count += color >= 0
        for side in range(2 if aligns else 0):
            problem = LocalColoring(links[side], weights, rank + 1, rank)
            _copy(best, slots, weights)
            for _ in range(int(effort * _REHEATS + 0.5)):
                if is_set(stop):
                    break
                _copy(current, best, weights)
                for temperature in _TEMPERATURES:
                    heat = Heat(temperature * total / count, _SWEEPS, 0.0)
                    anneal_local_colors(problem, current, best, heat, state)
            if _copy(current, best, weights) > record:
                record, kept_side = _copy(kept, best, weights) * (1 + 1e-12), side
        for user in range(users):
            colors[parts.users[first + user]] = kept[user]
            sides[parts.users[first + user]] = kept_side
