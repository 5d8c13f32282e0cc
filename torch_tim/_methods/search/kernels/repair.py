"""The part of a repair that needs no solve: keep who can stay, and fit others in around them."""

import numpy as np

from ...._requests.solutions import DECODERS, PRECODERS
from ...._requests.tolerances import EXACT_LEAKAGE
from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inlined, inner, kernel
from .alignment import LOWEST_FLOOR
from .responses import free_slot, reject, span

_PROJECTIONS = 4  # rounds of turning a newcomer's two vectors toward each other


@inlined
def _entry(scheme: np.ndarray, receiver: int, transmitter: int) -> float:
    total = 0.0
    for k in range(scheme.shape[2]):
        total += scheme[DECODERS, receiver, k] * scheme[PRECODERS, transmitter, k]
    return abs(total)


@inlined
def _silence(scheme: np.ndarray, user: int) -> None:
    for k in range(scheme.shape[2]):
        scheme[DECODERS, user, k] = scheme[PRECODERS, user, k] = 0.0


@inner
def _leaks(hears: Adjacency, heard_by: Adjacency, user: int, scheme: np.ndarray) -> bool:
    for link in range(hears.indptr[user], hears.indptr[user + 1]):
        if not _entry(scheme, user, hears.others[link]) <= EXACT_LEAKAGE:
            return True
    for link in range(heard_by.indptr[user], heard_by.indptr[user + 1]):
        if not _entry(scheme, heard_by.others[link], user) <= EXACT_LEAKAGE:
            return True
    return False


@inner
def _project(
    hears: Adjacency,
    heard_by: Adjacency,
    user: int,
    wish: np.ndarray,
    bases: np.ndarray,
    scheme: np.ndarray,
) -> float:
    """Write vectors that leak nowhere, starting from the precoder `wish`. Return their gain."""
    rank, gain = len(wish), 0.0
    heard = span(bases[DECODERS], 0, hears, user, scheme[PRECODERS])
    listening = span(bases[PRECODERS], 0, heard_by, user, scheme[DECODERS])
    if heard == rank or listening == rank:
        return 0.0
    for k in range(rank):
        bases[PRECODERS, listening, k] = wish[k]
    for _ in range(_PROJECTIONS):
        # What is left of a vector that nearly lies in the span is rounding error.
        if not reject(bases[DECODERS], heard, bases[PRECODERS, listening]) > 1e-6:
            return 0.0
        gain = reject(bases[PRECODERS], listening, bases[DECODERS, heard])
    for k in range(rank):
        scheme[DECODERS, user, k] = bases[DECODERS, heard, k]
        scheme[PRECODERS, user, k] = bases[PRECODERS, listening, k]
    return gain


@kernel
def fit_in(
    hears: Adjacency,
    heard_by: Adjacency,
    order: np.ndarray,
    wishes: np.ndarray,
    min_gain: float,
    aligns: bool,
) -> np.ndarray:
    """A scheme for some of the users in `order`, who come one at a time.

    Each keeps its unit vectors in `wishes`, unless those leak with a user before it. The others
    then come again, and take the first free slot or, with `aligns`, any vectors that fit.
    """
    rank = wishes.shape[2]
    scheme, is_served = np.zeros(wishes.shape), np.zeros(wishes.shape[1], np.bool_)
    for user in order:
        for side in range(2):
            for k in range(rank):
                scheme[side, user, k] = wishes[side, user, k]
        has_gain = _entry(scheme, user, user) >= min_gain
        is_served[user] = has_gain and not _leaks(hears, heard_by, user, scheme)
        if not is_served[user]:
            _silence(scheme, user)
    bases, load = np.zeros((2, rank + 1, rank)), np.zeros(rank)
    for user in order:
        if is_served[user]:
            continue
        slot = free_slot(hears, heard_by, user, scheme, load)
        if slot >= 0:
            scheme[DECODERS, user, slot] = scheme[PRECODERS, user, slot] = 1.0
        elif aligns:
            gain = _project(hears, heard_by, user, wishes[PRECODERS, user], bases, scheme)
            if not gain > max(min_gain, LOWEST_FLOOR) + 1e-9:
                _silence(scheme, user)
    return scheme
