"""Rank 1 exactly: the heaviest set of users without a link, by branch and bound on bit sets.

Users that are all linked with each other yield one at most. So a greedy cover by such cliques, in
which a user may split its weight among several, bounds what the candidates can still add.
"""

from typing import NamedTuple

import numpy as np

from ...._requests.reductions import Parts
from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import allocating, inlined, inner, kernel
from ...._runtime.intrinsics import bit_count, is_set, lowest

STEPS = 30_000_000  # about a quarter of a second
SECONDS_A_PAIR = 2e-8  # of users, in a typical search


class Branching(NamedTuple):
    """Users are in `order`, fewest links first. Other arrays have a row for each depth."""

    order: np.ndarray
    linked: np.ndarray  # (users, words)
    candidates: np.ndarray  # (depths, words), with two rows of scratch space at the end
    branches: np.ndarray  # (depths, users): the candidates as the cover used up their weight
    bounds: np.ndarray  # (depths, users): the cover's total by then
    left: np.ndarray  # (depths,): how many branches
    weights: np.ndarray  # (3, depths): by place, the part not yet covered, and the total by depth
    clique: np.ndarray


@inner
def _link(linked: np.ndarray, indptr: np.ndarray, heard: np.ndarray, place: np.ndarray) -> None:
    for user in range(len(place)):
        for other in heard[indptr[user] : indptr[user + 1]]:
            linked[place[user], place[other] >> 6] |= 1 << (place[other] & 63)
            linked[place[other], place[user] >> 6] |= 1 << (place[user] & 63)


@allocating
def new_branching(indptr: np.ndarray, heard: np.ndarray, users: int) -> Branching:
    words, degree = (users + 63) // 64, np.zeros(users, np.int64)
    order, place = np.zeros(users, np.int64), np.zeros(users, np.int64)
    given, linked = np.zeros((users, words), np.int64), np.zeros((users, words), np.int64)
    for user in range(users):
        place[user] = user
    _link(given, indptr, heard, place)
    for user in range(users):
        for word in range(words):
            degree[user] += bit_count(given[user, word])
    for last in range(users - 1, -1, -1):  # the most linked of those that are left goes last
        user = 0
        for other in range(users):
            user = other if degree[other] > degree[user] else user
        order[last], place[user], degree[user] = user, last, -1
        for other in range(users):
            degree[other] -= given[user, other >> 6] >> (other & 63) & 1
    _link(linked, indptr, heard, place)
    return Branching(
        order,
        linked,
        np.zeros((users + 3, words), np.int64),
        np.empty((users + 1, users), np.int64),
        np.empty((users + 1, users)),
        np.zeros(users + 1, np.int64),
        np.zeros((3, users + 1)),
        np.zeros(users, np.int64),
    )


@inlined
def _clique(tree: Branching, uncovered: int, joinable: int) -> int:
    sets, size = tree.candidates, 0
    for word in range(sets.shape[1]):
        sets[joinable, word] = sets[uncovered, word]
    for word in range(sets.shape[1]):
        while sets[joinable, word]:
            place = tree.clique[size] = 64 * word + lowest(sets[joinable, word])
            size += 1
            for later in range(word, sets.shape[1]):
                sets[joinable, later] &= tree.linked[place, later]
    return size


@inner
def _cover(tree: Branching, depth: int) -> int:
    """Fill this depth's branches and bounds. Return the steps taken."""
    sets, rest, uncovered = tree.candidates, tree.weights[1], len(tree.candidates) - 1
    for word in range(sets.shape[1]):
        bits = sets[uncovered, word] = sets[depth, word]
        while bits:
            rest[64 * word + lowest(bits)] = tree.weights[0, 64 * word + lowest(bits)]
            bits &= bits - 1
    total, count, steps = 0.0, 0, 1
    while True:
        size = _clique(tree, uncovered, uncovered - 1)
        if not size:
            break
        least = np.inf
        for member in range(size):
            least = min(least, rest[tree.clique[member]])
        total, steps = total + least, steps + size
        for member in range(size):
            place = tree.clique[member]
            rest[place] -= least
            if rest[place] <= 0:
                sets[uncovered, place >> 6] ^= 1 << (place & 63)
                tree.branches[depth, count], tree.bounds[depth, count] = place, total
                count += 1
    tree.left[depth] = count
    return steps


@inner
def heaviest_independent(
    tree: Branching, weights: np.ndarray, best: np.ndarray, steps: int, stop: np.ndarray
) -> bool:
    """Improve on the users marked in `best`. Return whether they are then proved the heaviest."""
    sets, totals, record, depth = tree.candidates, tree.weights[2], 0.0, 0
    for word in range(sets.shape[1]):
        sets[0, word] = 0
    for place, user in enumerate(tree.order):
        best[user] &= weights[user] > 0
        tree.weights[0, place], record = weights[user], record + weights[user] * best[user]
        sets[0, place >> 6] |= np.int64(weights[user] > 0) << (place & 63)
    steps -= _cover(tree, 0)
    while depth >= 0:
        branch = tree.left[depth] = tree.left[depth] - 1
        # The factor keeps rounding from turning every tie into a branch.
        if branch < 0 or totals[depth] + tree.bounds[depth, branch] <= record * (1 + 2e-15):
            depth -= 1
            continue
        if steps < 0 or is_set(stop):
            return False
        place = tree.branches[depth, branch]
        sets[depth, place >> 6] ^= 1 << (place & 63)
        for word in range(sets.shape[1]):
            sets[depth + 1, word] = sets[depth, word] & ~tree.linked[place, word]
        depth += 1
        totals[depth] = totals[depth - 1] + tree.weights[0, place]
        steps -= _cover(tree, depth)
        if not tree.left[depth] and totals[depth] > record:
            record = totals[depth]
            for user in range(len(best)):
                best[user] = False
            for above in range(depth):
                best[tree.order[tree.branches[above, tree.left[above]]]] = True
    return True


@kernel
def solve_rank_one(
    parts: Parts,
    chosen: np.ndarray,
    steps: int,
    scheme: np.ndarray,
    achieved: np.ndarray,
    bounds: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Write each chosen part's scheme and weight, and its bound if that is proved in time."""
    for part in chosen:
        first, last = parts.starts[part], parts.starts[part + 1]
        tree = new_branching(parts.indptr[first:], parts.heard, last - first)
        weights, best = parts.weights[first:last], np.zeros(last - first, np.bool_)
        is_proved = heaviest_independent(tree, weights, best, steps, stop)
        for user in range(last - first):
            scheme[0, parts.users[first + user], 0] = best[user]
            scheme[1, parts.users[first + user], 0] = best[user]
            achieved[part] += weights[user] * best[user]
        if is_proved:
            bounds[part] = achieved[part]


@kernel
def resolve_rank_one(
    hears: Adjacency,
    first: int,
    last: int,
    weights: np.ndarray,
    admitted: np.ndarray,
    steps: int,
    stop: np.ndarray,
) -> None:
    """For these networks, improve on `admitted` for many weights, as `(draws, networks, K)`."""
    users = weights.shape[2]
    for network in range(first, last):
        tree = new_branching(hears.indptr[network * users :], hears.others, users)
        for draw in range(len(weights)):
            heaviest_independent(tree, weights[draw, network], admitted[draw, network], steps, stop)
