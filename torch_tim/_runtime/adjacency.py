"""Lists of neighbours."""

from typing import NamedTuple

import numpy as np

from .compiler import kernel


class Adjacency(NamedTuple):
    """Compressed rows: row i lists `others[indptr[i] : indptr[i + 1]]`."""

    indptr: np.ndarray
    others: np.ndarray


@kernel
def adjacency(rows: np.ndarray, others: np.ndarray, users: int) -> Adjacency:
    indptr, listed = np.zeros(users + 2, np.int64), np.empty(len(rows), np.uint32)
    for row in rows:
        indptr[row + 2] += 1
    for user in range(users):
        indptr[user + 2] += indptr[user + 1]
    for link in range(len(rows)):
        listed[indptr[rows[link] + 1]] = others[link]
        indptr[rows[link] + 1] += 1
    return Adjacency(indptr[:-1], listed)


@kernel
def undirected(hears: Adjacency, heard_by: Adjacency) -> Adjacency:
    """The union of two lists, without repeats."""
    users = len(hears.indptr) - 1
    indptr, seen = np.zeros(users + 1, np.int64), np.zeros(users, np.int32)
    listed, size = np.empty(2 * len(hears.others), np.uint32), 0
    for user in range(users):
        for starts, others in (hears, heard_by):
            for link in range(starts[user], starts[user + 1]):
                if seen[others[link]] != user + 1:
                    seen[others[link]], listed[size] = user + 1, others[link]
                    size += 1
        indptr[user + 1] = size
    return Adjacency(indptr, listed[:size])
