"""Tables over all subsets of a small network. A subset is a bit mask of users."""

from typing import NamedTuple

import numpy as np

from .._requests.reductions import Parts
from .._runtime.compiler import allocating, inner, kernel
from .._runtime.intrinsics import lowest


class Subsets(NamedTuple):
    hears: np.ndarray  # per user: the transmitters that it hears
    heard_by: np.ndarray  # per user: the receivers that hear it
    aligned: np.ndarray  # per user: scratch space of `serves_at_rank_two`
    weight: np.ndarray  # per subset
    needed: np.ndarray  # per subset: no scheme over any field has a lower rank
    slots: np.ndarray  # per subset: the chromatic number
    first_slot: np.ndarray  # per subset: the slot of its lowest user in a best colouring


@allocating
def new_subsets(users: int) -> Subsets:
    return Subsets(
        np.zeros(users, np.int64),
        np.zeros(users, np.int64),
        np.zeros(users, np.int64),
        np.zeros(1 << users),
        np.zeros(1 << users, np.uint8),
        np.zeros(1 << users, np.uint8),
        np.zeros(1 << users, np.int64),
    )


@inner
def serves_at_rank_two(tables: Subsets, members: int) -> bool:
    """Decide exactly whether two channel uses serve `members`. Leaves each user's `aligned` set.

    In a plane, all precoders that one decoder cancels are parallel. So transmitters with a common
    listener merge, and a user that merges with one that it hears would cancel itself. Otherwise
    a distinct direction for each merged set is a scheme.
    """
    hears, aligned = tables.hears, tables.aligned
    for user in range(len(aligned)):
        aligned[user] = 1 << user
    receivers = members
    while receivers:
        heard = rest = hears[lowest(receivers)] & members
        receivers &= receivers - 1
        while rest:
            heard |= aligned[lowest(rest)]
            rest &= rest - 1
        rest = heard
        while rest:
            if hears[lowest(rest)] & heard:
                return False
            aligned[lowest(rest)] = heard
            rest &= rest - 1
    return True


@inner
def _fill_slots(tables: Subsets, members: int) -> None:
    user, others = lowest(members), members & (members - 1)
    slots, first_slot = tables.slots, tables.first_slot
    mates = choice = others & ~(tables.hears[user] | tables.heard_by[user])
    slots[members], first_slot[members] = slots[others] + 1, members ^ others
    while choice:
        # One more user costs at most one more slot, so the first saving is the best.
        if slots[choice] == 1 and slots[others ^ choice] < slots[others]:
            slots[members], first_slot[members] = slots[others], members ^ others ^ choice
            return
        choice = (choice - 1) & mates


@inner
def fill_needed(tables: Subsets, members: int, ceiling: int) -> None:
    """If all of a set hear a user, or it hears them all, X is block triangular: one more rank.

    From the empty set this gives the triangular bound, and rank 1 exactly. The exact test of
    rank 2 lifts the sets that it builds on.
    """
    needed = tables.needed
    best, rest = int(needed[members & (members - 1)]), members
    while rest and best < ceiling:
        user = lowest(rest)
        rest &= rest - 1
        block = max(needed[members & tables.hears[user]], needed[members & tables.heard_by[user]])
        best = max(best, block + 1, needed[members ^ (1 << user)])
    if best == 2 and best < ceiling and not serves_at_rank_two(tables, members):
        best = 3
    needed[members] = best


@inner
def fill_tables(
    tables: Subsets, indptr: np.ndarray, heard: np.ndarray, weights: np.ndarray, with_slots: bool
) -> None:
    users = len(weights)
    for user in range(users):
        tables.hears[user] = tables.heard_by[user] = 0
    for user in range(users):
        for link in range(indptr[user], indptr[user + 1]):
            tables.hears[user] |= 1 << np.int64(heard[link])
            tables.heard_by[heard[link]] |= 1 << user
    for members in range(1, 1 << users):
        others = members & (members - 1)
        tables.weight[members] = tables.weight[others] + weights[lowest(members)]
        ceiling = tables.needed[others] + 2
        if with_slots:
            _fill_slots(tables, members)
            ceiling = tables.slots[members]
        fill_needed(tables, members, ceiling)


@inner
def largest(parts: Parts, chosen: np.ndarray) -> int:
    most = 0
    for part in chosen:
        most = max(most, parts.starts[part + 1] - parts.starts[part])
    return most


@inner
def heaviest(tables: Subsets, ranks: np.ndarray, users: int, rank: int) -> int:
    """The heaviest subset whose entry in `ranks` is at most `rank`."""
    best, best_weight = 0, 0.0
    for members in range(1 << users):
        weight = tables.weight[members] if ranks[members] <= rank else -1.0
        if weight >= best_weight:
            best, best_weight = members, weight
    return best


@kernel
def bound_by_tables(parts: Parts, chosen: np.ndarray, rank: int, bounds: np.ndarray) -> None:
    """Write, for each chosen part, the weight of its heaviest subset that may fit."""
    tables = new_subsets(largest(parts, chosen))
    for part in chosen:
        first, last = parts.starts[part], parts.starts[part + 1]
        indptr, weights = parts.indptr[first : last + 1], parts.weights[first:last]
        fill_tables(tables, indptr, parts.heard, weights, False)
        bounds[part] = tables.weight[heaviest(tables, tables.needed, last - first, rank)]


@kernel
def needed_ranks(indptr: np.ndarray, heard: np.ndarray, users: int, out: np.ndarray) -> None:
    """Write the `needed` table of each network in a batch as a row of `out`."""
    tables, weights = new_subsets(users), np.zeros(users)
    for network in range(len(out)):
        fill_tables(tables, indptr[network * users :], heard, weights, False)
        for members in range(1 << users):
            out[network, members] = tables.needed[members]
