"""Users that share one channel use on gains that move, each within its outage.

What a user needs rises with the others' powers, and less than in proportion. So raising each in
turn to what it needs ends at the least powers, or passes the limit (Yates, IEEE JSAC 13(7), 1995).
Over samples, the need is that of the worst sample but `misses`. Under Rayleigh fading it solves
`floor / p + sum(log(1 + coupling * others / p)) = exponent`. Rounding each need up to a
power level keeps it rising, so the same iteration ends at the least levels.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import inlined, inner, kernel
from ....._runtime.intrinsics import is_set
from ...powers import FULL

RAYLEIGH = -1  # in place of a number of misses
_SELECTION_WORK = 25  # in updates of one user's loads, which is the unit of work
_SAFETY = 1 + 1e-9  # on the targets, so that no rounding of the same SINR falls short
# Margins rise by these steps in dB. Finer ones share more evenly, and take more tests.
MARGIN_STEPS_DB = (0.25, 0.25, 0.5, 0.5, 0.5, 1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 4.0, 4.0, 10.0)


class MovingNeeds(NamedTuple):
    """As `Needs`, with a last axis for the samples. Under Rayleigh fading it has the means."""

    coupling: np.ndarray  # (receivers, senders, samples)
    floor: np.ndarray  # (users, samples)
    alone: np.ndarray  # (users,): the least power of a user on its own
    conflicts: np.ndarray
    misses: int
    exponent: float  # -log(1 - outage)
    power_control: bool
    levels: np.ndarray  # rising to 1, or empty where powers are free


# How far a power is raised past its need. A yes is always right, but a no may be for a set that
# fits with less than this to spare, or that has not settled in so many rounds.
EXACT = 1 + 1e-7
ROUGH = 1.01
_EXACT_ROUNDS = 20_000
_ROUGH_ROUNDS = 60


class Trial(NamedTuple):
    """One set, by place among its members."""

    members: np.ndarray
    power: np.ndarray
    margin: np.ndarray  # on each target
    load: np.ndarray  # (places, samples): the power that each needs in each sample
    excess: np.ndarray  # (samples,): scratch space
    work: np.ndarray  # one count
    is_certain: np.ndarray  # one flag: the last test did not run out of rounds


def new_trial(needs: MovingNeeds, margin: float = 1.0) -> Trial:
    users, samples = needs.floor.shape[-2:]
    return Trial(
        np.zeros(users, np.int64),
        np.zeros(users),
        np.full(users, margin),
        np.zeros((users, samples)),
        np.zeros(samples + 1),
        np.zeros(1, np.int64),
        np.zeros(1, np.bool_),
    )


@inner
def _nth_largest(values: np.ndarray, count: int, n: int) -> float:
    """Of the first `count`, from 0, by Hoare's selection."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if n <= right:
            high = right
        elif n >= left:
            low = left
        else:
            break
    return values[n]


@inner
def _need_over_samples(needs: MovingNeeds, trial: Trial, place: int, enough: float) -> float:
    load, count = trial.load[place], 0
    for sample in range(len(load)):
        count += load[sample] > enough
    trial.work[0] += 1
    if count <= needs.misses:
        return 0.0
    count = 0
    for sample in range(len(load)):
        trial.excess[count] = load[sample]
        count += load[sample] > enough
    trial.work[0] += _SELECTION_WORK
    return _nth_largest(trial.excess, count, needs.misses)


@inner
def _need_under_fading(
    needs: MovingNeeds, trial: Trial, size: int, place: int, enough: float
) -> float:
    """By Newton's method in 1 / p. The left side is concave there, so each step is safe."""
    user, members, floor = trial.members[place], trial.members, needs.floor[trial.members[place], 0]
    inverse = needs.exponent / trial.load[place, 0]
    for _ in range(30):
        if inverse * enough >= 1:
            return 0.0
        growth, slope = 0.0, floor
        for other in range(size):
            heard = needs.coupling[user, members[other], 0] * trial.power[other]
            growth += heard * inverse * (1 + growth)  # the product of all 1 + x, less 1
            slope += heard / (1 + heard * inverse)
        step = (needs.exponent - floor * inverse - math.log1p(growth)) / slope
        trial.work[0] += size
        if not step > 1e-9 * inverse:
            break
        inverse += step
    return 1 / inverse


