"""The least powers at which given precoders meet their targets, and the decoders for them."""

import numpy as np

FULL = 1 + 1e-13  # a need that rounding alone puts above 1 still fits
_MARGIN = 1e-9  # on the targets, so that no rounding of the same SINR falls short
_MOST_ROUNDS = 30  # of decoders and powers in turn, which converge quadratically


def _needs(
    snr: np.ndarray, targets: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The power that each user needs for each unit of another's, and alone."""
    received = snr * (vectors[1] @ vectors[0].T) ** 2
    floor = targets / received.diagonal()
    np.fill_diagonal(received, 0)
    return floor[:, None] * received, floor


def powers_for(coupling: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Solve `p = floor + coupling @ p`, in units of `floor` as powers span many decades."""
    system = np.eye(len(floor)) - coupling * floor / floor[:, None]
    try:
        power = floor * np.linalg.solve(system, np.ones(len(floor)))
    except np.linalg.LinAlgError:
        return np.full(len(floor), np.inf)
    for _ in range(3):
        power = floor + coupling @ power
    return power


def mmse_decoders(snr: np.ndarray, precoders: np.ndarray, power: np.ndarray) -> np.ndarray:
    users, rank = precoders.shape
    outer = (precoders[:, :, None] * precoders[:, None, :]).reshape(users, -1)
    covariance = ((snr * power * ~np.eye(users, dtype=bool)) @ outer).reshape(users, rank, rank)
    decoders = (np.linalg.pinv(covariance + np.eye(rank), 0.0, True) @ precoders[..., None])[..., 0]
    return decoders / np.linalg.norm(decoders, axis=1, keepdims=True)


def shortages(
    snr: np.ndarray, targets: np.ndarray, precoders: np.ndarray, power_control: bool
) -> tuple[np.ndarray, np.ndarray]:
    """How many times full power each user needs while all do what they can; and their decoders."""
    power = np.ones(len(targets))
    for _ in range(_MOST_ROUNDS if power_control else 1):
        decoders = mmse_decoders(snr, precoders, power)
        coupling, floor = _needs(snr, targets, np.stack([precoders, decoders]))
        need = floor + coupling @ power
        power = np.minimum(need, 1)
    return need, decoders


def least_powers(
    snr: np.ndarray, targets: np.ndarray, vectors: np.ndarray, power_control: bool
) -> np.ndarray | None:
    """For admitted users' precoders and decoders; None if rounding keeps one from its target.

    With power control, decoders that are not plain slots are improved in place.
    """
    coupling, floor = _needs(snr, targets, vectors)
    if not power_control:
        return np.ones(len(floor)) if (floor + coupling.sum(1) <= FULL).all() else None
    power = powers_for(coupling, floor)
    are_slots = np.count_nonzero(vectors[0]) == len(floor)
    for _ in range(0 if are_slots else _MOST_ROUNDS):
        if not ((power > 0) & (power <= FULL)).all():
            return None
        trial = np.stack([vectors[0], mmse_decoders(snr, vectors[0], power)])
        needs = _needs(snr, targets, trial)
        lower = powers_for(*needs)
        if not ((lower > 0) & (lower <= power * (1 + _MARGIN))).all():
            break
        settled = (lower > power * (1 - _MARGIN)).all()
        vectors[1], power, (coupling, floor) = trial[1], lower, needs
        if settled:
            break
    for margin in (1 + _MARGIN, 1.0):
        power = np.minimum(powers_for(margin * coupling, margin * floor), 1)
        if (power > 0).all() and (floor + coupling @ power <= power * FULL).all():
            return power
    return None
