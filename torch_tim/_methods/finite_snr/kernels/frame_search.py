"""Frames on gains that stand still. A frame has a row for each slot, which marks its users."""

import numpy as np

from ...._runtime.compiler import inlined, inner, kernel
from ...._runtime.draws import below, uniform
from ...._runtime.intrinsics import is_set
from .slot import (
    SIZE,
    STALE_UPDATES,
    UPDATES,
    Needs,
    Slots,
    fits,
    insert,
    new_slots,
    probe,
    refill,
    remove,
)

_NOBODY, _BARRED = -1, -2


@inlined
def _has_rival(needs: Needs, slots: Slots, slot: int, user: int) -> bool:
    """Whether one member alone keeps the user out, which is quick to see."""
    for member in slots.members[slot, : slots.counts[slot, SIZE]]:
        is_apart = needs.demand[user, member] * needs.demand[member, user] > 1
        if is_apart or needs.conflicts[user, member]:
            return True
    return False


@inner
def fits_beside(needs: Needs, slots: Slots, slot: int, user: int) -> bool:
    if _has_rival(needs, slots, slot, user):
        return False
    alone, pivot = probe(needs, slots, slot, user)
    return fits(needs, slots, slot, alone, pivot, -1)


@inner
def join(needs: Needs, slots: Slots, slot: int, user: int) -> bool:
    """Add the user to the slot, if it fits."""
    if _has_rival(needs, slots, slot, user):
        return False
    alone, pivot = probe(needs, slots, slot, user)
    if not fits(needs, slots, slot, alone, pivot, -1):
        return False
    insert(needs, slots, slot, user, alone, pivot)
    return True


@kernel
def fill_slots(needs: Needs, orders: np.ndarray, filled: np.ndarray) -> None:
    """For each row of `orders`, let its users into an empty slot in turn, wherever they fit."""
    slots = new_slots(1, orders.shape[1], needs.power_control)
    for row in range(len(orders)):
        refill(needs, slots, 0, orders[row, :0])
        for user in orders[row]:
            filled[row, user] = join(needs, slots, 0, user)


@inner
def load_slot(needs: Needs, slots: Slots, frame: np.ndarray, slot: int, short: np.ndarray) -> None:
    """Start the slot afresh from the frame. Whoever no longer fits is short of it."""
    refill(needs, slots, slot, short[:0])
    for user in range(len(short)):
        if frame[slot, user] and not join(needs, slots, slot, user):
            frame[slot, user], short[user] = False, short[user] + 1


@inner
def _cheapest_place(
    needs: Needs, slots: Slots, slot: int, user: int, costs: np.ndarray, most: float
) -> int:
    """The place of the cheapest member, below `most`, whose leaving lets the user in."""
    size, members, rival = slots.counts[slot, SIZE], slots.members[slot], -1
    for place in range(size):
        echo = needs.demand[user, members[place]] * needs.demand[members[place], user]
        if echo > 1 or needs.conflicts[user, members[place]]:
            if rival >= 0 or costs[members[place]] >= most:
                return _BARRED
            rival = place
    alone, pivot = probe(needs, slots, slot, user)
    if rival < 0 and fits(needs, slots, slot, alone, pivot, -1):
        return _NOBODY
    cheapest = _BARRED
    for place in range(size):
        is_cheaper = (rival < 0 or rival == place) and costs[members[place]] < most
        if is_cheaper and fits(needs, slots, slot, alone, pivot, place):
            cheapest, most = place, costs[members[place]]
    return cheapest


@inner
def _force(
    needs: Needs, slots: Slots, frame: np.ndarray, slot: int, user: int, short: np.ndarray
) -> None:
    """The user goes first, and of the members whoever then fits."""
    refill(needs, slots, slot, short[:0])
    join(needs, slots, slot, user)
    for other in range(len(short)):
        if frame[slot, other] and not join(needs, slots, slot, other):
            frame[slot, other], short[other] = False, short[other] + 1
    frame[slot, user], short[user] = True, short[user] - 1


@kernel
def complete_frame(
    needs: Needs,
    frame: np.ndarray,
    short: np.ndarray,
    work: float,
    state: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Find each user the slots that it is `short` of, by moving others. Both change in place.

    A user that is short takes the place of the least urgent one that it can, and grows more urgent.
    """
    length, users = frame.shape
    slots, urgency = new_slots(length, users, needs.power_control), np.zeros(users)
    for slot in range(length):
        load_slot(needs, slots, frame, slot, short)
    move = 0
    while work > 0 and not is_set(stop):
        user, waiting, move = -1, 0, move + 1
        for other in range(users):
            if short[other] > 0:
                waiting += 1
                user = other if below(state, waiting) == 0 else user
        if not waiting:
            return True
        urgency[user] += 0.5 + uniform(state)
        target, leaving, most, offset = -1, _BARRED, np.inf, below(state, length)
        for turn in range(length):
            slot = (turn + offset) % length
            if not frame[slot, user] and leaving != _NOBODY:
                place = _cheapest_place(needs, slots, slot, user, urgency, most)
                work -= 10 + slots.counts[slot, SIZE] ** 2
                if place != _BARRED:
                    target, leaving = slot, place
                    most = urgency[slots.members[slot, max(place, 0)]]
        work -= users
        if leaving == _BARRED or (leaving >= 0 and uniform(state) < 0.01):
            if not frame[offset, user]:
                _force(needs, slots, frame, offset, user, short)
                work -= slots.counts[offset, SIZE] ** 3
            continue
        if leaving >= 0:
            other = slots.members[target, leaving]
            remove(needs, slots, target, leaving)
            frame[target, other], short[other] = False, short[other] + 1
        if join(needs, slots, target, user):
            frame[target, user], short[user] = True, short[user] - 1
        if slots.counts[target, UPDATES] > STALE_UPDATES * slots.counts[target, SIZE]:
            load_slot(needs, slots, frame, target, short)
    return False
