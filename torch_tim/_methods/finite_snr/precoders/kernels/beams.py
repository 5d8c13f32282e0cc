"""Free precoders at SINR targets, by MMSE decoders in the network and in its reverse.

This is the max-SINR iteration of Gomadam, Cadambe and Jafar (arXiv:0803.3816), with power control.
Side 0 is the network, where precoders send. Side 1 is its reverse, where decoders do, and whose
best receivers are good precoders. The users that are on come first, in the order of `order`.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inner, kernel
from ....._runtime.draws import shake, uniform
from ....._runtime.intrinsics import is_set
from ....._runtime.linear_algebra import add_row, invert, padded, row_dot
from ...powers import FULL

ON = 0
# A cycle's iterations. More settle tighter sets, and try fewer.
_ITERATIONS = 25
_NUDGE = 0.03  # noise on a start from slots, whose precoders are a fixed point
_ENTRY_NOISE, _EXIT_NOISE = 1.2, 0.35  # on logarithms of power; more explores, less is greedier
_WEIGHT_POWER = 4  # a higher one favours heavy users over cheap ones
_ENTRY_ROUNDS = 3  # of an outsider's vectors, before it is compared with the others


class Beams(NamedTuple):
    snr: np.ndarray  # (2, users, width): each side's cross gains over noise, by place
    floor: np.ndarray  # the power that each user needs alone
    own: np.ndarray
    weights: np.ndarray
    order: np.ndarray  # the user at each place
    vectors: np.ndarray  # (2, users, padded rank): precoders, decoders
    power: np.ndarray  # (2, users)
    need: np.ndarray  # (2, users): the power that would meet the target, cap or no cap
    counts: np.ndarray  # at ON, how many are on
    rank: int
    power_control: bool


class _Scratch(NamedTuple):
    outer: np.ndarray  # (2, rank (rank + 1) / 2, width): each sender's p v v^T, entry by entry
    covariance: np.ndarray  # (2, rank, padded rank)
    system: np.ndarray  # (users, width)
    solution: np.ndarray


@allocating
def _new_scratch(users: int, rank: int) -> _Scratch:
    return _Scratch(
        np.zeros((2, rank * (rank + 1) // 2, padded(users))),
        np.zeros((2, rank, padded(rank))),
        np.zeros((users, padded(users))),
        np.zeros(max(users, rank)),
    )


@inner
def _announce(beams: Beams, scratch: _Scratch, side: int) -> None:
    on, vectors, entry = beams.counts[ON], beams.vectors[side], 0
    for a in range(beams.rank):
        for b in range(a + 1):
            for place in range(on):
                product = vectors[place, a] * vectors[place, b]
                scratch.outer[side, entry, place] = beams.power[side, place] * product
            for place in range(on, padded(max(on, 1))):
                scratch.outer[side, entry, place] = 0.0
            entry += 1


@inner
def _listen(beams: Beams, scratch: _Scratch, side: int, place: int) -> None:
    """Write the inverse covariance of the noise and interference at this receiver."""
    heard, covariance, entry = (
        beams.snr[side, :, : padded(beams.counts[ON])],
        scratch.covariance[side],
        0,
    )
    for a in range(beams.rank):
        for b in range(a + 1):
            total = row_dot(heard, place, scratch.outer[side], entry)
            covariance[a, b] = covariance[b, a] = total + (a == b)
            entry += 1
    invert(covariance)


@inner
def _respond(beams: Beams, scratch: _Scratch, side: int, place: int) -> None:
    """Give the receiver its MMSE vector, and note the power that its sender then needs."""
    sent, received, best = beams.vectors[side], beams.vectors[1 - side], scratch.solution
    quality = length = 0.0
    for k in range(beams.rank):
        best[k] = row_dot(scratch.covariance[side], k, sent, place)
        quality, length = quality + best[k] * sent[place, k], length + best[k] ** 2
    beams.need[side, place] = 1e100  # where rounding has lost the noise under the interference
    if quality > 0 and 0 < length < math.inf:
        beams.need[side, place], scale = beams.floor[place] / quality, 1 / math.sqrt(length)
        for k in range(beams.rank):
            received[place, k] = best[k] * scale


@inner
def _pass(beams: Beams, scratch: _Scratch, side: int) -> None:
    _announce(beams, scratch, side)
    for place in range(beams.counts[ON]):
        _listen(beams, scratch, side, place)
        _respond(beams, scratch, side, place)
        if beams.power_control:
            beams.power[side, place] = min(beams.need[side, place], 1.0)
        elif side:  # precoders then steer clear of the receivers that fall short
            wanted = beams.power[1, place] * math.sqrt(beams.need[0, place])
            beams.power[1, place] = min(max(wanted, 1e-6), 1e3)


@inner
def _fits(beams: Beams, scratch: _Scratch) -> bool:
    """Whether powers in range meet every target with these vectors, by Gaussian elimination."""
    on, (precoders, decoders) = beams.counts[ON], (beams.vectors[0], beams.vectors[1])
    system, power = scratch.system[:, : padded(on)], scratch.solution
    for i in range(on):
        power[i] = total = beams.floor[i] / row_dot(decoders, i, precoders, i) ** 2
        for j in range(on):
            coupling = power[i] * beams.snr[0, i, j] * row_dot(decoders, i, precoders, j) ** 2
            system[i, j], total = (i == j) - coupling, total + coupling
        if not (power[i] if beams.power_control else total) < 1:
            return False
    for i in range(on * beams.power_control):
        if not system[i, i] > 0:
            return False
        for j in range(i + 1, on):
            share = system[j, i] / system[i, i]
            add_row(system[:, i - i % 4 :], j, -share, system[:, i - i % 4 :], i)
            power[j] -= share * power[i]
    for i in range(on * beams.power_control - 1, -1, -1):
        for j in range(i + 1, on):
            power[i] -= system[i, j] * power[j]
        power[i] /= system[i, i]
        if not power[i] < 1 / FULL:
            return False
    return True


@inner
def _exchange(beams: Beams, a: int, b: int) -> None:
    for side in range(2):
        snr, vectors = beams.snr[side], beams.vectors[side]
        for k in range(len(snr)):
            snr[a, k], snr[b, k] = snr[b, k], snr[a, k]
        for k in range(len(snr)):
            snr[k, a], snr[k, b] = snr[k, b], snr[k, a]
        for k in range(beams.rank):
            vectors[a, k], vectors[b, k] = vectors[b, k], vectors[a, k]
    for values in (beams.floor, beams.own, beams.weights, beams.power[0], beams.power[1]):
        values[a], values[b] = values[b], values[a]
    beams.order[a], beams.order[b] = beams.order[b], beams.order[a]


@inner
def _burden(beams: Beams, place: int, noise: float, state: np.ndarray) -> float:
    """The logarithm of what a user costs the others, for its weight, with Gumbel noise."""
    cost = beams.need[0, place] * beams.need[1, place] * beams.own[place]
    cost = cost if beams.power_control else beams.need[0, place]
    gumbel = -math.log(1e-300 - math.log(1 - uniform(state)))
    return math.log(cost) - _WEIGHT_POWER * math.log(beams.weights[place]) + noise * gumbel


@inner
def _bring_in(beams: Beams, scratch: _Scratch, state: np.ndarray) -> None:
    """Switch on an outsider that needs little power in both directions."""
    on = beams.counts[ON]
    chosen, least = on, math.inf
    for side in range(2):
        _announce(beams, scratch, side)
    for place in range(on, len(beams.order)):
        shake(state, beams.vectors[0, place:], 1, beams.rank, 1.0)
        for side in range(2):
            _listen(beams, scratch, side, place)
        for turn in range(2 * _ENTRY_ROUNDS):
            _respond(beams, scratch, turn % 2, place)
        burden = _burden(beams, place, -_ENTRY_NOISE, state)
        if burden < least:
            chosen, least = place, burden
    for side in range(2):
        beams.power[side, chosen] = min(beams.need[side, chosen], 1) if beams.power_control else 1
    _exchange(beams, on, chosen)
    beams.counts[ON] += 1


@inner
def _send_away(beams: Beams, state: np.ndarray) -> None:
    chosen, most = 0, -math.inf
    for place in range(beams.counts[ON]):
        burden = _burden(beams, place, _EXIT_NOISE, state)
        if burden > most:
            chosen, most = place, burden
    beams.counts[ON] -= 1
    _exchange(beams, chosen, beams.counts[ON])


@inner
def _settles(beams: Beams, scratch: _Scratch, stop: np.ndarray) -> bool:
    between_tests = 6 + beams.counts[ON] // 16  # so that tests cost less than the iterations
    for iteration in range(_ITERATIONS, 0, -1):
        if is_set(stop):
            return False
        _pass(beams, scratch, 1)
        _pass(beams, scratch, 0)
        if iteration % between_tests == 1 and _fits(beams, scratch):
            return True
    return False


@inner
def _weight(beams: Beams) -> float:
    total = 0.0
    for place in range(beams.counts[ON]):
        total += beams.weights[place]
    return total


@kernel
def walk(
    beams: Beams, cycles: int, record: float, best: np.ndarray, state: np.ndarray, stop: np.ndarray
) -> float:
    """Keep a set just heavier than `record`, and swap users until it fits. Return the new record.

    `best` gets the precoders and decoders of each set that does, with zeros for the others.
    """
    users = len(beams.order)
    scratch = _new_scratch(users, beams.rank)
    shake(state, beams.vectors[1], users, beams.rank, _NUDGE)
    for place in range(users):
        length = math.sqrt(row_dot(beams.vectors[1], place, beams.vectors[1], place))
        for k in range(beams.rank):
            beams.vectors[1, place, k] /= length
    for _ in range(cycles):
        while _weight(beams) <= record * (1 + 1e-12) and beams.counts[ON] < users:
            _bring_in(beams, scratch, state)
        if is_set(stop) or _weight(beams) <= record * (1 + 1e-12):
            break
        if not _settles(beams, scratch, stop):
            _send_away(beams, state)
            continue
        record = _weight(beams)
        for place in range(users):
            for side in range(2):
                for k in range(beams.rank):
                    value = beams.vectors[side, place, k] if place < beams.counts[ON] else 0.0
                    best[side, beams.order[place], k] = value
    return record
