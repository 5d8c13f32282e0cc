"""Triangular sets, of which at most `rank` users fit.

In one, each user hears all who come later, or is heard by them all. So the whole set lies among the
first user's neighbours, which are few enough to be bits of a word in a network of any size.
"""

import numpy as np

from .._runtime.adjacency import Adjacency
from .._runtime.compiler import inner, kernel
from .._runtime.draws import uniform
from .._runtime.intrinsics import is_set, lowest
from .neighbourhoods import WORD, add_set, fill_masks, nearest

_NOISE = 0.5  # on the worth of each choice after the first try; more finds other, lighter sets
_LOOKAHEAD = 0.6  # the share of the remaining candidates' value that a choice is credited with


@inner
def _value(members: int, near: np.ndarray, values: np.ndarray) -> float:
    total = 0.0
    while members:
        total += values[near[lowest(members)]]
        members &= members - 1
    return total


@inner
def _greedy_set(
    masks: np.ndarray, near: np.ndarray, values: np.ndarray, noise: float, state: np.ndarray
) -> int:
    chosen, candidates = 0, (1 << len(near)) - 1
    while candidates:
        best, best_left, best_worth, rest = 0, 0, -1.0, candidates
        while rest and best_left | best != candidates:  # a choice that loses nobody is the best
            place = lowest(rest)
            rest &= rest - 1
            for side in range(2):
                left = candidates & masks[side, place]
                worth = values[near[place]] + _LOOKAHEAD * _value(left, near, values)
                worth *= 1 + noise * uniform(state)
                if worth > best_worth or left | 1 << place == candidates:
                    best, best_left = 1 << place, left
                    best_worth = np.inf if left | best == candidates else worth
        chosen, candidates = chosen | best, best_left
    return chosen


@kernel
def heavy_triangles(
    hears: Adjacency,
    heard_by: Adjacency,
    seeds: np.ndarray,
    values: np.ndarray,
    above: float,
    tries: int,
    room: int,
    state: np.ndarray,
    stop: np.ndarray,
) -> Adjacency:
    """Sets that start at one of `seeds` and whose `values` sum to more than `above`.

    It tries so often from each seed, and ends before the sets have `room` members in all.
    """
    near, masks = np.zeros(WORD + 1, np.int64), np.zeros((2, WORD), np.int64)
    places, seen = np.zeros(len(values), np.int64), np.zeros(tries, np.int64)
    found, sets = Adjacency(np.zeros(room + 1, np.int64), np.empty(room, np.uint32)), 0
    for seed in seeds:
        for links in (hears, heard_by):
            local = near[: nearest(links, seed, values, near)]
            missing = above - values[seed]
            if is_set(stop) or _value((1 << len(local)) - 1, local, values) <= missing:
                continue
            fill_masks(hears, local, places, masks[0], masks[1])
            for turn in range(tries):
                chosen = seen[turn] = _greedy_set(masks, local, values, _NOISE * (turn > 0), state)
                is_new = _value(chosen, local, values) > missing
                for earlier in seen[:turn]:
                    is_new &= chosen & ~earlier != 0
                if is_new:
                    sets = add_set(found, sets, seed, local, chosen)
    return Adjacency(found.indptr[: sets + 1], found.others[: found.indptr[sets]])
