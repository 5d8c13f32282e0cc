"""The operations of a slot with several bands, around those of a test on one band.

Users on different bands do not disturb each other, but those in conflict may not share the slot.
"""

from typing import Any, NamedTuple

import numpy as np

from ....._runtime.compiler import inlined, inner
from .operations import (
    BARRED,
    NOBODY,
    OPERATIONS,
    SIZE,
    Slots,
    insert,
    load,
    make_room,
    on_band,
    probe,
    remove,
)


class Banded(NamedTuple):
    stacked: Any  # a test whose gains have an axis for the distinct bands
    reaches: np.ndarray  # (distinct bands, users): who fits there alone
    first: np.ndarray  # user i is in conflict with `rivals[first[i] : first[i + 1]]`
    rivals: np.ndarray


@inlined
def _gains_of(test: Banded, slots: Slots, cell: int) -> int:
    return cell % slots.bands % len(test.reaches)


@inlined
def _rival(test: Banded, slots: Slots, cell: int, user: int) -> int:
    """The one user in conflict on another band of the slot; or NOBODY; or BARRED."""
    if not test.reaches[_gains_of(test, slots, cell), user]:
        return BARRED
    slot, band, found = cell // slots.bands, cell % slots.bands, NOBODY
    for entry in range(test.first[user], test.first[user + 1]):
        if 0 <= slots.band_of[slot, test.rivals[entry]] != band:
            if found >= 0:
                return BARRED
            found = test.rivals[entry]
    return found


@inner
def _probe(test: Banded, slots: Slots, cell: int, user: int) -> bool:
    if _rival(test, slots, cell, user) != NOBODY:
        return False
    return probe(on_band(test.stacked, _gains_of(test, slots, cell)), slots, cell, user)


@inner
def _insert(test: Banded, slots: Slots, cell: int, user: int) -> None:
    insert(on_band(test.stacked, _gains_of(test, slots, cell)), slots, cell, user)
    slots.band_of[cell // slots.bands, user] = cell % slots.bands


@inner
def _remove(test: Banded, slots: Slots, cell: int, place: int) -> None:
    slots.band_of[cell // slots.bands, slots.members[cell, place]] = -1
    remove(on_band(test.stacked, _gains_of(test, slots, cell)), slots, cell, place)


@inner
def _load(test: Banded, slots: Slots, cell: int, assigned: np.ndarray) -> bool:
    """Later cells may still have their old members, so conflicts are read from `assigned`."""
    slot, band, all_fit = cell // slots.bands, cell % slots.bands, True
    for member in slots.members[cell, : slots.counts[cell, SIZE]]:
        if slots.band_of[slot, member] == band:
            slots.band_of[slot, member] = -1
    for user in range(len(assigned)):
        if assigned[user] == cell:
            fits = test.reaches[_gains_of(test, slots, cell), user]
            for rival in test.rivals[test.first[user] : test.first[user + 1]]:
                fits &= not cell - band <= assigned[rival] < cell
            if not fits:
                assigned[user], all_fit = -1, False
    all_fit &= load(on_band(test.stacked, _gains_of(test, slots, cell)), slots, cell, assigned)
    for member in slots.members[cell, : slots.counts[cell, SIZE]]:
        slots.band_of[slot, member] = band
    return all_fit


@inner
def _make_room(
    test: Banded, slots: Slots, cell: int, user: int, costs: np.ndarray, most: float, state: Any
) -> int:
    rival, room = _rival(test, slots, cell, user), slots.members.shape[1]
    if rival == BARRED or (rival >= 0 and costs[rival] > most):
        return BARRED
    own = on_band(test.stacked, _gains_of(test, slots, cell))
    if rival == NOBODY:
        place = make_room(own, slots, cell, user, costs, most, state)
        return place + cell % slots.bands * room if place >= 0 else place
    if not probe(own, slots, cell, user):
        return BARRED
    band, place = slots.band_of[cell // slots.bands, rival], 0
    while slots.members[cell - cell % slots.bands + band, place] != rival:
        place += 1
    return place + band * room


OPERATIONS[Banded] = {
    "load": _load,
    "probe": _probe,
    "insert": _insert,
    "remove": _remove,
    "make_room": _make_room,
}
