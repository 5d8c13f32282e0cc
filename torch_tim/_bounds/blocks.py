"""Small sets that do not fit: a user, with neighbours that need all of the rank by themselves."""

import numpy as np

from .._runtime.adjacency import Adjacency
from .._runtime.compiler import kernel
from .._runtime.intrinsics import is_set, lowest
from .neighbourhoods import add_set, fill_masks, nearest
from .subsets import fill_needed, new_subsets

_NEIGHBOURS = 10  # of the highest value; each one more doubles the time
_VIOLATION = 0.02  # the least by which a choice must break a row


@kernel
def broken_blocks(
    hears: Adjacency, heard_by: Adjacency, choice: np.ndarray, rank: int, stop: np.ndarray
) -> Adjacency:
    """For each user and side, the set that this fractional choice comes nearest to taking whole.

    The tables know the test of rank 2, so this finds sets that are not triangular.
    """
    users, tables = len(choice), new_subsets(_NEIGHBOURS)
    near, places = np.zeros(_NEIGHBOURS + 1, np.int64), np.zeros(users, np.int64)
    room, missing = 2 * users * (_NEIGHBOURS + 1), tables.weight
    found, sets = Adjacency(np.zeros(2 * users + 1, np.int64), np.empty(room, np.uint32)), 0
    for seed in range(users):
        for links in (hears, heard_by):
            size, best, least = nearest(links, seed, choice, near), 0, choice[seed] - _VIOLATION
            while size and 1 - choice[near[size - 1]] >= least:
                size -= 1
            if size < rank or is_set(stop):
                continue
            fill_masks(hears, near[:size], places, tables.hears, tables.heard_by)
            for members in range(1, 1 << size):
                others = members & (members - 1)
                # A little for each user, so that the smallest of equal sets wins.
                missing[members] = missing[others] + 1.0001 - choice[near[lowest(members)]]
                if missing[members] < least:
                    fill_needed(tables, members, rank)
                    if tables.needed[members] >= rank:
                        best, least = members, missing[members]
            if best:
                sets = add_set(found, sets, seed, near, best)
    return Adjacency(found.indptr[: sets + 1], found.others[: found.indptr[sets]])
