"""An upper bound for a network of any size, from a greedy packing of triangular sets."""

import numpy as np

from .adjacency import Adjacency
from .compiler import inner, kernel

_LOOKAHEAD = 16


@inner
def _triangular_set(
    links: tuple[Adjacency, Adjacency],
    seed: int,
    left: np.ndarray,
    depth: np.ndarray,
    pool: np.ndarray,
    found: np.ndarray,
    stamp: int,
) -> int:
    """Grow a set from `seed` into `found`, among users with weight `left`; return its size.

    Each user that joins hears all who join later, or is heard by them all, so the pattern is
    triangular. `depth[user] == stamp + size` marks who may still join.
    """
    size, candidates, pool[0] = 0, 1, seed
    while candidates:
        best, best_side, best_count = pool[0], 0, -1
        for user in pool[: min(candidates, _LOOKAHEAD)]:
            for side in range(2):
                indptr, others = links[side]
                count = 0
                for other in others[indptr[user] : indptr[user + 1]]:
                    count += depth[other] == stamp + size if size else left[other] > 0
                if count > best_count:
                    best, best_side, best_count = user, side, count
        indptr, others = links[best_side]
        found[size], candidates = best, 0
        for other in others[indptr[best] : indptr[best + 1]]:
            if depth[other] == stamp + size if size else left[other] > 0:
                depth[other], pool[candidates] = stamp + size + 1, other
                candidates += 1
        size += 1
    return size


@kernel
def packing_loss(
    hears: Adjacency, heard_by: Adjacency, seeds: np.ndarray, left: np.ndarray, rank: int
) -> float:
    """Weight that every scheme must leave out, found from `seeds` and taken off `left`.

    A triangular set admits at most `rank` users. Let each of its users stake at most t of its
    weight: then all but `rank * t` of the stakes are lost. No weight is staked twice.
    """
    users = len(left)
    depth, pool = np.zeros(users, np.int64), np.empty(users, np.int64)
    found = np.empty(users, np.int64)
    loss, stamp = 0.0, 0
    for seed in seeds:
        while left[seed] > 0:
            size = _triangular_set((hears, heard_by), seed, left, depth, pool, found, stamp)
            stamp += size + 1
            if size <= rank:
                break
            for place in range(rank + 1):  # move the heaviest to the front
                for other in range(place + 1, size):
                    if left[found[other]] > left[found[place]]:
                        found[place], found[other] = found[other], found[place]
            cap = left[found[rank]]
            loss -= rank * cap
            for user in found[:size]:
                stake = min(left[user], cap)
                left[user] -= stake
                loss += stake
    return loss
