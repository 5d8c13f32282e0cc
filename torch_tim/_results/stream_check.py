"""The one test of a scheme with streams. It shares nothing with the solvers."""

import numpy as np

from .._requests.tolerances import MAX_LEAKAGE

_ROWS = 512  # of X at a time


def check_streams(
    hears: np.ndarray,
    holds: np.ndarray,
    antennas: np.ndarray,
    senders: np.ndarray,
    nulled: np.ndarray,
    precoders: np.ndarray,
    decoders: np.ndarray,
) -> tuple[bool, float]:
    """Whether one network's streams keep to the model, and the most that leaks between them.

    `hears` and `holds` have true diagonals. Gains and counts of streams are the caller's to judge.
    """
    is_served = senders >= 0
    users, sender, nulls = is_served.nonzero()[0], senders[is_served], nulled[is_served]
    V, U = precoders[is_served], decoders[is_served]
    if (sender >= len(hears)).any():
        return False, np.inf
    is_sound = (
        (hears[users, sender] & holds[users, sender]).all()
        and ((nulls >= 0).sum(1) < antennas[users]).all()
        and (nulls != sender[:, None]).all()
        and (abs(np.square([U, V]).sum(2) - 1) <= 1e-9).all()
        and not (precoders[~is_served].any() or decoders[~is_served].any())
    )
    leakage = 0.0
    for first in range(0, len(users), _ROWS):
        rows = slice(first, first + _ROWS)
        arrives = hears[users[rows]][:, sender]
        for cancelled in nulls[rows].T:
            arrives &= cancelled[:, None] != sender
        np.fill_diagonal(arrives[:, rows], False)
        leakage = np.maximum(leakage, abs(U[rows] @ V.T).max(initial=0, where=arrives))
    return bool(is_sound and leakage <= MAX_LEAKAGE), float(leakage)
