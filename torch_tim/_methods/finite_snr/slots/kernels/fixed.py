"""Users that share one channel use, each at its target.

With `coupling[i, j]` the power that user i needs for each unit that j sends, and `floor[i]` the
power that it needs alone, a set fits exactly when `(I - coupling) p = floor` has a solution in (0,
1]. That matrix then has positive pivots, and its inverse follows a change of one user by a rank-one
update. Without power control all send at 1, and `need` is the share of that which each would do
with.
"""

from typing import Any, NamedTuple

import numpy as np

from ....._runtime.compiler import inlined, inner
from ....._runtime.draws import below
from ....._runtime.linear_algebra import add_row, padded, row_dot
from ...powers import FULL
from .operations import BARRED, NOBODY, OPERATIONS, SIZE, UPDATES, Slots, is_full

# The rows of `Slots.probe`, for the last user probed. By place: what it adds to each need, and each
# power to its need; and those two through the inverse. Then its own need and its pivot.
_SENT, _HEARD, _RAISED, _PASSED, _OWN = range(5)


class Needs(NamedTuple):
    coupling: np.ndarray  # (users, users), zero on the diagonal and for conflicting pairs
    floor: np.ndarray
    conflicts: np.ndarray  # (users, users)
    power_control: bool


@inner
def _measure(needs: Needs, slots: Slots, slot: int, user: int) -> None:
    """Find what the user needs beside the slot's present powers, and its pivot."""
    size, work, members = slots.counts[slot, SIZE], slots.probe, slots.members[slot]
    own_need, pivot, width = needs.floor[user], 1.0, padded(size)
    for place in range(size):
        work[_SENT, place] = work[_RAISED, place] = needs.coupling[members[place], user]
        work[_HEARD, place] = needs.coupling[user, members[place]]
        own_need += work[_HEARD, place] * (slots.need[slot, place] if needs.power_control else 1.0)
    if needs.power_control and size:
        for place in range(width):
            work[_PASSED, place] = 0.0
        inverse, rows = slots.inverse[slot, :, :width], work[:, :width]
        for place in range(size):
            work[_RAISED, place] = row_dot(inverse, place, rows, _SENT)
            add_row(rows, _PASSED, work[_HEARD, place], inverse, place)
            pivot -= work[_HEARD, place] * work[_RAISED, place]
    work[_OWN, 0], work[_OWN, 1] = own_need, pivot


@inner
def _fits(needs: Needs, slots: Slots, slot: int, leaving: int) -> bool:
    """Whether the measured user fits, conflicts apart, once the member at this place has left."""
    work, need, members = slots.probe, slots.need[slot], slots.members[slot]
    own_need, pivot, relief, echo = work[_OWN, 0], work[_OWN, 1], 0.0, 0.0
    if leaving >= 0 and needs.power_control:
        own = slots.inverse[slot, leaving, leaving]
        relief, echo = need[leaving] / own, work[_RAISED, leaving] / own
        own_need, pivot = (
            own_need - work[_PASSED, leaving] * relief,
            pivot + work[_PASSED, leaving] * echo,
        )
    elif leaving >= 0:
        own_need -= work[_HEARD, leaving]
    if not (pivot > 0 and own_need <= FULL * pivot):
        return False
    power = own_need / pivot if needs.power_control else 1.0
    for place in range(slots.counts[slot, SIZE]):
        after = need[place] + work[_RAISED, place] * power
        if leaving >= 0 and needs.power_control:
            after -= slots.inverse[slot, place, leaving] * (relief + echo * power)
        elif leaving >= 0:
            after -= needs.coupling[members[place], members[leaving]]
        if not after <= FULL and place != leaving:
            return False
    return True


