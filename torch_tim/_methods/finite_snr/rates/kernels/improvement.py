"""Improving a search's powers, `(bands, users)`, by the exact rate.

Gains that move get an ascent, since the search had only their means. A few users get the best of
all patterns: every band, and every level or else off and on.
"""

import numpy as np

from ....._runtime.compiler import allocating, inner, kernel, slicing
from ....._runtime.intrinsics import is_set
from ...band_split import split
from .expected_rate import Rates, ascend, value

EVERY_PATTERN_USERS = 12  # up to here every on/off pattern is tried
_EVERY_LEVEL_USERS = 7  # and up to here every level, if that takes no more than the next
_MOST_STATES = 1e8  # patterns times the states of the gains


@slicing
def _on_band(rates: Rates, band: int, weights: np.ndarray) -> Rates:
    """`rates.snr` has an axis for the distinct bands."""
    snr = rates.snr[band % len(rates.snr)]
    return Rates(
        snr, weights, rates.conflicts, rates.gap, rates.points, rates.power_control, rates.levels
    )


@allocating
def _ascend_each_band(
    rates: Rates, burdens: np.ndarray, powers: np.ndarray, work: float, stop: np.ndarray
) -> None:
    """Silent users may join, but nobody changes band."""
    bands, users = powers.shape
    sent = powers.sum(0)
    for band in range(bands):
        weights = rates.weights.copy()
        for sender in range(users * (bands > 1)):
            if powers[band, sender] == 0 and sent[sender] > 0:
                for user in range(users):
                    weights[user] *= user != sender and not rates.conflicts[sender, user]
        ascend(_on_band(rates, band, weights), burdens, powers[band], work / bands, stop)
        sent += powers[band]


@inner
def _set_pattern(powers: np.ndarray, users: np.ndarray, choices: np.ndarray, pattern: int) -> int:
    """Its digits pick each user's power from the choices, which begin at 0. Returns who is on."""
    members = 0
    for place in range(len(users)):
        pattern, digit = divmod(pattern, len(choices))
        powers[users[place]], members = choices[digit], members | (digit > 0) << place
    return members


@allocating
def _without_conflicts(rates: Rates, users: np.ndarray) -> np.ndarray:
    """By bit mask."""
    is_free = np.ones(1 << len(users), np.bool_)
    for place in range(len(users)):
        rivals = 0
        for other in range(place):
            rivals |= rates.conflicts[users[place], users[other]] << other
        for members in range(1 << place):
            is_free[members | 1 << place] = is_free[members] and not members & rivals
    return is_free


@allocating
def _best_pattern(
    rates: Rates, burdens: np.ndarray, users: np.ndarray, best: np.ndarray, stop: np.ndarray
) -> None:
    """Each set of users gets its best powers on each band, and then the sets are shared out."""
    count, choices = len(users), np.append(0.0, rates.levels)
    patterns = float(len(choices)) ** count
    is_few = count <= _EVERY_LEVEL_USERS and patterns * burdens.shape[1] <= _MOST_STATES
    if not (len(rates.levels) and (is_few or patterns <= 2**EVERY_PATTERN_USERS)):
        choices = np.array([0.0, 1.0])
    is_free, powers = _without_conflicts(rates, users), np.zeros(best.shape[1])
    values = np.full((len(rates.snr), 1 << count), -np.inf)
    chosen = np.zeros(values.shape, np.int64)
    for band in range(len(values)):
        own = _on_band(rates, band, rates.weights)
        for pattern in range(len(choices) ** count):
            members = _set_pattern(powers, users, choices, pattern)
            if is_free[members] and not (pattern and is_set(stop)):
                found = value(own, burdens, powers)
                if found > values[band, members]:
                    values[band, members], chosen[band, members] = found, pattern
    total, taken = split(values, len(best) if len(values) > 1 else min(len(best), count))
    left = np.where(is_free, total, -np.inf).argmax()
    for band in range(len(taken) - 1, -1, -1):
        _set_pattern(best[band], users, choices, chosen[band % len(values), taken[band, left]])
        left ^= taken[band, left]


@allocating
def _best_alone(rates: Rates, burdens: np.ndarray, users: np.ndarray, best: np.ndarray) -> None:
    powers, record, place = np.zeros(best.shape[1]), -1.0, (0, 0)
    for band in range(len(rates.snr)):
        for user in users:
            powers[user] = 1.0
            found, powers[user] = value(_on_band(rates, band, rates.weights), burdens, powers), 0.0
            if found > record:
                record, place = found, (band, user)
    best[place] = 1.0


@inner
def _total(rates: Rates, burdens: np.ndarray, powers: np.ndarray) -> float:
    total = 0.0
    for band in range(len(powers)):
        total += value(_on_band(rates, band, rates.weights), burdens, powers[band])
    return total


@allocating
def _improve(rates: Rates, powers: np.ndarray, work: float, stop: np.ndarray) -> None:
    states = max(rates.points.shape[1], rates.snr.shape[3])
    burdens, other = np.zeros((powers.shape[1] + 1, states)), np.zeros(powers.shape)
    users = np.flatnonzero(rates.weights)
    if states > 1:
        _ascend_each_band(rates, burdens, powers, work, stop)
    if len(users) <= EVERY_PATTERN_USERS:
        _best_pattern(rates, burdens, users, other, stop)
    else:
        _best_alone(rates, burdens, users, other)
    if _total(rates, burdens, other) > _total(rates, burdens, powers) * (1 + 1e-12):
        for band, user in np.ndindex(*powers.shape):
            powers[band, user] = other[band, user]
        _ascend_each_band(rates, burdens, powers, work, stop)


@kernel
def improve_powers(batch: Rates, powers: np.ndarray, work: float, stop: np.ndarray) -> None:
    """The SNRs, weights and conflicts of `batch` have a first axis of networks."""
    for index in range(len(powers)):
        own = batch.snr[index], batch.weights[index], batch.conflicts[index]
        rates = Rates(*own, batch.gap, batch.points, batch.power_control, batch.levels)
        _improve(rates, powers[index], work, stop)