@inlined
def _raised(needs: MovingNeeds, need: float, overshoot: float) -> float:
    """The power that a user with this need is given."""
    for level in needs.levels:
        if need <= level * FULL:
            return level
    return min(need * overshoot, 1.0)


@inlined
def _set_power(needs: MovingNeeds, trial: Trial, size: int, place: int, power: float) -> None:
    change, sender = power - trial.power[place], trial.members[place]
    trial.power[place] = power
    trial.work[0] += size
    for other in range(size):
        load, coupling = trial.load[other], needs.coupling[trial.members[other], sender]
        for sample in range(len(load)):
            load[sample] += change * coupling[sample]


@inner
def _start(needs: MovingNeeds, trial: Trial, size: int, powers: np.ndarray) -> None:
    """At these powers, which are by user."""
    for place in range(size):
        trial.power[place] = 0.0
        for sample in range(trial.load.shape[1]):
            trial.load[place, sample] = needs.floor[trial.members[place], sample]
    for place in range(size):
        power = _raised(needs, powers[trial.members[place]], 1.0) if needs.power_control else 1.0
        _set_power(needs, trial, size, place, power)


@inner
def _settle(needs: MovingNeeds, trial: Trial, size: int, overshoot: float) -> int:
    """Raise powers until all have enough. Return -1 then, or else the place of one that cannot."""
    trial.is_certain[0] = True
    raised = -1
    for _ in range(_EXACT_ROUNDS if overshoot < ROUGH else _ROUGH_ROUNDS):
        raised = -1
        for place in range(size):
            enough = trial.power[place] * FULL / trial.margin[place]
            if needs.misses == RAYLEIGH:
                need = _need_under_fading(needs, trial, size, place, enough)
            else:
                need = _need_over_samples(needs, trial, place, enough)
            if need > enough:
                need, raised = need * trial.margin[place], place
                if not need <= FULL:
                    return place
                _set_power(needs, trial, size, place, _raised(needs, need, overshoot))
        if raised < 0:
            return raised
    trial.is_certain[0] = False
    return raised


@inner
def misfit(
    needs: MovingNeeds, trial: Trial, size: int, powers: np.ndarray, overshoot: float
) -> int:
    """-1 if the first `size` members fit, conflicts apart; or the place of one that falls short.

    The search starts from `powers`, which are by user, and no higher than the least that will do.
    """
    _start(needs, trial, size, powers)
    return _settle(needs, trial, size, overshoot)


@kernel
def widest_margins(
    needs: MovingNeeds,
    trial: Trial,
    members: np.ndarray,
    powers: np.ndarray,
    steps: int,
    stop: np.ndarray,
) -> int:
    """Write these users' `powers`, or return the place of one that keeps them from fitting.

    All margins rise together for so many `steps`, and each stops once it cannot. Free powers are
    then raised until the strongest is full.
    """
    size = len(members)
    for place in range(size):
        trial.members[place], trial.margin[place] = (
            members[place],
            1.0 if len(needs.levels) else _SAFETY,
        )
    short = misfit(needs, trial, size, needs.alone, EXACT)
    if short >= 0:
        for place in range(size):
            trial.margin[place] = 1.0
        short = misfit(needs, trial, size, needs.alone, EXACT)
    if short >= 0:
        return short
    for place in range(size):
        powers[members[place]] = trial.power[place]
    is_stuck, strongest = np.zeros(size, np.bool_), 0.0
    for step in range(steps):
        for place in range(size):
            if is_stuck[place] or not needs.power_control or is_set(stop):
                continue
            margin = trial.margin[place]
            trial.margin[place] *= 10 ** (MARGIN_STEPS_DB[step] / 10)
            if _settle(needs, trial, size, ROUGH) >= 0:
                trial.margin[place], is_stuck[place] = margin, True
                _start(needs, trial, size, powers)
            for other in range(size):
                powers[members[other]] = trial.power[other]
    for user in members:
        strongest = max(strongest, powers[user])
    for user in members:
        powers[user] /= 1.0 if len(needs.levels) else strongest
    return -1
