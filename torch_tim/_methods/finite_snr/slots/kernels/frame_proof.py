"""Whether a frame of a given length exists, by backtracking with forward checking.

A user either joins a slot or is barred from it. The next user is the one with the fewest slots to
spare for the times that it ran out of them (Boussemart, Hemery, Lecoutre and Sais, 2004), which
draws the search to the network's hardest spot.
"""

from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import inner, kernel
from ....._runtime.intrinsics import is_set
from .fixed import Needs
from .frame_search import load_slot
from .operations import SIZE, Slots, join, probe

FOUND, IMPOSSIBLE, UNDECIDED = range(3)
_OPEN = 2**30


class Choices(NamedTuple):
    frame: np.ndarray  # (slots, users)
    short: np.ndarray  # (users,): slots that each still lacks
    closed: np.ndarray  # (slots, users): the depth at which the user joined or was barred, or _OPEN
    path: np.ndarray  # (depths, 2): the slot and the user of each choice


@inner
def _next_user(choices: Choices, failures: np.ndarray) -> tuple[int, bool]:
    """The most pressed user, or -1 if all are served, and whether it has too few slots left."""
    chosen, least = -1, np.inf
    for user in range(len(failures)):
        if choices.short[user] > 0:
            spare = -choices.short[user]
            for slot in range(len(choices.frame)):
                spare += choices.closed[slot, user] == _OPEN
            if spare < 0:
                return user, True
            if spare / failures[user] < least:
                chosen, least = user, spare / failures[user]
    return chosen, False


@inner
def _next_slot(choices: Choices, user: int, liked: np.ndarray) -> int:
    """An open slot, and if possible one that the user had when it was last served."""
    chosen = -1
    for slot in range(len(choices.frame)):
        if choices.closed[slot, user] == _OPEN and (chosen < 0 or liked[slot, user]):
            chosen = slot
    return chosen


@inner
def _choose(needs: Needs, slots: Slots, choices: Choices, depth: int, slot: int, user: int) -> None:
    """Put the user in the slot, and bar from it those who then no longer fit."""
    join(needs, slots, slot, user)
    choices.path[depth, 0], choices.path[depth, 1] = slot, user
    choices.frame[slot, user], choices.closed[slot, user] = True, depth + 1
    choices.short[user] -= 1
    for other in range(len(choices.short)):
        is_open = choices.short[other] > 0 and choices.closed[slot, other] == _OPEN
        if is_open and not probe(needs, slots, slot, other):
            choices.closed[slot, other] = depth + 1


@inner
def _reverse(needs: Needs, slots: Slots, choices: Choices, depth: int) -> bool:
    """Undo the choice at this depth, and bar it. False if rounding lost another member with it."""
    slot, user = choices.path[depth, 0], choices.path[depth, 1]
    size = slots.counts[slot, SIZE] - 1
    choices.frame[slot, user] = False
    choices.short[user] += 1
    load_slot(needs, slots, choices.frame, slot, choices.short)
    for other in range(len(choices.frame)):
        for member in range(len(choices.short)):
            if choices.closed[other, member] > depth:
                choices.closed[other, member] = _OPEN
        # Empty slots are alike, so what failed in one would fail in each.
        if other == slot or (size == 0 and slots.counts[other, SIZE] == 0):
            choices.closed[other, user] = min(choices.closed[other, user], depth)
    return slots.counts[slot, SIZE] == size


@kernel
def decide_frame(
    needs: Needs,
    slots: Slots,
    frame: np.ndarray,
    demands: np.ndarray,
    failures: np.ndarray,
    liked: np.ndarray,
    work: float,
    stop: np.ndarray,
) -> int:
    """Fill the empty `frame`, or show that it cannot be done.

    Each user must fit alone, and the empty `slots` must each have room for everyone.

    `failures` counts how often each user ran out of slots, from 1, and `liked` marks the slots that
    it last had. Both change in place, and guide the next call.
    """
    length, users = frame.shape
    closed, depth = np.zeros((length, users), np.int64), 0
    choices = Choices(frame, demands.copy(), closed, np.zeros((length * users, 2), np.int64))
    for slot in range(length):
        for user in range(users):
            closed[slot, user] = _OPEN
    while work > 0 and not is_set(stop):
        user, is_stuck = _next_user(choices, failures)
        work -= length * users
        if user < 0:
            return FOUND
        if is_stuck:
            failures[user] += 1
            if depth == 0:
                return IMPOSSIBLE
            depth -= 1
            liked[choices.path[depth, 0], choices.path[depth, 1]] = False
            if not _reverse(needs, slots, choices, depth):
                break
        else:
            slot = _next_slot(choices, user, liked)
            _choose(needs, slots, choices, depth, slot, user)
            liked[slot, user], depth = True, depth + 1
            work -= users * slots.counts[slot, SIZE] ** 2 / 4
    return UNDECIDED
