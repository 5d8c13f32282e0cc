"""The exact weighted rate, and an ascent on it: on fixed gains, over samples, or under fading.

A user's rate is a sum over states. These are the samples, of which fixed gains have one, or under
Rayleigh fading the points of an integral. In each state its `burden` is noise plus interference, or
under fading the product of `1 + interference * t`. Rates are in nats.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import inner, kernel
from ....._runtime.intrinsics import is_set

_MOST_SWEEPS = 40
_FIRST_STEP = 3.0  # a factor on one power
_FINEST_STEP = 1.05
_LOG_WORK = 30  # in multiplications


class Rates(NamedTuple):
    snr: np.ndarray  # (receivers, senders, samples), at full power
    weights: np.ndarray  # 0 for a user that must stay silent
    conflicts: np.ndarray
    gap: float
    points: np.ndarray  # under fading: t, and what each counts for; else empty
    power_control: bool
    levels: np.ndarray  # rising to 1, or empty where powers are free


@inner
def _add(rates: Rates, burden: np.ndarray, user: int, sender: int, power: float) -> None:
    """Add a sender to the user's burden in each state."""
    heard, points = rates.snr[user, sender], rates.points[0]
    for state in range(len(points)):
        burden[state] *= 1 + heard[0] * power * points[state]
    for state in range(0 if len(points) else len(burden)):
        burden[state] += heard[state] * power


@inner
def _rate(rates: Rates, burden: np.ndarray, user: int, power: float) -> float:
    own, points, total = rates.snr[user, user], rates.points[0], 0.0
    for state in range(len(points)):
        signal = own[0] * power / rates.gap * points[state]
        total += rates.points[1, state] * signal / ((1 + signal) * burden[state])
    for state in range(0 if len(points) else len(burden)):
        total += math.log1p(own[state] * power / rates.gap / burden[state]) / len(burden)
    return rates.weights[user] * total


@inner
def _gather_one(rates: Rates, burden: np.ndarray, powers: np.ndarray, user: int, but: int) -> None:
    for state in range(len(burden)):
        burden[state] = 1.0
    for sender in range(len(powers)):
        if powers[sender] > 0 and sender != user and sender != but:
            _add(rates, burden, user, sender, powers[sender])


@inner
def _gather(rates: Rates, burdens: np.ndarray, powers: np.ndarray, user: int) -> None:
    """The burdens of this user and of those that are on, from all the senders but this user."""
    for receiver in range(len(powers)):
        if powers[receiver] > 0 or receiver == user:
            _gather_one(rates, burdens[receiver], powers, receiver, user)


@inner
def _total(rates: Rates, burdens: np.ndarray, powers: np.ndarray, user: int, power: float) -> float:
    """After `_gather`, with this power for that user. The last row of `burdens` is scratch."""
    total, scratch = _rate(rates, burdens[user], user, power), burdens[len(powers)]
    for other in range(len(powers)):
        if powers[other] > 0 and other != user:
            for state in range(len(scratch)):
                scratch[state] = burdens[other, state]
            _add(rates, scratch, other, user, power)
            total += _rate(rates, scratch, other, powers[other])
    return total


@inner
def value(rates: Rates, burdens: np.ndarray, powers: np.ndarray) -> float:
    _gather(rates, burdens, powers, 0)
    return _total(rates, burdens, powers, 0, powers[0])


@inner
def _slopes(
    rates: Rates, burden: np.ndarray, powers: np.ndarray, user: int, row: np.ndarray
) -> None:
    """Of one user's rate, in each power. Its `burden` is used up."""
    own, points, power = rates.snr[user, user], rates.points[0], powers[user]
    for state in range(len(burden)):  # the burden becomes the loss for each unit of interference
        if len(points):
            gain = own[0] / rates.gap * points[state]
            slope = rates.points[1, state] * gain / (burden[state] * (1 + gain * power))
            row[user] += slope / (1 + gain * power)
            burden[state] = slope * power * points[state]
        else:
            slope = own[state] / (rates.gap * burden[state] + own[state] * power) / len(burden)
            row[user] += slope
            burden[state] = slope * power / burden[state]
    for sender in range(len(powers) * (power > 0)):
        heard = rates.snr[user, sender]
        for state in range(len(points) * (sender != user)):
            fade = 1 + heard[0] * powers[sender] * points[state]
            row[sender] -= burden[state] * heard[0] / fade
        for state in range(0 if len(points) or sender == user else len(burden)):
            row[sender] -= burden[state] * heard[state]


@kernel
def each_rate(rates: Rates, powers: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """With weights of 1. The derivatives are added to `slopes`, unless that is empty."""
    found, burden = np.zeros(len(powers)), np.zeros(max(rates.points.shape[1], rates.snr.shape[2]))
    for user in range(len(powers)):
        if powers[user] > 0 or len(slopes):
            _gather_one(rates, burden, powers, user, user)
            found[user] = _rate(rates, burden, user, powers[user])
        if len(slopes):
            _slopes(rates, burden, powers, user, slopes[user])
    return found


@inner
def _may_send(rates: Rates, powers: np.ndarray, user: int) -> bool:
    for other in range(len(powers)):
        if powers[other] > 0 and rates.conflicts[user, other]:
            return False
    return rates.weights[user] > 0


@inner
def _trials(rates: Rates, old: float, step: float) -> tuple[float, float]:
    """A higher power and a lower one; or for a silent user, two that are below full."""
    levels = rates.levels
    if not len(levels):
        return (min(old * step, 1.0), old / step) if old else (0.1, 0.003)
    if not old:
        return levels[len(levels) // 2], levels[0]
    place = 0
    while levels[place] < old:
        place += 1
    return levels[min(place + 1, len(levels) - 1)], levels[max(place - 1, 0)]


@inner
def ascend(
    rates: Rates, burdens: np.ndarray, powers: np.ndarray, work: float, stop: np.ndarray
) -> None:
    """Give each user in turn the best of a few powers, with ever finer steps."""
    step = _FIRST_STEP
    for _ in range(_MOST_SWEEPS):
        senders, gain, total = 0, 0.0, 0.0
        for power in powers:
            senders += power > 0
        for user in range(len(powers)):
            work -= senders * (len(powers) + burdens.shape[1] * (senders + 4 * _LOG_WORK))
            if work < 0 or is_set(stop):
                return
            if not _may_send(rates, powers, user):
                continue
            old = best = powers[user]
            _gather(rates, burdens, powers, user)
            before = total = _total(rates, burdens, powers, user, old)
            up, down = _trials(rates, old, step)
            for power in (0.0 if old else 1.0, up, down):
                if power != old and (rates.power_control or power in (0.0, 1.0)):
                    found = _total(rates, burdens, powers, user, power)
                    if found > total * (1 + 1e-12):
                        best, total = power, found
            powers[user], gain = best, gain + total - before
        if gain < 1e-4 * total:
            if step < _FINEST_STEP or not rates.power_control or len(rates.levels):
                return
            step = math.sqrt(step)
