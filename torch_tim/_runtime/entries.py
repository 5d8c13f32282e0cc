"""The entries of X = U V^T on which a loss depends, and the Hessian of a sum over them.

A point holds the rows of U, then those of V. Each entry names its two rows, and diagonal entries
come first.
"""

from typing import NamedTuple

import numpy as np

from .compiler import allocating, inlined, inner
from .intrinsics import LANES, fma, lane_sum, load, splat, store
from .linear_algebra import clear

ROWS, DIAGONAL, ENTRIES = range(3)


class Entries(NamedTuple):
    ends: np.ndarray  # (capacity, 2): the row of U and the row of V
    derivatives: np.ndarray  # (capacity, 2): slope and curvature of each entry's cost
    sizes: np.ndarray  # indexed by ROWS, DIAGONAL, ENTRIES


@allocating
def new_entries(capacity: int) -> Entries:
    return Entries(
        np.empty((capacity, 2), np.uint32),
        np.empty((capacity, 2)),
        np.zeros(3, np.int64),
    )


@inner
def begin_entries(entries: Entries, users: int) -> None:
    """Start over with `users` users and their diagonal entries."""
    entries.sizes[ROWS] = 2 * users
    entries.sizes[DIAGONAL] = entries.sizes[ENTRIES] = users
    for user in range(users):
        entries.ends[user, 0], entries.ends[user, 1] = user, users + user


@inlined
def add_entry(entries: Entries, decoder_row: int, precoder_row: int) -> None:
    at = entries.sizes[ENTRIES]
    entries.ends[at, 0], entries.ends[at, 1] = decoder_row, precoder_row
    entries.sizes[ENTRIES] = at + 1


@inlined
def _sweep(
    entries: Entries, point: np.ndarray, direction: np.ndarray, out: np.ndarray, width: int
) -> None:
    ends, derivatives, sizes = entries
    for entry in range(sizes[ENTRIES]):
        i, j = np.int64(ends[entry, 0]) * width, np.int64(ends[entry, 1]) * width
        change = splat(0.0)
        for k in range(0, width, LANES):
            change = fma(load(direction, 0, i + k), load(point, 0, j + k), change)
            change = fma(load(point, 0, i + k), load(direction, 0, j + k), change)
        slope, bend = splat(derivatives[entry, 0]), splat(derivatives[entry, 1] * lane_sum(change))
        for k in range(0, width, LANES):
            left = fma(bend, load(point, 0, j + k), load(out, 0, i + k))
            store(out, 0, i + k, fma(slope, load(direction, 0, j + k), left))
            right = fma(bend, load(point, 0, i + k), load(out, 0, j + k))
            store(out, 0, j + k, fma(slope, load(direction, 0, i + k), right))


@inner
def entry_hessian(
    entries: Entries, point: np.ndarray, direction: np.ndarray, out: np.ndarray
) -> None:
    """Write the Euclidean Hessian times `direction`."""
    clear(out, entries.sizes[ROWS])
    # This is the hottest loop of all: a constant width lets it unroll.
    if point.shape[1] == LANES:
        _sweep(entries, point, direction, out, LANES)
    elif point.shape[1] == 2 * LANES:
        _sweep(entries, point, direction, out, 2 * LANES)
    else:
        _sweep(entries, point, direction, out, point.shape[1])
