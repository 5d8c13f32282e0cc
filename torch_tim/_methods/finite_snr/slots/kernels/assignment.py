"""The heaviest set of users that fits in some slots. A user's slot of -1 means not admitted.

With bands, each slot here is one band of a whole slot.
"""

import math

import numpy as np

from ....._runtime.compiler import inlined, inner, kernel
from ....._runtime.draws import below, uniform
from ....._runtime.intrinsics import is_set, lowest
from .kinds import SlotTest
from .operations import (
    BARRED,
    Slots,
    insert,
    is_stale,
    join,
    leaver,
    load,
    make_room,
    probe,
    remove,
)

_LEAVING_SHARE = 0.1  # of moves, which offer a user to leave; that lets two make way for one


@kernel
def mark_slots(
    test: SlotTest, slots: Slots, users: int, shares_a_slot: np.ndarray, stop: np.ndarray
) -> None:
    """Clear each subset of the users, as a bit mask, that does not fit in one slot.

    Once it is stopped, it tests only single users, and gives any other set the verdict that
    `shares_a_slot` had for it.
    """
    assigned, shares_a_slot[0] = np.zeros(users, np.int64), True
    for members in range(1, 1 << users):
        may_fit = True
        for user in range(users):
            assigned[user] = (members >> user & 1) - 1
            may_fit &= assigned[user] < 0 or shares_a_slot[members ^ 1 << user]
        if not (may_fit and is_set(stop) and members & (members - 1)):
            shares_a_slot[members] = may_fit and load(test, slots, 0, assigned)


@kernel
def thin_out(test: SlotTest, slots: Slots, assignments: np.ndarray) -> None:
    """In each row, send users away until all slots fit."""
    for assigned in assignments:
        for slot in range(len(slots.counts)):
            load(test, slots, slot, assigned)


@kernel
def first_fit(
    test: SlotTest,
    slots: Slots,
    order: np.ndarray,
    wished: np.ndarray,
    assigned: np.ndarray,
    stop: np.ndarray,
) -> None:
    """In turn the users enter the slot that they wish for. Then the rest, the first that fits."""
    for user in order:
        if wished[user] >= 0 and not is_set(stop) and join(test, slots, wished[user], user):
            assigned[user] = wished[user]
    for user in order:
        for slot in range(len(slots.counts)):
            if assigned[user] < 0 and not is_set(stop) and join(test, slots, slot, user):
                assigned[user] = slot


@kernel
def best_slots(shares_a_slot: np.ndarray, weights: np.ndarray, rank: int, best: np.ndarray) -> None:
    """Exactly, from the fewest slots that each subset needs."""
    users = len(best)
    fewest, first = np.zeros(1 << users, np.int64), np.zeros(1 << users, np.int64)
    weight, heaviest = np.zeros(1 << users), 0
    for members in range(1, 1 << users):
        user, others = lowest(members), members & (members - 1)
        weight[members] = weight[others] + weights[user]
        if shares_a_slot[members]:
            fewest[members], first[members] = 1, members
        else:
            fewest[members], first[members], mates = fewest[others] + 1, 1 << user, others
            while mates and fewest[members] > fewest[others]:
                slot = mates | 1 << user
                if (
                    slot != members
                    and fewest[slot] == 1
                    and fewest[members ^ slot] < fewest[others]
                ):
                    fewest[members], first[members] = fewest[others], slot
                mates = (mates - 1) & others
        if fewest[members] <= rank and weight[members] >= weight[heaviest]:
            heaviest = members
    for slot in range(fewest[heaviest]):
        for user in range(users):
            best[user] = slot if first[heaviest] >> user & 1 else best[user]
        heaviest ^= first[heaviest]


@inner
def _leave(test: SlotTest, slots: Slots, assigned: np.ndarray, user: int) -> None:
    slot, place = assigned[user], 0
    while slots.members[slot, place] != user:
        place += 1
    remove(test, slots, slot, place)
    assigned[user] = -1


@inlined
def _enter(
    test: SlotTest, slots: Slots, assigned: np.ndarray, user: int, slot: int, place: int
) -> None:
    """Move the user to the slot, in place of any member at `place`."""
    if place >= 0:
        _leave(test, slots, assigned, slots.members[leaver(slots, slot, place)])
        if not probe(test, slots, slot, user):  # only by rounding
            return
    if assigned[user] >= 0:
        _leave(test, slots, assigned, user)
    insert(test, slots, slot, user)
    assigned[user] = slot


@inner
def _keep_if_heavier(weights: np.ndarray, assigned: np.ndarray, best: np.ndarray) -> bool:
    """Returns whether everyone is admitted."""
    weight, record, outside = 0.0, 0.0, 0
    for user in range(len(best)):
        weight += weights[user] * (assigned[user] >= 0)
        record += weights[user] * (best[user] >= 0)
        outside += assigned[user] < 0
    if weight > record or not outside:
        for user in range(len(best)):
            best[user] = assigned[user]
    return not outside


@kernel
def anneal_slots(
    test: SlotTest,
    slots: Slots,
    weights: np.ndarray,
    assigned: np.ndarray,
    best: np.ndarray,
    temperature: float,
    sweeps: int,
    work: float,
    state: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Offer each user a random slot, until the sweeps or the test's work run out.

    `best` keeps the heaviest found. A slow test is given work, and may not get through one sweep.
    So then the sweeps start at a random user, and each gain is looked at.
    """
    users, rank, is_slow = len(assigned), len(slots.counts), work < np.inf
    user, slots.work[0] = below(state, users) if is_slow else -1, 0.0
    for sweep in range(sweeps):
        for slot in range(rank):
            if not sweep or is_stale(slots, slot):
                load(test, slots, slot, assigned)
        for _ in range(users):
            if is_slow and (slots.work[0] > work or is_set(stop)):
                return
            user = user + 1 if user + 1 < users else 0
            # The Metropolis rule, as the most weight that this move may lose.
            most, slot = -temperature * math.log(1 - uniform(state)), below(state, rank)
            is_outside = assigned[user] < 0
            if is_outside or (slot != assigned[user] and uniform(state) > _LEAVING_SHARE):
                most += weights[user] * is_outside
                place = make_room(test, slots, slot, user, weights, most, state)
                if place != BARRED:
                    _enter(test, slots, assigned, user, slot, place)
                    if is_slow and is_outside:
                        _keep_if_heavier(weights, assigned, best)
            elif weights[user] < most:
                _leave(test, slots, assigned, user)
        if _keep_if_heavier(weights, assigned, best) or is_set(stop):
            return
