"""The local search for frames. A frame has a row for each slot, which marks its users.

With bands, it has a row for each band of each slot.
"""

import numpy as np

from ....._runtime.compiler import inlined, inner, kernel
from ....._runtime.draws import below, uniform
from ....._runtime.intrinsics import is_set
from .kinds import SlotTest
from .operations import BARRED, NOBODY, SIZE, Slots, is_stale, join, leaver, load, make_room, remove


@kernel
def fill_slots(test: SlotTest, slots: Slots, orders: np.ndarray, filled: np.ndarray) -> None:
    """For each row of `orders`, let its users into an empty slot in turn, wherever they fit."""
    for row in range(len(orders)):
        for band in range(slots.bands):
            load(test, slots, band, orders[row, :0])
        for user in orders[row]:
            for band in range(slots.bands):
                if join(test, slots, band, user):
                    filled[row, band, user] = True
                    break


@inner
def _refill(test: SlotTest, slots: Slots, frame: np.ndarray, slot: int, short: np.ndarray) -> None:
    for user in range(len(short)):
        if frame[slot, user] and not join(test, slots, slot, user):
            frame[slot, user], short[user] = False, short[user] + 1


@inner
def load_slot(
    test: SlotTest, slots: Slots, frame: np.ndarray, slot: int, short: np.ndarray
) -> None:
    """Start the slot afresh from the frame. Whoever no longer fits is short of it."""
    load(test, slots, slot, short[:0])
    _refill(test, slots, frame, slot, short)


@inner
def _force(
    test: SlotTest, slots: Slots, frame: np.ndarray, slot: int, user: int, short: np.ndarray
) -> None:
    """The user goes first, and of the members on all bands whoever then fits."""
    first = slot - slot % slots.bands
    for cell in range(first, first + slots.bands):
        load(test, slots, cell, short[:0])
    has_joined = join(test, slots, slot, user)
    for cell in range(first, first + slots.bands):
        _refill(test, slots, frame, cell, short)
    if has_joined or slots.bands == 1:  # on one band, only rounding can refuse a user alone
        frame[slot, user], short[user] = True, short[user] - 1


@inlined
def _has(slots: Slots, frame: np.ndarray, slot: int, user: int) -> bool:
    """On any band."""
    return frame[slot, user] if slots.bands == 1 else slots.band_of[slot // slots.bands, user] >= 0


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
            if leaving != NOBODY and not _has(slots, frame, slot, user):
                place = make_room(test, slots, slot, user, urgency, most, state)
                work -= 10 + slots.counts[slot, SIZE] ** 2
                if place != BARRED:
                    target, leaving = slot, place
                    most = (
                        urgency[slots.members[leaver(slots, slot, max(place, 0))]] - 1e-9
                    )  # a tie stays
        work -= users
        if leaving == BARRED or (leaving >= 0 and uniform(state) < 0.01):
            if not _has(slots, frame, offset, user):
                _force(test, slots, frame, offset, user, short)
                work -= slots.counts[offset, SIZE] ** 3
            continue
        if leaving >= 0:
            cell, place = leaver(slots, target, leaving)
            other = slots.members[cell, place]
            remove(test, slots, cell, place)
            frame[cell, other], short[other] = False, short[other] + 1
        if join(test, slots, target, user):
            frame[target, user], short[user] = True, short[user] - 1
        if is_stale(slots, target):
            load_slot(test, slots, frame, target, short)
