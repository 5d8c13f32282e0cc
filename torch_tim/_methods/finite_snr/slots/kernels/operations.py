"""What the searches need of a slot model's test, and the slots that they work on.

A test is a named tuple with these operations, which it registers in `OPERATIONS`. `kinds.py` lists
the tests.

    load(test, slots, slot, assigned)  start afresh with the users assigned to the slot. Those that
                                       do not fit become -1. Return whether all did.
    probe(test, slots, slot, user)     whether the user fits beside the members
    insert(test, slots, slot, user)    add the user that was last found to fit
    remove(test, slots, slot, place)   take out a member; the last one takes its place
    make_room(test, slots, slot, user, costs, most, state)
                                       the place of a member that costs at most `most`, and whose
                                       leaving lets the user in. Or NOBODY, if the user fits
                                       already, or BARRED.

A test that `bands.py` can wrap has one more operation:

    on_band(stacked, band)             one band's test, from a test whose gains have an axis of
    bands

It returns views, so only `inner` functions may call it.

With B bands, the operations see each slot as B slots in a row, which are called its cells. There
`make_room` may name a member of any of those cells, as `leaver` reads it.

A yes must be right. A wrong no only weakens a search, as bounds come from the model's `relaxation`
and `exact_test`.
"""

from typing import Any, NamedTuple

import numpy as np

from ....._runtime.compiler import inlined
from ....._runtime.dispatch import Operations, operation
from ....._runtime.linear_algebra import LANES

SIZE, UPDATES = range(2)
NOBODY, BARRED = -1, -2
_STALE_UPDATES = 4  # for each member, after which a slot is loaded afresh

OPERATIONS: Operations = {}
load, probe, insert, remove, make_room, on_band = (
    operation(OPERATIONS, name)
    for name in ("load", "probe", "insert", "remove", "make_room", "on_band")
)


class Slots(NamedTuple):
    counts: np.ndarray  # (slots, 2): indexed by SIZE, and UPDATES that have added rounding errors
    members: np.ndarray  # (slots, room)
    need: np.ndarray  # (slots, room): a power for each member
    inverse: np.ndarray  # (slots, room, width), for a test that keeps a matrix; zero past members
    probe: np.ndarray  # what a probe leaves for `insert`
    work: np.ndarray  # one number, to which a slow test adds; a unit takes a few nanoseconds
    bands: int
    band_of: np.ndarray  # with several bands: by whole slot and user, its band there or -1


def new_slots(count: int, room: int, has_inverse: bool, bands: int = 1, users: int = 0) -> Slots:
    """Empty slots, with room for this many users on each band."""
    band_of, count = np.full((count, users * (bands > 1)), -1, np.int16), count * bands
    width = (room // LANES + 1) * LANES
    return Slots(
        np.zeros((count, 2), np.int64),
        np.zeros((count, room), np.int64),
        np.zeros((count, room)),
        np.zeros((count, room * has_inverse, width)),
        np.zeros((5, width)),
        np.zeros(1),
        bands,
        band_of,
    )


@inlined
def leaver(slots: Slots, cell: int, found: int) -> tuple[int, int]:
    """The cell and the place of the member that `make_room` found for this cell."""
    if slots.bands == 1:
        return cell, found
    room = slots.members.shape[1]
    return cell - cell % slots.bands + found // room, found % room


@inlined
def is_full(slots: Slots, slot: int) -> bool:
    return slots.counts[slot, SIZE] == slots.members.shape[1]


@inlined
def is_stale(slots: Slots, slot: int) -> bool:
    return slots.counts[slot, UPDATES] > _STALE_UPDATES * slots.counts[slot, SIZE]


@inlined
def join(test: Any, slots: Slots, slot: int, user: int) -> bool:
    """Add the user to the slot, if it fits."""
    fits = probe(test, slots, slot, user)
    if fits:
        insert(test, slots, slot, user)
    return fits
