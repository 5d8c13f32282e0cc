"""The heaviest set of users that fits in some slots. A user's slot of -1 means not admitted."""

import math

import numpy as np

from ...._runtime.compiler import inner, kernel
from ...._runtime.draws import below, uniform
from ...._runtime.intrinsics import is_set, lowest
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

LEAVING_SHARE = 0.1  # of moves, which offer a user to leave; that lets two make way for one


@kernel
def mark_slots(needs: Needs, shares_a_slot: np.ndarray) -> None:
    """Write for each subset of the users, as a bit mask, whether it fits in one slot."""
    users = len(needs.floor)
    slots, assigned = new_slots(1, users, needs.power_control), np.zeros(users, np.int64)
    shares_a_slot[0] = True
    for members in range(1, 1 << users):
        user, may_fit = lowest(members), shares_a_slot[members & (members - 1)]
        for other in range(users):
            assigned[other] = (members >> other & 1) - 1
            may_fit &= not (assigned[other] == 0 and needs.conflicts[user, other])
        shares_a_slot[members] = may_fit and refill(needs, slots, 0, assigned)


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
def _leave(needs: Needs, slots: Slots, assigned: np.ndarray, user: int) -> None:
    slot, place = assigned[user], 0
    while slots.members[slot, place] != user:
        place += 1
    remove(needs, slots, slot, place)
    assigned[user] = -1


@inner
def _enter(
    needs: Needs,
    slots: Slots,
    assigned: np.ndarray,
    user: int,
    slot: int,
    affordable: float,
    state: np.ndarray,
) -> None:
    """Move the user to the slot, if need be in place of a member of `affordable` weight."""
    size, members, rival = slots.counts[slot, SIZE], slots.members[slot], -1
    # What comes back to the user from each member must sum to less than 1, whoever else is there.
    echoes = loudest = 0.0
    for member in members[:size]:
        echo = needs.demand[user, member] * needs.demand[member, user]
        echoes += echo
        loudest = max(loudest, echo * (needs.weights[member] <= affordable))
    if echoes - loudest > 1:
        return
    for place in range(size):
        if needs.conflicts[user, members[place]]:
            if rival >= 0:
                return
            rival = place
    alone, pivot = probe(needs, slots, slot, user)
    if rival >= 0 or not fits(needs, slots, slot, alone, pivot, -1):
        leaving, offset = -1, below(state, size)
        for turn in range(size):
            place = turn + offset - size * (turn + offset >= size)
            if rival in (-1, place) and needs.weights[members[place]] <= affordable:  # noqa: SIM102
                if fits(needs, slots, slot, alone, pivot, place):
                    leaving, affordable = members[place], needs.weights[members[place]] * 0.999
        if leaving < 0:
            return
        _leave(needs, slots, assigned, leaving)
        alone, pivot = probe(needs, slots, slot, user)
        if not fits(needs, slots, slot, alone, pivot, -1):  # only by rounding
            return
    if assigned[user] >= 0:
        _leave(needs, slots, assigned, user)
    insert(needs, slots, slot, user, alone, pivot)
    assigned[user] = slot


@inner
def _weight(needs: Needs, assigned: np.ndarray) -> float:
    total = 0.0
    for user in range(len(assigned)):
        total += needs.weights[user] * (assigned[user] >= 0)
    return total


@kernel
def anneal_slots(
    needs: Needs,
    rank: int,
    assigned: np.ndarray,
    best: np.ndarray,
    temperature: float,
    sweeps: int,
    state: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Offer each user a random slot, `sweeps` times. `best` keeps the heaviest found."""
    users = len(assigned)
    slots, record = new_slots(rank, users, needs.power_control), _weight(needs, best)
    for sweep in range(sweeps):
        if sweep and is_set(stop):
            return
        for slot in range(rank):
            if not sweep or slots.counts[slot, UPDATES] > STALE_UPDATES * slots.counts[slot, SIZE]:
                refill(needs, slots, slot, assigned)
        for user in range(users):
            # The Metropolis rule, as the most weight that this move may lose.
            affordable = -temperature * math.log(1 - uniform(state))
            slot = below(state, rank)
            if assigned[user] < 0:
                _enter(needs, slots, assigned, user, slot, affordable + needs.weights[user], state)
            elif slot != assigned[user] and uniform(state) > LEAVING_SHARE:
                _enter(needs, slots, assigned, user, slot, affordable, state)
            elif needs.weights[user] < affordable:
                _leave(needs, slots, assigned, user)
        if _weight(needs, assigned) > record:
            record = _weight(needs, assigned)
            for user in range(users):
                best[user] = assigned[user]
