"""The numerical moves of Riemannian growth, on the users of one part that are switched on."""

import math
from typing import NamedTuple

import numpy as np

from ...._optimizer.kernels.operations import POINT, STEP
from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inner, kernel
from ...._runtime.draws import shake
from ...._runtime.entries import ENTRIES, ROWS, add_entry, begin_entries
from ...._runtime.intrinsics import is_set
from ...._runtime.linear_algebra import add_row, combine, row_dot
from .alignment import (
    FLOOR,
    PULL,
    Alignment,
    exact_gain,
    finish,
    miss,
    new_alignment,
    normalize,
    relax,
)

# Every so many steps, velocities keep this much and get fresh noise: less friction travels further,
# and cools more slowly.
_KICK_STEPS, _KEPT_VELOCITY = 10, 0.9
_SETUP_WORK = 10  # what posing a move costs, in Hessian products


class Move(NamedTuple):
    """Heat for `steps`, relax for `iterations` at `floor` and `pull`, and finish if `min_gain`."""

    floor: float
    pull: float
    iterations: int
    steps: int = 0
    min_gain: float = 0.0
    # Of what it costs to lose one user's gain. Hotter leaves more minima, the deep ones too.
    heat: float = 0.03


@inner
def _heat(
    model: Alignment, move: Move, interval: float, state: np.ndarray, stop: np.ndarray
) -> None:
    """Langevin dynamics with inertia, which hops out of shallow minima and cools into deep ones."""
    entries, point, velocity = model.entries, model.vectors[POINT], model.vectors[STEP]
    rows, rank, kept = entries.sizes[ROWS], model.blocks.shape[1], _KEPT_VELOCITY
    temperature = move.heat * move.pull * move.floor**2
    for row in range(rows):
        normalize(point, row)
    for step in range(move.steps):
        if is_set(stop):
            return
        if step % _KICK_STEPS == 0:
            combine(velocity, kept, velocity, 0.0, point, rows)
            shake(state, velocity, rows, rank, math.sqrt(temperature * (1 - kept**2)))
        for entry in range(entries.sizes[ENTRIES]):
            i, j = entries.ends[entry, 0], entries.ends[entry, 1]
            residual, weight = miss(model, point, entry)
            add_row(velocity, i, -2 * interval * weight * residual, point, j)
            add_row(velocity, j, -2 * interval * weight * residual, point, i)
        for row in range(rows):
            add_row(velocity, row, -row_dot(velocity, row, point, row), point, row)
            add_row(point, row, interval, velocity, row)
            normalize(point, row)


@kernel
def make_move(
    hears: Adjacency,
    on: np.ndarray,
    scheme: np.ndarray,
    move: Move,
    interval: float,
    state: np.ndarray,
    stop: np.ndarray,
) -> tuple[np.ndarray, float, int]:
    """Move the vectors of the users that are `on`, in place.

    Returns each user's share of the loss, the worst gain if nothing leaks or else 0, and the work.
    """
    users, rank = len(on), scheme.shape[2]
    rows, user_at, size = np.zeros(users, np.int64), np.zeros(users, np.int64), 0
    for user in range(users):
        rows[user], user_at[size] = size, user
        size += on[user]
    model = new_alignment(size, len(hears.others), rank)
    entries, point = model.entries, model.vectors[POINT]
    begin_entries(entries, size)
    for row, user in enumerate(user_at[:size]):
        for k in range(rank):
            point[row, k], point[size + row, k] = scheme[0, user, k], scheme[1, user, k]
        for link in range(hears.indptr[user], hears.indptr[user + 1]):
            if on[hears.others[link]]:
                add_entry(entries, row, size + rows[hears.others[link]])

    model.settings[FLOOR], model.settings[PULL] = move.floor, move.pull
    _heat(model, move, interval, state, stop)
    work = move.steps + _SETUP_WORK + relax(model, move.floor, move.pull, move.iterations, stop)
    if move.min_gain:
        work += finish(model, move.min_gain, stop)

    strain = np.zeros(users)
    for entry in range(entries.sizes[ENTRIES]):
        residual, weight = miss(model, point, entry)
        strain[user_at[entries.ends[entry, 0]]] += weight * residual**2
        strain[user_at[entries.ends[entry, 1] - size]] += weight * residual**2 * (entry >= size)
    for row, user in enumerate(user_at[:size]):
        for k in range(rank):
            scheme[0, user, k], scheme[1, user, k] = point[row, k], point[size + row, k]
    return strain, exact_gain(model), work


@kernel
def local_peaks(neighbours: Adjacency, values: np.ndarray, hops: int) -> np.ndarray:
    """Whether each value is positive and the largest within `hops` steps over positive values."""
    users = len(values)
    highest, peaks = np.zeros((hops + 1, users)), np.zeros(users, np.bool_)
    for user in range(users):
        highest[0, user] = values[user]
    for hop in range(hops):
        for user in range(users):
            if values[user] > 0:
                best = highest[hop, user]
                for link in range(neighbours.indptr[user], neighbours.indptr[user + 1]):
                    best = max(best, highest[hop, neighbours.others[link]])
                highest[hop + 1, user], peaks[user] = best, values[user] >= best
    return peaks
