"""Other factors of the same X. A point is `(2, K, rank)` here, as a scheme is."""

import numpy as np
import scipy

from ..._requests.solutions import DECODERS, PRECODERS
from .incumbent import gains

_NEGLIGIBLE = 1e-14  # of the product of the factors' norms: rounding error in X
_SLOT_TOLERANCE = 1e-5  # slots that were stored in single precision still pass


def unit_rows(point: np.ndarray) -> np.ndarray:
    """Rows of length 1. Zero rows stay zero."""
    largest = abs(point).max(-1, keepdims=True)
    point = point / np.where(largest > 0, largest, 1)  # so that no square overflows
    return point / np.maximum(np.linalg.norm(point, axis=-1, keepdims=True), 1)


def balanced(point: np.ndarray) -> np.ndarray:
    """The factors that the singular vectors of X give, up to a common scale.

    They depend on X alone. Skewed factors of the same X would have needlessly low gains.
    """
    peaks = abs(point).max(1, keepdims=True)
    sizes = np.sqrt(peaks).prod(0)
    if not sizes.any():
        return np.zeros_like(point)
    # Equal peaks in each column of the two factors, the largest of them 1.
    point = point / np.where(peaks > 0, peaks, 1) * (sizes / sizes.max())
    (left, right), (top, bottom) = np.linalg.qr(point)
    turn_left, values, turn_right = np.linalg.svd(top @ bottom.T)
    values[values < _NEGLIGIBLE * np.linalg.norm(top) * np.linalg.norm(bottom)] = 0
    factors, width = np.zeros_like(point), len(values)
    factors[..., :width] = np.stack([left @ turn_left, right @ turn_right.T]) * np.sqrt(values)
    # Singular vectors have either sign.
    decoders = factors[DECODERS]
    return factors * np.copysign(1, decoders[abs(decoders).argmax(0), range(point.shape[-1])])


def strengths(point: np.ndarray) -> np.ndarray:
    """Each user's `|X[i, i]|`, over that of a strong user: one that a tenth of them exceed."""
    sizes = gains(point)
    return sizes / (np.sort(sizes)[-1 - len(sizes) // 10] or sizes.max() or 1)


def has_equal_rows(point: np.ndarray) -> bool:
    """In length, as those of a scheme are."""
    lengths = np.linalg.norm(point / abs(point).max(), axis=-1)
    return bool(lengths.min() >= (1 - _SLOT_TOLERANCE) * lengths.max())


def is_on_axes(point: np.ndarray) -> bool:
    return bool((np.count_nonzero(point, axis=-1) <= 1).all())


def nearest_slots(point: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each user's slot, or -1 if it has no gain, and whether the point is just those slots.

    A point that is not on the axes must be balanced. Its slots are the directions of the strong
    precoders that are furthest from dependent.
    """
    rank, vectors = point.shape[-1], unit_rows(point)
    if not is_on_axes(point):
        strength = strengths(point)
        candidates = (0.01 + strength / (0.1 + strength)) * vectors[PRECODERS].T
        triangle, pivots = scipy.linalg.qr(candidates, mode="r", pivoting=True)
        count = np.count_nonzero(abs(triangle.diagonal()) > _SLOT_TOLERANCE)
        basis = np.zeros((rank, rank))
        basis[:count] = vectors[PRECODERS, pivots[:count]]
        vectors = unit_rows(vectors @ np.stack([basis.T, np.linalg.pinv(basis)]))
    shares = abs(vectors[DECODERS] * vectors[PRECODERS])
    colors = np.where(shares.any(1), shares.argmax(1), -1)
    strays = np.where(np.arange(rank) == colors[:, None], 0, abs(vectors))
    return colors, bool(strays.max(initial=0) <= _SLOT_TOLERANCE)
