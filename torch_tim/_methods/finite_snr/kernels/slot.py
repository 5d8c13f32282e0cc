"""Users that share one channel use, each at its target.

With `demand[i, j]` the power that user i needs for each unit that j sends, and `floor[i]` the power
that it needs alone, a set fits exactly when `(I - demand) p = floor` has a solution in (0, 1]. That
matrix then has positive pivots, and its inverse follows a change of one user by a rank-one update.
Without power control all send at 1, and `need` is the share of that which each would do with.
"""

from typing import NamedTuple

import numpy as np

from ...._runtime.compiler import allocating, inner
from ...._runtime.linear_algebra import add_row, padded, row_dot

FULL = 1 + 1e-13  # a need that rounding alone puts above 1 still fits
STALE_UPDATES = 4  # removals a member, after which the inverse is made afresh
SIZE, UPDATES = range(2)
_SENT, _HEARD, _RAISED, _PASSED = range(4)


class Needs(NamedTuple):
    demand: np.ndarray  # (users, users), zero on the diagonal and for conflicting pairs
    floor: np.ndarray
    conflicts: np.ndarray  # (users, users)
    weights: np.ndarray
    power_control: bool


class Slots(NamedTuple):
    counts: np.ndarray  # (slots, 2): indexed by SIZE, and UPDATES since the inverse was fresh
    members: np.ndarray  # (slots, users)
    need: np.ndarray  # (slots, users), by place among the members
    inverse: np.ndarray  # (slots, users, width), zero past the members
    # For the last user probed, by place: what it adds to each need, and each power to its need; and
    # those two through the inverse.
    probe: np.ndarray


@allocating
def new_slots(slots: int, users: int, power_control: bool) -> Slots:
    return Slots(
        np.zeros((slots, 2), np.int64),
        np.zeros((slots, users), np.int64),
        np.zeros((slots, users)),
        np.zeros((slots, users * power_control, padded(users))),
        np.zeros((4, padded(users))),
    )


@inner
def probe(needs: Needs, slots: Slots, slot: int, user: int) -> tuple[float, float]:
    """What the user needs beside the slot's present powers, and the pivot that it would have."""
    size, work, members = slots.counts[slot, SIZE], slots.probe, slots.members[slot]
    alone, pivot, width = needs.floor[user], 1.0, padded(size)
    for place in range(size):
        work[_SENT, place] = work[_RAISED, place] = needs.demand[members[place], user]
        work[_HEARD, place] = needs.demand[user, members[place]]
        alone += work[_HEARD, place] * (slots.need[slot, place] if needs.power_control else 1.0)
    if needs.power_control and size:
        for place in range(width):
            work[_PASSED, place] = 0.0
        inverse, rows = slots.inverse[slot, :, :width], work[:, :width]
        for place in range(size):
            work[_RAISED, place] = row_dot(inverse, place, rows, _SENT)
            add_row(rows, _PASSED, work[_HEARD, place], inverse, place)
            pivot -= work[_HEARD, place] * work[_RAISED, place]
    return alone, pivot


@inner
def fits(needs: Needs, slots: Slots, slot: int, alone: float, pivot: float, leaving: int) -> bool:
    """Whether the probed user fits, conflicts apart, once the member at place `leaving` has left.

    -1 means that nobody leaves.
    """
    work, need, members = slots.probe, slots.need[slot], slots.members[slot]
    relief = echo = 0.0
    if leaving >= 0 and needs.power_control:
        own = slots.inverse[slot, leaving, leaving]
        relief, echo = need[leaving] / own, work[_RAISED, leaving] / own
        alone, pivot = (
            alone - work[_PASSED, leaving] * relief,
            pivot + work[_PASSED, leaving] * echo,
        )
    elif leaving >= 0:
        alone -= work[_HEARD, leaving]
    if not (pivot > 0 and alone <= FULL * pivot):
        return False
    power = alone / pivot if needs.power_control else 1.0
    for place in range(slots.counts[slot, SIZE]):
        after = need[place] + work[_RAISED, place] * power
        if leaving >= 0 and needs.power_control:
            after -= slots.inverse[slot, place, leaving] * (relief + echo * power)
        elif leaving >= 0:
            after -= needs.demand[members[place], members[leaving]]
        if not after <= FULL and place != leaving:
            return False
    return True


@inner
def insert(needs: Needs, slots: Slots, slot: int, user: int, alone: float, pivot: float) -> None:
    """Add the user that was probed last."""
    size, work, need = slots.counts[slot, SIZE], slots.probe, slots.need[slot]
    slots.members[slot, size], need[size] = user, alone / pivot
    slots.counts[slot, SIZE] += 1
    for place in range(size):
        need[place] += work[_RAISED, place] * (need[size] if needs.power_control else 1.0)
    if needs.power_control:
        for place in range(size, padded(size + 1)):
            work[_PASSED, place] = place == size
        inverse = slots.inverse[slot, :, : padded(size + 1)]
        for place in range(size):
            add_row(inverse, place, work[_RAISED, place] / pivot, work, _PASSED)
        add_row(inverse, size, 1 / pivot, work, _PASSED)


@inner
def remove(needs: Needs, slots: Slots, slot: int, leaving: int) -> None:
    """Take out the member at this place. The last one takes it."""
    last, need, members = slots.counts[slot, SIZE] - 1, slots.need[slot], slots.members[slot]
    inverse = slots.inverse[slot, :, : padded(last + 1)]
    for place in range(last + 1):
        if place != leaving and needs.power_control:
            share = inverse[place, leaving] / inverse[leaving, leaving]
            need[place] -= share * need[leaving]
            add_row(inverse, place, -share, inverse, leaving)
        elif place != leaving:
            need[place] -= needs.demand[members[place], members[leaving]]
    need[leaving], members[leaving] = need[last], members[last]
    slots.counts[slot, SIZE], slots.counts[slot, UPDATES] = last, slots.counts[slot, UPDATES] + 1
    if needs.power_control:
        for place in range(last + 1):
            inverse[leaving, place] = inverse[last, place]
            inverse[last, place] = 0.0
        for place in range(last):
            inverse[place, leaving] = inverse[place, last]
            inverse[place, last] = 0.0


@inner
def refill(needs: Needs, slots: Slots, slot: int, assigned: np.ndarray) -> bool:
    """Start afresh with the users `assigned` to the slot. Any that do not fit become -1.

    Returns whether all did. Insertions only add positive numbers, so this undoes all rounding.
    """
    size, all_fit = slots.counts[slot, SIZE], True
    for row in range(size * needs.power_control):
        for place in range(padded(size)):
            slots.inverse[slot, row, place] = 0.0
    slots.counts[slot, SIZE] = slots.counts[slot, UPDATES] = 0
    for user in range(len(assigned)):
        if assigned[user] == slot:
            alone, pivot = probe(needs, slots, slot, user)
            if fits(needs, slots, slot, alone, pivot, -1):
                insert(needs, slots, slot, user, alone, pivot)
            else:
                assigned[user], all_fit = -1, False
    return all_fit
