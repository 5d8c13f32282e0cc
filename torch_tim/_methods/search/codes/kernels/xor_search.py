"""A local search for codes of XORs. Each message has a vector of bits, one for each packet.

A want is served if its message's vector is no sum of the others that its receiver lacks. A move
gives one message a new vector. Each want that could be served then asks one linear equation of it,
and those are imposed from the most pressing on, for as long as they agree. So a move costs a power
of the length, and not 2 to the length.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inlined, inner, kernel
from ....._runtime.draws import below, uniform
from ....._runtime.intrinsics import bit_count, is_set

LONGEST = 62  # packets, as a vector is one word
_OWN = -1  # in place of a decoder, for a want of the message that moves
_BLOCKER_TRIES = 12
_IDLE_SHARE = 0.4  # of the moves, which take any message
_ALIGNING = 30.0  # how much likelier a decoder is kept than a spare sum is used up


class Lacks(NamedTuple):
    """Receiver r lacks `messages[first[r] : first[r + 1]]`, with those that it wants last."""

    first: np.ndarray
    messages: np.ndarray
    wants: np.ndarray  # for each of those: the number of the want, or -1
    entries: np.ndarray  # each want's place in the last two
    receivers: np.ndarray  # each want's
    first_lacking: np.ndarray  # the same list by message
    lacking: np.ndarray


class Scratch(NamedTuple):
    """What the receivers would have without one message."""

    spare: np.ndarray  # (receivers, length): sums of packets that cancel all that each lacks
    spares: np.ndarray  # (receivers,): how many
    wants: np.ndarray  # those that could be served
    decoders: np.ndarray  # for each, a sum of packets that leaves only its own message; or _OWN
    keys: np.ndarray  # for each, how pressing it is
    basis: np.ndarray  # (length,): of the vectors that the equations so far allow
    work: np.ndarray  # one count


@allocating
def _new_scratch(lacks: Lacks, length: int) -> Scratch:
    receivers, wants = len(lacks.first) - 1, len(lacks.entries) + 1
    return Scratch(
        np.zeros((receivers, length), np.int64),
        np.zeros(receivers, np.int64),
        np.zeros(wants, np.int64),
        np.zeros(wants, np.int64),
        np.zeros(wants),
        np.zeros(length, np.int64),
        np.zeros(1),
    )


@inlined
def _dot(first: int, second: int) -> int:
    return bit_count(first & second) & 1


@inner
def _scan(
    lacks: Lacks, vectors: np.ndarray, scratch: Scratch, receiver: int, but: int, begin: int
) -> int:
    """List the receiver's wants that are served without the message `but`. Returns their end."""
    spare, decoders, count, end, own = (
        scratch.spare[receiver],
        scratch.decoders,
        len(scratch.basis),
        begin,
        -1,
    )
    for bit in range(count):
        spare[bit] = 1 << bit
    for entry in range(lacks.first[receiver], lacks.first[receiver + 1]):
        vector, pivot = vectors[lacks.messages[entry]], 0
        scratch.work[0] += 3 + count + end - begin
        if lacks.messages[entry] == but:
            own = lacks.wants[entry]
            continue
        for place in range(count - 1, -1, -1):
            if not pivot and _dot(spare[place], vector):
                count -= 1
                pivot, spare[place] = spare[place], spare[count]
            else:
                spare[place] ^= pivot * _dot(spare[place], vector)
        for place in range(end - 1, begin - 1, -1):
            if pivot:
                decoders[place] ^= pivot * _dot(decoders[place], vector)
            elif _dot(decoders[place], vector):
                end -= 1
                decoders[place], scratch.wants[place] = decoders[end], scratch.wants[end]
        if pivot and lacks.wants[entry] >= 0:
            decoders[end], scratch.wants[end], end = pivot, lacks.wants[entry], end + 1
        if not count and end == begin:
            break
    scratch.spares[receiver] = count
    if own >= 0 and count:
        decoders[end], scratch.wants[end], end = _OWN, own, end + 1
    return end


@inlined
def _serves(lacks: Lacks, scratch: Scratch, item: int, vector: int) -> bool:
    receiver = lacks.receivers[scratch.wants[item]]
    for place in range(scratch.spares[receiver]):
        if _dot(scratch.spare[receiver, place], vector):
            return True
    return scratch.decoders[item] != _OWN and not _dot(scratch.decoders[item], vector)


@inner
def _open_place(basis: np.ndarray, free: int, row: int) -> int:
    """A vector of the basis that changes `row . vector`, or -1."""
    for place in range(free):
        if _dot(basis[place], row):
            return place
    return -1


@inner
def _choice(
    lacks: Lacks, scratch: Scratch, item: int, vector: int, free: int, state: np.ndarray
) -> tuple[int, int]:
    """A row and a value that would serve this want. The row is 0 if none is needed or can."""
    receiver, chosen, value, seen = lacks.receivers[scratch.wants[item]], 0, 0, 0.0
    for place in range(-(scratch.decoders[item] != _OWN), scratch.spares[receiver]):
        row = scratch.decoders[item] if place < 0 else scratch.spare[receiver, place]
        if _open_place(scratch.basis, free, row) >= 0:
            odds = _ALIGNING if place < 0 else 1.0
            seen += odds
            if uniform(state) * seen <= odds:
                chosen, value = row, 1 * (place >= 0)
        elif _dot(row, vector) == (place >= 0):
            return 0, 0
    return chosen, value


