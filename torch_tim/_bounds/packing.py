"""An upper bound for a network of any size, from a greedy packing of triangular sets."""

import numpy as np

from .._runtime.adjacency import Adjacency
from .._runtime.compiler import inner, kernel
from .._runtime.intrinsics import is_set
from .._runtime.memory import prefetch

_LOOKAHEAD = 16  # candidates compared for each place in a set: more give larger sets, slower
_PATIENCE = 10  # passes over the network that failed seeds may cost
_MARKS = 2048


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
def sift_seeds(
    hears: Adjacency, heard_by: Adjacency, first: int, rank: int, out: np.ndarray, stop: np.ndarray
) -> None:
    """Mark the users from `first` on whose neighbours have enough links to complete a set.

    Neighbours are marked by their last bits, which stay in the cache and can only count too many.
    """
    marks, needed = np.zeros(_MARKS, np.int64), rank * (rank - 1) // 2
    for seed in range(first, first + len(out)):
        for side, (indptr, others) in enumerate((hears, heard_by)):
            near, stamp, count = others[indptr[seed] : indptr[seed + 1]], 2 * seed + side + 1, 0
            if len(near) < rank or out[seed - first] or is_set(stop):
                continue
            for user in near:
                marks[user % _MARKS] = stamp
                prefetch(hears.others, hears.indptr[user])
            for user in near:
                for link in range(hears.indptr[user], hears.indptr[user + 1]):
                    count += marks[hears.others[link] % _MARKS] == stamp
                if count >= needed:
                    out[seed - first] = True
                    break


@kernel
def pack_triangles(
    hears: Adjacency,
    heard_by: Adjacency,
    seeds: np.ndarray,
    left: np.ndarray,
    rank: int,
    stop: np.ndarray,
) -> float:
    """Move weight from `left` into sets grown from `seeds`, and return the most that those yield.

    A triangular set admits at most `rank` users. If each of its users stakes at most t of its
    weight, it yields at most `rank * t`. So no scheme weighs more than the result plus `left`.
    """
    users = len(left)
    depth, pool = np.zeros(users, np.int64), np.empty(users, np.int64)
    found = np.empty(users, np.int64)
    yielded, stamp, patience = 0.0, 0, _PATIENCE * (len(hears.others) + users)
    for seed in seeds:
        while left[seed] > 0 and patience > 0 and not is_set(stop):
            size = _triangular_set((hears, heard_by), seed, left, depth, pool, found, stamp)
            stamp += size + 1
            if size <= rank:
                # On a dense network, failing from every seed would take cubic time.
                patience -= size * (hears.indptr[seed + 1] - hears.indptr[seed])
                break
            for place in range(rank + 1):  # move the heaviest to the front
                for other in range(place + 1, size):
                    if left[found[other]] > left[found[place]]:
                        found[place], found[other] = found[other], found[place]
            cap = left[found[rank]]
            yielded += rank * cap
            for user in found[:size]:
                left[user] -= min(left[user], cap)
    return yielded
