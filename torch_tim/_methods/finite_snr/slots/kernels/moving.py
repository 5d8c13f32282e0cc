"""The operations of a slot on gains that move.

A test costs far more than a move, and a search meets the same sets again and again. So each verdict
is kept under a hash of its set. `Slots.need` has powers from which the next test can start.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....._runtime.compiler import inlined, inner
from ....._runtime.draws import uniform
from .operations import BARRED, NOBODY, OPERATIONS, SIZE, Slots, is_full
from .outage import MovingNeeds, Trial, misfit

_UNKNOWN, _FITS, _CLASHES = range(3)
_MOVE_WORK = 4  # in updates of one user's loads


class MovingTest(NamedTuple):
    needs: MovingNeeds
    trial: Trial
    overshoot: float
    in_doubt: bool  # the verdict on a set whose powers do not settle
    unit: float  # of `Slots.work`, for an update of one user's loads
    usual_coupling: np.ndarray  # (users, users): the stand-in's
    powers: np.ndarray  # (users,): scratch space
    keys: np.ndarray  # a random word for each user; a set's hash is their exclusive or
    verdicts: np.ndarray  # by the hash's last bits: the hash, with its lowest bit for the verdict
    pairs: np.ndarray  # (users, users): _UNKNOWN, _FITS or _CLASHES


@inner
def _misfit(test: MovingTest, slots: Slots, size: int, powers: np.ndarray) -> int:
    test.trial.work[0] = 0
    short = misfit(test.needs, test.trial, size, powers, test.overshoot)
    slots.work[0] += test.unit * test.trial.work[0]
    return -1 if test.in_doubt and not test.trial.is_certain[0] else short


@inner
def _clashes(test: MovingTest, slots: Slots, first: int, second: int) -> bool:
    if test.pairs[first, second] == _UNKNOWN:
        test.trial.members[0], test.trial.members[1] = first, second
        clash = (
            test.needs.conflicts[first, second] or _misfit(test, slots, 2, test.needs.alone) >= 0
        )
        test.pairs[first, second] = test.pairs[second, first] = _CLASHES if clash else _FITS
    return test.pairs[first, second] == _CLASHES


@inner
def _fits(test: MovingTest, slots: Slots, slot: int, user: int, leaving: int) -> bool:
    """Whether the user fits, conflicts apart, once the member at this place has left."""
    trial, alone, size, key = test.trial, test.needs.alone, 0, 0
    for place in range(slots.counts[slot, SIZE] + 1):
        is_member = place < slots.counts[slot, SIZE]
        if place != leaving:
            trial.members[size] = member = slots.members[slot, place] if is_member else user
            start = slots.need[slot, place] if is_member and leaving < 0 else alone[member]
            test.powers[member] = slots.probe[0, size] = start
            size, key = size + 1, key ^ test.keys[member]
    at = (key >> 1) & (len(test.verdicts) - 1)
    if test.verdicts[at] >> 1 != key >> 1:
        test.verdicts[at] = (key & ~1) | (_misfit(test, slots, size, test.powers) < 0)
        for place in range(size):
            slots.probe[0, place] = trial.power[place]
    return test.verdicts[at] & 1 == 1


@inner
def _probe(test: MovingTest, slots: Slots, slot: int, user: int) -> bool:
    for member in slots.members[slot, : slots.counts[slot, SIZE]]:
        if _clashes(test, slots, user, member):
            return False
    return not is_full(slots, slot) and _fits(test, slots, slot, user, NOBODY)


@inner
def _insert(test: MovingTest, slots: Slots, slot: int, user: int) -> None:
    slots.members[slot, slots.counts[slot, SIZE]] = user
    slots.counts[slot, SIZE] += 1
    for place in range(slots.counts[slot, SIZE]):
        slots.need[slot, place] = slots.probe[0, place]


@inner
def _remove(test: MovingTest, slots: Slots, slot: int, leaving: int) -> None:
    slots.counts[slot, SIZE] -= 1
    slots.members[slot, leaving] = slots.members[slot, slots.counts[slot, SIZE]]
    for place in range(slots.counts[slot, SIZE]):
        slots.need[slot, place] = test.needs.alone[slots.members[slot, place]]


@inner
def _load(test: MovingTest, slots: Slots, slot: int, assigned: np.ndarray) -> bool:
    """It tests all at once, and each time sends away one that falls short."""
    members, all_fit = test.trial.members, True
    while True:
        size, short = 0, -1
        for user in range(len(assigned)):
            if assigned[user] == slot:
                for member in members[:size]:
                    short = size if test.needs.conflicts[user, member] else short
                members[size], size = user, size + 1
        if size > slots.members.shape[1]:
            short = size - 1
        if short < 0:
            short = _misfit(test, slots, size, test.needs.alone)
        if short < 0:
            break
        assigned[members[short]], all_fit = -1, False
    slots.counts[slot, SIZE] = size
    for place in range(size):
        slots.members[slot, place], slots.need[slot, place] = (
            members[place],
            test.trial.power[place],
        )
    return all_fit


@inner
def _make_room(
    test: MovingTest, slots: Slots, slot: int, user: int, costs: np.ndarray, most: float, state: Any
) -> int:
    """It tests one member only, which it draws by how far the two push each other up."""
    size, members, rival = slots.counts[slot, SIZE], slots.members[slot], BARRED
    coupling, alone = test.usual_coupling, test.needs.alone
    slots.work[0] += test.unit * _MOVE_WORK
    for place in range(size):
        if _clashes(test, slots, user, members[place]):
            if rival >= 0 or costs[members[place]] > most:
                return BARRED
            rival = place
    if rival < 0:
        if not is_full(slots, slot) and _fits(test, slots, slot, user, NOBODY):
            return NOBODY
        total = 0.0
        for place in range(size):
            member = members[place]
            if costs[member] <= most:
                heard, sent = coupling[user, member], coupling[member, user]
                push = math.sqrt(heard * (sent + alone[member]) + sent * alone[user]) + 1e-30
                total += push
                rival = place if uniform(state) * total < push else rival
    return rival if rival >= 0 and _fits(test, slots, slot, user, rival) else BARRED


@inlined
def _on_band(test: MovingTest, band: int) -> MovingTest:
    needs = test.needs
    return MovingTest(
        MovingNeeds(
            needs.coupling[band],
            needs.floor[band],
            needs.alone[band],
            needs.conflicts,
            needs.misses,
            needs.exponent,
            needs.power_control,
            needs.levels,
        ),
        test.trial,
        test.overshoot,
        test.in_doubt,
        test.unit,
        test.usual_coupling[band],
        test.powers,
        test.keys[band],
        test.verdicts,
        test.pairs[band],
    )


OPERATIONS[MovingTest] = {
    "on_band": _on_band,
    "load": _load,
    "probe": _probe,
    "insert": _insert,
    "remove": _remove,
    "make_room": _make_room,
}