@inner
def _proposal(
    lacks: Lacks, scratch: Scratch, count: int, weights: np.ndarray, state: np.ndarray
) -> int:
    basis, free, vector = scratch.basis, len(scratch.basis), 0
    for bit in range(free):
        basis[bit], vector = 1 << bit, vector | below(state, 2) << bit
    for item in range(count):  # the more spare sums, the likelier any vector will do
        want = scratch.wants[item]
        spares = scratch.spares[lacks.receivers[want]] - (scratch.decoders[item] == _OWN)
        scratch.keys[item] = weights[want] * (1 + uniform(state)) / (1 << spares)
    while free:
        item = 0
        for other in range(count):
            item = other if scratch.keys[other] > scratch.keys[item] else item
        if not count or scratch.keys[item] < 0:
            break
        scratch.keys[item], scratch.work[0] = -1.0, scratch.work[0] + count + 4 * free
        row, value = _choice(lacks, scratch, item, vector, free, state)
        if row:
            place, free = _open_place(basis, free, row), free - 1
            step, basis[place] = basis[place], basis[free]
            vector ^= step * (_dot(row, vector) != value)
            for other in range(free):
                basis[other] ^= step * _dot(basis[other], row)
    return vector


@inner
def _served(lacks: Lacks, vectors: np.ndarray, scratch: Scratch, is_served: np.ndarray) -> int:
    count = 0
    for receiver in range(len(scratch.spares)):
        count = _scan(lacks, vectors, scratch, receiver, -1, count)
    for want in range(len(is_served)):
        is_served[want] = False
    for want in scratch.wants[:count]:
        is_served[want] = True
    return count


@inner
def _message_to_move(
    lacks: Lacks, vectors: np.ndarray, scratch: Scratch, want: int, state: np.ndarray
) -> int:
    """One that this want's receiver lacks, and if possible one whose move could serve it."""
    receiver, message = lacks.receivers[want], lacks.messages[lacks.entries[want]]
    first, count = lacks.first[receiver], lacks.first[receiver + 1] - lacks.first[receiver]
    for turn in range(_BLOCKER_TRIES):
        if turn or below(state, 4):
            message = lacks.messages[first + below(state, count)]
        for other in scratch.wants[: _scan(lacks, vectors, scratch, receiver, message, 0)]:
            if other == want:
                return message
    return message


@inner
def _move(
    lacks: Lacks,
    vectors: np.ndarray,
    scratch: Scratch,
    message: int,
    weights: np.ndarray,
    most_loss: float,
    is_served: np.ndarray,
    state: np.ndarray,
) -> None:
    """A move that would lose too much is not made."""
    count = 0
    for receiver in lacks.lacking[lacks.first_lacking[message] : lacks.first_lacking[message + 1]]:
        count = _scan(lacks, vectors, scratch, receiver, message, count)
    vector, gain = _proposal(lacks, scratch, count, weights, state), 0.0
    for item in range(count):
        want = scratch.wants[item]
        gain += weights[want] * (1 * _serves(lacks, scratch, item, vector) - is_served[want])
    if gain >= -most_loss:
        vectors[message] = vector
        for item in range(count):
            is_served[scratch.wants[item]] = _serves(lacks, scratch, item, vector)


@kernel
def count_served(lacks: Lacks, trials: np.ndarray, length: int) -> np.ndarray:
    """For each row of vectors."""
    scratch, is_served = _new_scratch(lacks, length), np.zeros(len(lacks.entries), np.bool_)
    counts = np.zeros(len(trials), np.int64)
    for trial in range(len(trials)):
        counts[trial] = _served(lacks, trials[trial], scratch, is_served)
    return counts


@kernel
def anneal_vectors(
    lacks: Lacks,
    best: np.ndarray,
    length: int,
    weights: np.ndarray,
    goal: float,
    temperature: float,
    work: float,
    state: np.ndarray,
    stop: np.ndarray,
) -> float:
    """Improve `best` until it serves the goal. Returns the weight that it serves."""
    scratch, vectors = _new_scratch(lacks, length), best.copy()
    is_served, record = np.zeros(len(weights), np.bool_), -1.0
    _served(lacks, vectors, scratch, is_served)
    while True:
        total, want, unserved = 0.0, -1, 0
        for other in range(len(weights)):
            total += weights[other] * is_served[other]
            if not is_served[other]:
                unserved += 1
                want = other if below(state, unserved) == 0 else want
        scratch.work[0] += len(weights) + 50
        if total > record:
            record = total
            for message in range(len(best)):
                best[message] = vectors[message]
        if record >= goal or want < 0 or scratch.work[0] > work or is_set(stop):
            return record
        message = below(state, len(best))
        if uniform(state) > _IDLE_SHARE:
            message = _message_to_move(lacks, vectors, scratch, want, state)
        most_loss = -temperature * math.log(1 - uniform(state))
        _move(lacks, vectors, scratch, message, weights, most_loss, is_served, state)
