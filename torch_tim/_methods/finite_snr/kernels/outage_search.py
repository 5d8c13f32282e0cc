"""The heaviest set of users that fits in some slots on gains that move, by annealing.

A test of a slot costs far more than a move, and a cool search meets the same sets again and again.
So each verdict is kept under a hash of its set. A user's slot of -1 means not admitted.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._runtime.compiler import inner, kernel
from ...._runtime.draws import below, uniform
from ...._runtime.intrinsics import is_set
from .outage import ROUGH, MovingNeeds, Trial, misfit, new_trial
from .slot_search import LEAVING_SHARE

_UNKNOWN, _FITS, _CLASHES = range(3)
_MOVE_WORK = 3


class Search(NamedTuple):
    needs: MovingNeeds
    weights: np.ndarray
    rivalry: np.ndarray  # (users, users): how likely the one's leaving lets the other in
    rank: int
    keys: np.ndarray  # a random word for each user; a set's hash is their exclusive or
    verdicts: np.ndarray  # by the hash's last bits: the hash, with its lowest bit for the verdict
    pairs: np.ndarray  # (users, users): _UNKNOWN, _FITS or _CLASHES


@inner
def _pair_clashes(search: Search, trial: Trial, first: int, second: int) -> bool:
    if search.pairs[first, second] == _UNKNOWN:
        trial.members[0], trial.members[1] = first, second
        clashes = (
            search.needs.conflicts[first, second] or misfit(search.needs, trial, 2, ROUGH) >= 0
        )
        search.pairs[first, second] = search.pairs[second, first] = _CLASHES if clashes else _FITS
    return search.pairs[first, second] == _CLASHES


@inner
def _fits(
    search: Search, trial: Trial, assigned: np.ndarray, slot: int, coming: int, leaving: int
) -> bool:
    size, key = 0, 0
    for user in range(len(assigned)):
        if (assigned[user] == slot and user != leaving) or user == coming:
            trial.members[size] = user
            size, key = size + 1, key ^ search.keys[user]
    at = (key >> 1) & (len(search.verdicts) - 1)
    if search.verdicts[at] >> 1 != key >> 1:
        search.verdicts[at] = (key & ~1) | (misfit(search.needs, trial, size, ROUGH) < 0)
    return search.verdicts[at] & 1 == 1


@inner
def _likely_rival(
    search: Search, assigned: np.ndarray, user: int, slot: int, affordable: float, state: np.ndarray
) -> int:
    chosen, total = -1, 0.0
    for member in range(len(assigned)):
        if assigned[member] == slot and search.weights[member] <= affordable:
            total += search.rivalry[user, member]
            if uniform(state) * total < search.rivalry[user, member]:
                chosen = member
    return chosen


@inner
def _enter(
    search: Search,
    trial: Trial,
    assigned: np.ndarray,
    user: int,
    slot: int,
    affordable: float,
    state: np.ndarray,
) -> None:
    """Move the user to the slot, if need be in place of a member of `affordable` weight."""
    rival = -1
    for member in range(len(assigned)):
        if assigned[member] == slot and _pair_clashes(search, trial, user, member):
            if rival >= 0 or search.weights[member] > affordable:
                return
            rival = member
    if rival >= 0 or not _fits(search, trial, assigned, slot, user, -1):
        if rival < 0:
            rival = _likely_rival(search, assigned, user, slot, affordable, state)
        if rival < 0 or not _fits(search, trial, assigned, slot, user, rival):
            return
        assigned[rival] = -1
    assigned[user] = slot


@kernel
def anneal_under_outage(
    search: Search,
    assigned: np.ndarray,
    best: np.ndarray,
    temperature: float,
    work: float,
    state: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Offer users random slots for this much work. `best` keeps the heaviest found."""
    trial, users, weights = new_trial(search.needs), len(assigned), search.weights
    user, lead, outside = below(state, users), 0.0, users
    while trial.work[0] < work and outside and not is_set(stop):
        user = (user + 1) % users
        trial.work[0] += _MOVE_WORK
        # The Metropolis rule, as the most weight that this move may lose.
        affordable, slot = -temperature * math.log(1 - uniform(state)), below(state, search.rank)
        if assigned[user] >= 0:
            if slot != assigned[user] and uniform(state) > LEAVING_SHARE:
                _enter(search, trial, assigned, user, slot, affordable, state)
            elif weights[user] < affordable:
                assigned[user] = -1
            continue
        _enter(search, trial, assigned, user, slot, affordable + weights[user], state)
        if assigned[user] >= 0:
            lead, outside = 0.0, 0
            for other in range(users):
                lead += weights[other] * (
                    np.int64(assigned[other] >= 0) - np.int64(best[other] >= 0)
                )
                outside += assigned[other] < 0
            if lead > 1e-12 or not outside:
                for other in range(users):
                    best[other] = assigned[other]


@kernel
def thin_out(search: Search, assigned: np.ndarray) -> None:
    """Send away users until each slot fits: each time one that falls short."""
    trial = new_trial(search.needs)
    for slot in range(search.rank):
        while True:
            size = 0
            for user in range(len(assigned)):
                if assigned[user] == slot:
                    trial.members[size], size = user, size + 1
            short = misfit(search.needs, trial, size, ROUGH)
            if short < 0:
                break
            assigned[trial.members[short]] = -1
