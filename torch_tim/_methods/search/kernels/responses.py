"""Vectors that follow from the neighbours' by orthogonal projection."""

import math

import numpy as np

from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inner, kernel

NO_LIKING = np.zeros(0, np.int64)


@inner
def reject(basis: np.ndarray, size: int, vector: np.ndarray) -> float:
    """Put the unit part of `vector` outside `basis[:size]` in `basis[size]`; return its length."""
    rank, length = len(vector), 0.0
    for k in range(rank):
        basis[size, k] = vector[k]
    for _ in range(2):  # the second pass removes what rounding left in the first
        for row in range(size):
            overlap = 0.0
            for k in range(rank):
                overlap += basis[row, k] * basis[size, k]
            for k in range(rank):
                basis[size, k] -= overlap * basis[row, k]
    for k in range(rank):
        length += basis[size, k] ** 2
    length = math.sqrt(length)
    for k in range(rank):
        basis[size, k] /= length
    return length


@inner
def span(basis: np.ndarray, size: int, links: Adjacency, user: int, vectors: np.ndarray) -> int:
    """Extend an orthonormal basis by the vectors of the user's neighbours; return its new size."""
    for link in range(links.indptr[user], links.indptr[user + 1]):
        if size < vectors.shape[1] and reject(basis, size, vectors[links.others[link]]) > 1e-12:
            size += 1
    return size


@inner
def free_slot(
    hears: Adjacency, heard_by: Adjacency, user: int, scheme: np.ndarray, load: np.ndarray
) -> int:
    """The first channel use in which the user meets nobody, or -1. It writes each one's `load`."""
    for k in range(len(load)):
        load[k] = 0.0
    for side, (indptr, others) in enumerate((heard_by, hears)):
        for link in range(indptr[user], indptr[user + 1]):
            for k in range(len(load)):
                load[k] += abs(scheme[side, others[link], k])
    for slot in range(len(load)):
        if load[slot] == 0:
            return slot
    return -1


@kernel
def serve_easy(
    hears: Adjacency, heard_by: Adjacency, easy: np.ndarray, liked: np.ndarray, scheme: np.ndarray
) -> None:
    """Give the easy users their vectors, in the reverse of the order in which they were found.

    `liked` has the slot that each user takes if it is free, or -1.
    """
    rank = scheme.shape[2]
    basis, load = np.zeros((rank + 1, rank)), np.zeros(rank)
    for user in easy[::-1]:
        slot = free_slot(hears, heard_by, user, scheme, load)
        if len(liked) and liked[user] >= 0 and load[liked[user]] == 0:
            slot = liked[user]
        if slot >= 0:
            scheme[0, user, slot] = scheme[1, user, slot] = 1.0
            continue
        size = span(basis, span(basis, 0, hears, user, scheme[1]), heard_by, user, scheme[0])
        for slot in range(rank):
            for k in range(rank):
                load[k] = k == slot
            if reject(basis, size, load) ** 2 > 0.5 / rank:  # true of at least one axis
                break
        for k in range(rank):
            scheme[0, user, k] = scheme[1, user, k] = basis[size, k]


@kernel
def best_responses(links: Adjacency, own: np.ndarray, others: np.ndarray) -> None:
    """Turn each of `own` as close to its user's vector in `others` as its links allow.

    With `hears`, `own` holds decoders and `others` precoders; with `heard_by`, the reverse.
    """
    rank = own.shape[1]
    basis = np.zeros((rank + 1, rank))
    for user in range(len(own)):
        gain = length = 0.0
        for k in range(rank):
            gain += own[user, k] * others[user, k]
            length += others[user, k] ** 2
        if length > 0 and abs(gain) < 1:
            size = span(basis, 0, links, user, others)
            if reject(basis, size, others[user]) > abs(gain) + 1e-9:
                for k in range(rank):
                    own[user, k] = basis[size, k]
