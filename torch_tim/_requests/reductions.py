"""Rules that shrink the problem and lose nothing.

Easy users. Let a user hear a others and be heard by b, with a + b < rank. Take any scheme for the
others. The a precoders and b decoders span less than the whole space, so some unit vector is
orthogonal to them all. As the user's precoder and decoder it has gain 1 and leaks nowhere. So the
user belongs to an optimal set, and can be set aside and served last. (Over any field: the two
null spaces have dimensions that sum to more than the rank, so they are not orthogonal. In a
colouring, some slot is free.) Setting one aside may make another easy.

Parts. Each condition of a scheme involves one user or one link. So parts of a network with no
link between them can be solved apart, in the same channel uses, and their optima add.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.adjacency import Adjacency
from .._runtime.compiler import kernel
from .._runtime.memory import prefetch


class Parts(NamedTuple):
    """Connected parts, one after another, each with its users in their first order."""

    starts: np.ndarray  # where each part begins in the next three
    users: np.ndarray  # each user's number in the whole batch
    weights: np.ndarray
    indptr: np.ndarray  # where its links begin in `heard`
    heard: np.ndarray  # transmitters, numbered within the part


@kernel
def set_aside(hears: Adjacency, heard_by: Adjacency, active: np.ndarray, rank: int) -> np.ndarray:
    """Return the easy users in the order found, and clear them in `active`."""
    users = len(active)
    degree, easy, found = np.zeros(users, np.int64), np.empty(users, np.int64), 0
    for user in range(users):
        for indptr, others in (hears, heard_by):
            for link in range(indptr[user], indptr[user + 1]):
                degree[user] += active[others[link]]
        if active[user] and degree[user] < rank:
            easy[found] = user
            found += 1
    done = 0
    while done < found:
        user = easy[done]
        active[user] = False
        done += 1
        for indptr, others in (hears, heard_by):
            for link in range(indptr[user], indptr[user + 1]):
                other = others[link]
                degree[other] -= 1
                if active[other] and degree[other] == rank - 1:
                    easy[found] = other
                    found += 1
    return easy[:found]


@kernel
def split_parts(
    hears: Adjacency, heard_by: Adjacency, active: np.ndarray, weights: np.ndarray
) -> Parts:
    users = len(active)
    part, queue = np.zeros(users, np.int32), np.empty(users, np.int64)  # narrow, for the cache
    starts, count, total = np.zeros(users + 1, np.int64), 0, 0
    for root in range(users):
        if active[root] and not part[root]:
            count += 1
            part[root], queue[total], done = count, root, total
            total += 1
            while done < total:
                if done + 16 < total:
                    for indptr, others in (hears, heard_by):
                        prefetch(indptr, queue[done + 16])
                        prefetch(others, indptr[queue[done + 8]])
                for indptr, others in (hears, heard_by):
                    for link in range(indptr[queue[done]], indptr[queue[done] + 1]):
                        if active[others[link]] and not part[others[link]]:
                            part[others[link]], queue[total] = count, others[link]
                            total += 1
                done += 1
            starts[count] = total
    sizes, place = np.zeros(count + 1, np.int64), np.empty(users, np.int32)
    for user in range(users):
        if active[user]:
            place[user] = sizes[part[user]]
            sizes[part[user]] += 1
            queue[starts[part[user] - 1] + place[user]] = user
    part_weights, part_indptr = np.zeros(total), np.zeros(total + 1, np.int64)
    heard, links = np.empty(len(hears.others), np.uint32), 0
    for row in range(total):
        for link in range(hears.indptr[queue[row]], hears.indptr[queue[row] + 1]):
            if active[hears.others[link]]:
                heard[links] = place[hears.others[link]]
                links += 1
        part_weights[row], part_indptr[row + 1] = weights[queue[row]], links
    return Parts(starts[: count + 1], queue[:total], part_weights, part_indptr, heard[:links])
