"""The local search for frames. A frame has a row for each slot, which marks its users."""

import numpy as np

from ....._runtime.compiler import inner, kernel
from ....._runtime.draws import below, uniform
from ....._runtime.intrinsics import is_set
from .kinds import SlotTest
from .operations import BARRED, NOBODY, SIZE, Slots, is_stale, join, load, make_room, remove


@kernel
def fill_slots(test: SlotTest, slots: Slots, orders: np.ndarray, filled: np.ndarray) -> None:
    """For each row of `orders`, let its users into an empty slot in turn, wherever they fit."""
    for row in range(len(orders)):
        load(test, slots, 0, orders[row, :0])
        for user in orders[row]:
            filled[row, user] = join(test, slots, 0, user)


@inner
def load_slot(
    test: SlotTest, slots: Slots, frame: np.ndarray, slot: int, short: np.ndarray
) -> None:
    """Start the slot afresh from the frame. Whoever no longer fits is short of it."""
    load(test, slots, slot, short[:0])
    for user in range(len(short)):
        if frame[slot, user] and not join(test, slots, slot, user):
            frame[slot, user], short[user] = False, short[user] + 1


@inner
def _force(
    test: SlotTest, slots: Slots, frame: np.ndarray, slot: int, user: int, short: np.ndarray
) -> None:
    """The user goes first, and of the members whoever then fits."""
    load(test, slots, slot, short[:0])
    join(test, slots, slot, user)
    for other in range(len(short)):
        if frame[slot, other] and not join(test, slots, slot, other):
            frame[slot, other], short[other] = False, short[other] + 1
    frame[slot, user], short[user] = True, short[user] - 1


@kernel
def complete_frame(
    test: SlotTest,
    slots: Slots,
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
    urgency, slots.work[0] = np.zeros(users), 0.0
    for slot in range(length):
        load_slot(test, slots, frame, slot, short)
    while True:
        user, waiting = -1, 0
        for other in range(users):
            if short[other] > 0:
                waiting += 1
                user = other if below(state, waiting) == 0 else user
        if not waiting or work <= slots.work[0] or is_set(stop):
            return not waiting
        urgency[user] += 0.5 + uniform(state)
        target, leaving, most, offset = -1, BARRED, np.inf, below(state, length)
        for turn in range(length):
            slot = (turn + offset) % length
            if not frame[slot, user] and leaving != NOBODY:
                place = make_room(test, slots, slot, user, urgency, most, state)
                work -= 10 + slots.counts[slot, SIZE] ** 2
                if place != BARRED:
                    target, leaving = slot, place
                    most = urgency[slots.members[slot, max(place, 0)]] - 1e-9  # a tie stays
        work -= users
        if leaving == BARRED or (leaving >= 0 and uniform(state) < 0.01):
            if not frame[offset, user]:
                _force(test, slots, frame, offset, user, short)
                work -= slots.counts[offset, SIZE] ** 3
            continue
        if leaving >= 0:
            other = slots.members[target, leaving]
            remove(test, slots, target, leaving)
            frame[target, other], short[other] = False, short[other] + 1
        if join(test, slots, target, user):
            frame[target, user], short[user] = True, short[user] - 1
        if is_stale(slots, target):
            load_slot(test, slots, frame, target, short)