@inner
def _insert(needs: Needs, slots: Slots, slot: int, user: int) -> None:
    size, work, need = slots.counts[slot, SIZE], slots.probe, slots.need[slot]
    own_need, pivot = work[_OWN, 0], work[_OWN, 1]
    slots.members[slot, size], need[size] = user, own_need / pivot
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
def _remove(needs: Needs, slots: Slots, slot: int, leaving: int) -> None:
    last, need, members = slots.counts[slot, SIZE] - 1, slots.need[slot], slots.members[slot]
    inverse = slots.inverse[slot, :, : padded(last + 1)]
    for place in range(last + 1):
        if place != leaving and needs.power_control:
            share = inverse[place, leaving] / inverse[leaving, leaving]
            need[place] -= share * need[leaving]
            add_row(inverse, place, -share, inverse, leaving)
        elif place != leaving:
            need[place] -= needs.coupling[members[place], members[leaving]]
    need[leaving], members[leaving] = need[last], members[last]
    slots.counts[slot, SIZE], slots.counts[slot, UPDATES] = last, slots.counts[slot, UPDATES] + 1
    if needs.power_control:
        for place in range(last + 1):
            inverse[leaving, place] = inverse[last, place]
            inverse[last, place] = 0.0
        for place in range(last):
            inverse[place, leaving] = inverse[place, last]
            inverse[place, last] = 0.0


@inlined
def _probe(needs: Needs, slots: Slots, slot: int, user: int) -> bool:
    for member in slots.members[slot, : slots.counts[slot, SIZE]]:  # a rival is quick to see
        is_apart = needs.coupling[user, member] * needs.coupling[member, user] > 1
        if is_apart or needs.conflicts[user, member]:
            return False
    _measure(needs, slots, slot, user)
    return _fits(needs, slots, slot, NOBODY) and not is_full(slots, slot)


@inner
def _load(needs: Needs, slots: Slots, slot: int, assigned: np.ndarray) -> bool:
    """Insertions only add positive numbers, so starting afresh undoes all rounding."""
    size, all_fit = slots.counts[slot, SIZE], True
    for row in range(size * needs.power_control):
        for place in range(padded(size)):
            slots.inverse[slot, row, place] = 0.0
    slots.counts[slot, SIZE] = slots.counts[slot, UPDATES] = 0
    for user in range(len(assigned)):
        if assigned[user] == slot:
            if _probe(needs, slots, slot, user):
                _insert(needs, slots, slot, user)
            else:
                assigned[user], all_fit = -1, False
    return all_fit


@inlined
def _make_room(
    needs: Needs, slots: Slots, slot: int, user: int, costs: np.ndarray, most: float, state: Any
) -> int:
    """It tries every member that is cheap enough, and takes about the cheapest that will do."""
    size, members, rival = slots.counts[slot, SIZE], slots.members[slot], -1
    # What comes back to the user from each member must sum to less than 1, whoever else is there.
    echoes = loudest = 0.0
    for member in members[:size]:
        echo = needs.coupling[user, member] * needs.coupling[member, user]
        echoes += echo
        loudest = max(loudest, echo * (costs[member] <= most))
    if echoes - loudest > 1:
        return BARRED
    for place in range(size):
        if needs.conflicts[user, members[place]]:
            if rival >= 0 or costs[members[place]] > most:
                return BARRED
            rival = place
    _measure(needs, slots, slot, user)
    if rival < 0 and _fits(needs, slots, slot, NOBODY) and not is_full(slots, slot):
        return NOBODY
    leaving, offset = BARRED, below(state, size)
    for turn in range(size):
        place = turn + offset - size * (turn + offset >= size)
        is_cheap = (rival < 0 or rival == place) and costs[members[place]] <= most
        if is_cheap and _fits(needs, slots, slot, place):
            leaving, most = place, costs[members[place]] * 0.999
    return leaving


@inlined
def _on_band(needs: Needs, band: int) -> Needs:
    return Needs(needs.coupling[band], needs.floor[band], needs.conflicts, needs.power_control)


OPERATIONS[Needs] = {
    "on_band": _on_band,
    "load": _load,
    "probe": _probe,
    "insert": _insert,
    "remove": _remove,
    "make_room": _make_room,
}
