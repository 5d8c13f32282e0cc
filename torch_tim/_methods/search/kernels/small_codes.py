"""Bounds and closed-form schemes for small parts: slots, and cycles that each save a slot.

If each of n users in a ring does not hear the next, X = I - P with P the cyclic shift fits them,
and has rank n - 1. Its balanced SVD has the largest worst gain that any scheme for the ring has.
"""

import functools
import math

import numpy as np

from ...._bounds.subsets import Subsets, fill_tables, heaviest, largest, new_subsets
from ...._requests.reductions import Parts
from ...._runtime.compiler import inner, kernel
from ...._runtime.intrinsics import bit_count, lowest


@functools.cache
def cycle_codes(longest: int) -> np.ndarray:
    """`[n, side, k]` is the decoder (side 0) or precoder of the k-th user in a ring of n."""
    codes = np.zeros((longest + 1, 2, longest, longest))
    for n in range(3, longest + 1):
        left, values, right = np.linalg.svd(np.eye(n) - np.roll(np.eye(n), 1, axis=1))
        factors = np.stack([left, right.T])[..., :-1] * np.sqrt(values[:-1])
        codes[n, :, :n, : n - 1] = factors / np.linalg.norm(factors, axis=-1, keepdims=True)
    return codes


def longest_cycle(min_gain: float, at_most: int) -> int:
    """The longest ring whose gain, `n tan(pi / 2n) / 2`, is at least `min_gain`."""
    lengths = range(3, at_most + 1)
    return 2 + sum(n * math.tan(math.pi / (2 * n)) / 2 > min_gain + 1e-12 for n in lengths)


@inner
def _successors(tables: Subsets, members: int, user: int) -> int:
    return members & ~tables.hears[user] & ~(1 << user)


@inner
def _is_cycle(tables: Subsets, members: int) -> bool:
    user, visited = lowest(members), 0
    while not visited >> user & 1:
        visited |= 1 << user
        following = _successors(tables, members, user)
        if bit_count(following) != 1:
            return False
        user = lowest(following)
    return visited == members and user == lowest(members)


@inner
def _cover_with_cycles(
    tables: Subsets, users: int, longest: int, uses: np.ndarray, cycle: np.ndarray
) -> None:
    """Fill `uses`, the channel uses of the best cover, and `cycle`, one cycle in that cover."""
    everyone = (1 << users) - 1
    for members in range(everyone + 1):
        uses[members], cycle[members] = tables.slots[members], 0
    # Short cycles go first and keep ties, as they have the larger gains.
    for length in range(3, longest + 1):
        ring = (1 << length) - 1
        while ring <= everyone:
            if tables.needed[ring] == length - 1 and _is_cycle(tables, ring):
                members = ring
                while members <= everyone:
                    if uses[members ^ ring] + length - 1 < uses[members]:
                        uses[members], cycle[members] = uses[members ^ ring] + length - 1, ring
                    members = (members + 1) | ring
            carried = ring + (ring & -ring)  # the next mask with as many bits
            ring = carried | ((carried ^ ring) >> (2 + lowest(ring)))


@inner
def _write_cycle(
    tables: Subsets, ring: int, codes: np.ndarray, ids: np.ndarray, scheme: np.ndarray, column: int
) -> None:
    length, user = bit_count(ring), lowest(ring)
    for position in range(length):
        for side in range(2):
            for k in range(length - 1):
                scheme[side, ids[user], column + k] = codes[length, side, position, k]
        user = lowest(_successors(tables, ring, user))


@inner
def _write_slots(
    tables: Subsets, members: int, ids: np.ndarray, scheme: np.ndarray, column: int
) -> None:
    while members:
        slot = tables.first_slot[members]
        members ^= slot
        while slot:
            scheme[0, ids[lowest(slot)], column] = scheme[1, ids[lowest(slot)], column] = 1.0
            slot &= slot - 1
        column += 1


@kernel
def solve_by_tables(
    parts: Parts,
    chosen: np.ndarray,
    with_cycles: bool,
    codes: np.ndarray,
    longest: int,
    scheme: np.ndarray,
    achieved: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Bound each chosen part, and write its best colouring or cover with cycles."""
    starts, rank, most = parts.starts, scheme.shape[2], largest(parts, chosen)
    tables = new_subsets(most)
    uses, cycle = np.zeros(1 << most, np.uint8), np.zeros(1 << most, np.int64)
    for part in chosen:
        first, last = starts[part], starts[part + 1]
        users, ids = last - first, parts.users[first:last]
        indptr, weights = parts.indptr[first : last + 1], parts.weights[first:last]
        for user in ids:  # branching that was cut short may have left a scheme
            for k in range(rank):
                scheme[0, user, k] = scheme[1, user, k] = 0.0
        fill_tables(tables, indptr, parts.heard, weights, True)
        bounds[part] = tables.weight[heaviest(tables, tables.needed, users, rank)]
        members, column = heaviest(tables, tables.slots, users, rank), 0
        achieved[part] = tables.weight[members]
        if with_cycles and achieved[part] < bounds[part]:
            _cover_with_cycles(tables, users, min(longest, users, rank + 1), uses, cycle)
            covered = heaviest(tables, uses, users, rank)
            if tables.weight[covered] > achieved[part]:
                members, achieved[part] = covered, tables.weight[covered]
                while cycle[members]:
                    _write_cycle(tables, cycle[members], codes, ids, scheme, column)
                    column += bit_count(cycle[members]) - 1
                    members ^= cycle[members]
        _write_slots(tables, members, ids, scheme, column)
