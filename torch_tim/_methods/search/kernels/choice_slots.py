"""Annealing over each stream's slot and sender together.

A slot works if no transmitter sends twice in it, and no receiver that listens in it hears more
transmitters than it has antennas: one is a stream's own, and it cancels the others in space.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inner, kernel
from ...._runtime.draws import below, uniform
from ...._runtime.intrinsics import is_set

_WAITING_MOVES = 0.7  # the share of moves that are for a stream without a slot
_CYCLES = (0.02, 0.08, 0.3, 0.3, 0.3)  # shares of the moves; an easy problem ends in the first


class Demand(NamedTuple):
    hears: Adjacency  # each list has the user itself
    heard_by: Adjacency
    may_send: Adjacency
    antennas: np.ndarray
    streams: np.ndarray  # of each user
    weights: np.ndarray
    owner: np.ndarray  # of each stream
    part: float  # of its share, that a stream is worth while its user lacks others
    hot: float  # the first and the last temperature, in the weight of a usual stream
    cold: float


class _Slots(NamedTuple):
    places: np.ndarray  # (2, streams): the slot, or -1, and the sender
    occupant: np.ndarray  # (slots, K): 1 + the stream that a transmitter sends, or 0
    heard: np.ndarray  # (slots, K): the transmitters that a receiver hears
    listening: np.ndarray  # (slots, K): the streams that it receives
    placed: np.ndarray  # (K,): how many streams of each user have a slot
    totals: np.ndarray  # the worth, the weight of complete users, and the streams that wait
    waiting: np.ndarray  # (2, streams): those without a slot first, and where each is in that


_WORTH, _WEIGHT, _WAITING = range(3)


@inner
def _worth(demand: Demand, user: int, placed: int) -> float:
    share = placed / demand.streams[user]
    return demand.weights[user] * (1.0 if share == 1 else demand.part * share)


@inner
def _change(demand: Demand, slots: _Slots, stream: int, slot: int, sender: int, by: int) -> None:
    """Add a stream (`by` is 1), or take it out (-1)."""
    user, indptr = demand.owner[stream], demand.heard_by.indptr
    slots.places[0, stream], slots.places[1, stream] = slot if by > 0 else -1, sender
    slots.occupant[slot, sender] = stream + 1 if by > 0 else 0
    slots.listening[slot, user] += by
    for link in range(indptr[sender], indptr[sender + 1]):
        slots.heard[slot, demand.heard_by.others[link]] += by
    before = slots.placed[user]
    slots.placed[user] = before + by
    slots.totals[_WORTH] += _worth(demand, user, before + by) - _worth(demand, user, before)
    if max(before, before + by) == demand.streams[user]:
        slots.totals[_WEIGHT] += by * demand.weights[user]
    border, place = int(slots.totals[_WAITING]) - (by > 0), slots.waiting[1, stream]
    other = slots.waiting[0, border]
    slots.waiting[0, border], slots.waiting[1, stream] = stream, border
    slots.waiting[0, place], slots.waiting[1, other] = other, place
    slots.totals[_WAITING] -= by


@inner
def _evict(demand: Demand, slots: _Slots, stream: int, log: np.ndarray, count: int) -> int:
    slot, sender = slots.places[0, stream], slots.places[1, stream]
    log[count, 0], log[count, 1], log[count, 2] = stream, slot, sender
    _change(demand, slots, stream, slot, sender, -1)
    return count + 1


@inner
def _rival(
    demand: Demand, slots: _Slots, slot: int, receiver: int, sender: int, state: np.ndarray
) -> int:
    """A random stream in the slot that the receiver hears, from another than this sender."""
    left, indptr = below(state, slots.heard[slot, receiver] - 1), demand.hears.indptr
    for link in range(indptr[receiver], indptr[receiver + 1]):
        other = demand.hears.others[link]
        if slots.occupant[slot, other] and other != sender:
            if not left:
                return slots.occupant[slot, other] - 1
            left -= 1
    return -1


@inner
def _try_move(
    demand: Demand, slots: _Slots, stream: int, least: float, log: np.ndarray, state: np.ndarray
) -> None:
    """Give the stream a random place and evict what is in its way, if `least` worth remains."""
    user, options, heard_by = demand.owner[stream], demand.may_send, demand.heard_by
    first, slot = options.indptr[user], below(state, len(slots.heard))
    sender = int(options.others[first + below(state, options.indptr[user + 1] - first)])
    count = _evict(demand, slots, stream, log, 0) if slots.places[0, stream] >= 0 else 0
    if slots.occupant[slot, sender]:
        count = _evict(demand, slots, slots.occupant[slot, sender] - 1, log, count)
    _change(demand, slots, stream, slot, sender, 1)
    for link in range(heard_by.indptr[sender], heard_by.indptr[sender + 1]):
        receiver = int(heard_by.others[link])
        while (
            slots.listening[slot, receiver]
            and slots.heard[slot, receiver] > demand.antennas[receiver]
            and slots.totals[_WORTH] >= least
        ):
            rival = _rival(demand, slots, slot, receiver, sender, state)
            count = _evict(demand, slots, rival, log, count)
    if slots.totals[_WORTH] < least:
        _change(demand, slots, stream, slot, sender, -1)
        for entry in range(count):
            _change(demand, slots, log[entry, 0], log[entry, 1], log[entry, 2], 1)


@kernel
def anneal_choices(
    demand: Demand, rank: int, moves: int, enough: float, state: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """`(2, streams)`: the slots, or -1, and the senders at which complete users weighed most.

    Weights are in that of a usual stream. It ends early once they weigh `enough`.
    """
    streams, users = len(demand.owner), len(demand.antennas)
    slots = _Slots(
        np.zeros((2, streams), np.int64),
        np.zeros((rank, users), np.int32),
        np.zeros((rank, users), np.int32),
        np.zeros((rank, users), np.int32),
        np.zeros(users, np.int64),
        np.zeros(3),
        np.zeros((2, streams), np.int64),
    )
    best, log = np.zeros((2, streams), np.int64), np.zeros((streams, 3), np.int64)
    for stream in range(streams):
        slots.places[0, stream] = best[0, stream] = -1
        slots.waiting[0, stream] = slots.waiting[1, stream] = stream
    slots.totals[_WAITING], heaviest = streams, 0.0
    for cycle, share in enumerate(_CYCLES):
        length = int(share * moves) + 1
        for move in range(length):
            # Even when time is up, each stream gets a few tries.
            if (is_set(stop) and (cycle or move > 8 * streams)) or not slots.totals[_WAITING]:
                return best
            temperature = demand.hot + (demand.cold - demand.hot) * move / length
            among = int(slots.totals[_WAITING]) if uniform(state) < _WAITING_MOVES else streams
            least = slots.totals[_WORTH] + temperature * math.log(1 - uniform(state))
            _try_move(demand, slots, slots.waiting[0, below(state, among)], least, log, state)
            if slots.totals[_WEIGHT] > heaviest * (1 + 1e-12) or not slots.totals[_WAITING]:
                heaviest = slots.totals[_WEIGHT]
                for stream in range(streams):
                    best[0, stream] = slots.places[0, stream]
                    best[1, stream] = slots.places[1, stream]
                if heaviest >= enough:
                    return best
    return best
