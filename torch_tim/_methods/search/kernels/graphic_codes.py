"""Serving more users after a colouring, with vectors that are the difference of two slots.

Number the slots 0 to r - 1, and let r stand for the zero vector. A user's vector is an edge between
two of these r + 1 points, and a plain slot is an edge to r. Vectors span another exactly when their
edges join its ends. So a user is served unless the edges that it hears join its own.
"""

import numpy as np

from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inner, kernel
from ...._runtime.intrinsics import bit_count, is_set, lowest


@inner
def _joined(hears: Adjacency, edges: np.ndarray, user: int, points: int) -> int:
    """All that the edges which the user hears join to `points`. Both are bit masks."""
    before = 0
    while points != before:
        before = points
        for link in range(hears.indptr[user], hears.indptr[user + 1]):
            edge = edges[hears.others[link]]
            points |= edge * (edge & points != 0)
    return points


@inner
def _bar(barred: np.ndarray, first: int, second: int) -> None:
    for point in range(len(barred)):
        barred[point] |= second * (first >> point & 1) | first * (second >> point & 1)


@kernel
def add_differences(
    hears: Adjacency,
    heard_by: Adjacency,
    outsiders: np.ndarray,
    rank: int,
    edges: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Give each outsider in turn an edge that costs nobody its service, if there is one."""
    barred, everything = np.zeros(rank + 1, np.int64), (2 << rank) - 1
    for user in outsiders:
        if is_set(stop):
            break
        for point in range(rank + 1):
            barred[point] = _joined(hears, edges, user, 1 << point)
        for link in range(
            heard_by.indptr[user], heard_by.indptr[user + 1] * (barred[0] != everything)
        ):
            other = heard_by.others[link]
            own = edges[other]
            if own:
                end = own & -own
                _bar(
                    barred,
                    _joined(hears, edges, other, end),
                    _joined(hears, edges, other, own ^ end),
                )
        for point in range(rank, -1, -1):  # plain slots first
            if barred[point] != everything:
                edges[user] = 1 << point | 1 << lowest(everything ^ barred[point])
                break


@kernel
def write_vectors(hears: Adjacency, edges: np.ndarray, own: np.ndarray, others: np.ndarray) -> None:
    """Write each served user's unit vector in `own`, and in `others` one that cancels the rest.

    That is constant on the points joined to an end of its edge, and zero on the rest.
    """
    rank = own.shape[1]
    for user in range(len(edges)):
        edge = edges[user]
        if edge:
            end = edge & -edge
            side, far = _joined(hears, edges, user, end), edge ^ end
            if side >> rank:
                side = _joined(hears, edges, user, far)
            scale = np.sqrt(0.5) if far >> rank == 0 else 1.0
            for slot in range(rank):
                own[user, slot] = scale * ((end >> slot & 1) - (far >> slot & 1))
                others[user, slot] = (side >> slot & 1) / np.sqrt(bit_count(side))
