"""Local colouring: more colours than `rank`, of which each receiver may hear fewer than `rank`.

A colour of -1 means silent. A user is served if it has a colour, does not hear it, and hears
fewer than `rank` colours.
"""

from typing import NamedTuple

import numpy as np

from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inlined, kernel
from ...._runtime.draws import accepts, below


class LocalColoring(NamedTuple):
    listeners: Adjacency  # of each transmitter
    weights: np.ndarray
    palette: int  # how many colours there are
    rank: int


class Heat(NamedTuple):
    temperature: float
    sweeps: int
    surcharge: float  # on each use of a colour from `rank` on


@inlined
def _served(counts: np.ndarray, user: int, color: int, rank: int) -> bool:
    return color >= 0 and counts[user, color] == 0 and counts[user, -1] < rank


@inlined
def _recolor(
    counts: np.ndarray, indptr: np.ndarray, listeners: np.ndarray, user: int, old: int, new: int
) -> None:
    for link in range(indptr[user], indptr[user + 1]):
        other = listeners[link]
        if old >= 0:
            counts[other, old] -= 1
            counts[other, -1] -= counts[other, old] == 0
        if new >= 0:
            counts[other, -1] += counts[other, new] == 0
            counts[other, new] += 1


@kernel
def anneal_local_colors(
    problem: LocalColoring, colors: np.ndarray, best: np.ndarray, heat: Heat, state: np.ndarray
) -> None:
    """In each sweep, offer each user a random colour or silence.

    `best` keeps the heaviest assignment, with the users that it does not serve silenced.
    """
    (indptr, listeners), weights, palette, rank = problem
    temperature, sweeps, surcharge = heat
    users = len(colors)
    # How often each user hears each colour; the last column counts the distinct ones.
    counts = np.zeros((users, palette + 1), np.int32)
    lead = 0.0
    for user in range(users):
        _recolor(counts, indptr, listeners, user, -1, colors[user])
    for user in range(users):
        served = _served(counts, user, colors[user], rank)
        lead += weights[user] * (np.int64(served) - np.int64(best[user] >= 0))
    for _ in range(sweeps):
        for user in range(users):
            old, new = colors[user], below(state, palette + 1) - 1
            if new == old or (new >= 0 and counts[user, new] > 1):
                continue
            now, before = _served(counts, user, new, rank), _served(counts, user, old, rank)
            gain = weights[user] * (np.int64(now) - np.int64(before))
            gain -= surcharge * (np.int64(new >= rank) - np.int64(old >= rank))
            for link in range(indptr[user], indptr[user + 1]):
                other = listeners[link]
                own = colors[other]
                if own >= 0:
                    distinct = counts[other, -1]
                    distinct -= np.int64(old >= 0) & np.int64(counts[other, old] == 1)
                    distinct += np.int64(new >= 0) & np.int64(counts[other, new] == 0)
                    clashes = counts[other, own] - np.int64(own == old) + np.int64(own == new)
                    now = (clashes == 0) & (distinct < rank)
                    before = (counts[other, own] == 0) & (counts[other, -1] < rank)
                    gain += weights[other] * (np.int64(now) - np.int64(before))
            if accepts(state, gain, temperature):
                _recolor(counts, indptr, listeners, user, old, new)
                colors[user] = new
                lead += gain
        if lead > 1e-9:
            lead = 0.0
            for user in range(users):
                best[user] = colors[user] if _served(counts, user, colors[user], rank) else -1
