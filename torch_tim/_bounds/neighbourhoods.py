"""A few users of a network of any size, as the bits of a word."""

import numpy as np

from .._runtime.adjacency import Adjacency
from .._runtime.compiler import inner
from .._runtime.intrinsics import bit_count, lowest

WORD = 62


@inner
def nearest(links: Adjacency, seed: int, values: np.ndarray, near: np.ndarray) -> int:
    """List the seed's neighbours by falling value, up to `len(near) - 1`. Return how many."""
    size = 0
    for other in links.others[links.indptr[seed] : links.indptr[seed + 1]]:
        place = size
        while place and values[near[place - 1]] < values[other]:
            near[place] = near[place - 1]
            place -= 1
        near[place], size = other, min(size + 1, len(near) - 1)
    return size


@inner
def fill_masks(
    links: Adjacency, near: np.ndarray, places: np.ndarray, hears: np.ndarray, heard_by: np.ndarray
) -> None:
    """Write who hears whom among `near`. `places`, an entry a user, comes and goes as zeros."""
    for place in range(len(near)):
        places[near[place]], hears[place], heard_by[place] = place + 1, 0, 0
    for place, user in enumerate(near):
        for other in links.others[links.indptr[user] : links.indptr[user + 1]]:
            if places[other]:
                hears[place] |= 1 << (places[other] - 1)
                heard_by[places[other] - 1] |= 1 << place
    for user in near:
        places[user] = 0


@inner
def add_set(found: Adjacency, sets: int, seed: int, near: np.ndarray, members: int) -> int:
    """Add the seed with these of `near`, if there is room. Return the new number of sets."""
    end = found.indptr[sets]
    if end + bit_count(members) >= len(found.others):
        return sets
    found.others[end] = seed
    while members:
        end += 1
        found.others[end] = near[lowest(members)]
        members &= members - 1
    found.indptr[sets + 1] = end + 1
    return sets + 1
