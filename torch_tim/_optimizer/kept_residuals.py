"""Reorthogonalization for conjugate gradients, in a batch whose solves start at different times.

Rounding lets the stiffest directions back into the residual, so that a badly scaled problem takes
many times n iterations. Earlier residuals are kept, and projected out of the later ones. That is
dear, so a solve begins it only once its residuals have lost a quarter of the digits of their
orthogonality. Half, which is enough for eigenvalues (Simon, 1984), is too late for a stiff problem.
"""

import numpy as np

from .vectors import SMALL, Vectors, column, dot, empty, plus_multiple, where, zeros_like

LARGEST_KEPT = 2048  # numbers in a problem
_KEPT_NUMBERS = 2**24  # in all


class KeptResiduals:
    """A ring of slots, each with every problem's residual and its lift at one iteration."""

    def __init__(self, like: Vectors, rounding: float, is_own_lift: bool) -> None:
        problems, size = like.shape
        capacity = min(size, _KEPT_NUMBERS // max(problems * size, 1)) * (size <= LARGEST_KEPT)
        self._residuals = empty(like, capacity, problems, size)
        self._lifts = self._residuals if is_own_lift else empty(like, capacity, problems, size)
        self._weights = np.zeros((capacity, problems))  # 1 / squared norm, or 0 for another solve's
        self._slot, self._threshold = 0, rounding**0.75
        self._is_small = problems * size <= SMALL  # then watching for a drift saves nothing
        # One product with the sum of all unit lifts shows a drift toward any of them.
        self._total = zeros_like(like)
        self._drifted = np.zeros(problems, bool)
        self._in_step = False  # all solves began together, and none waits for a drift
        self.count = np.zeros(problems, int)

    def restart(self, rows: np.ndarray, at_once: np.ndarray) -> None:
        """Begin new solves in these rows. Those `at_once` do not wait for a drift."""
        at_once = at_once | self._is_small
        self._weights[:, rows], self.count[rows], self._drifted[rows] = 0, 0, at_once[rows]
        self._total = where(~rows, self._total, 0)
        self._in_step = bool(rows.all() and at_once.all())
        if rows.all():
            self._slot = 0

    def keep(
        self, residual: Vectors, lifted: Vectors, squared_norm: np.ndarray, rows: np.ndarray
    ) -> None:
        if not len(self._weights) or np.count_nonzero(self._weights[self._slot][rows]):
            return  # the ring is full, and the earliest residuals matter most
        # A NaN would outlast its weight of 0, and spoil the next solve in its row.
        finite = np.isfinite(squared_norm)
        if np.count_nonzero(~finite):
            residual, lifted = where(finite, residual, 0), where(finite, lifted, 0)
        self._residuals[self._slot] = residual
        if self._lifts is not self._residuals:
            self._lifts[self._slot] = lifted
        self._weights[self._slot] = weights = np.where(rows, 1 / squared_norm, 0)
        if not self._in_step:
            self._total = plus_multiple(self._total, np.sqrt(weights), lifted)
        self._slot = (self._slot + 1) % len(self._weights)
        self.count += rows

    def remove_from(self, residual: Vectors, squared_norm: np.ndarray, rows: np.ndarray) -> None:
        """In place, where needed. `squared_norm` is that of the residual before this one."""
        if self._in_step:
            span = slice(self._slot or len(self._weights))
            residual -= self._overlap(residual, span, self._weights[span])
            return
        if (rows & ~self._drifted).any():
            overlap = abs(dot(self._total, residual))
            self._drifted |= overlap > self._threshold * np.sqrt(squared_norm)
        (due,) = (rows & self._drifted).nonzero()
        slots = np.flatnonzero(self._weights[:, due].any(1))
        if not len(slots):
            return
        span = slice(slots[0], slots[-1] + 1)
        if 4 * len(due) >= len(rows) and len(slots) == span.stop - span.start:
            residual -= self._overlap(residual, span, self._weights[span] * (rows & self._drifted))
        else:  # a copy of a few rows costs less than a pass over all
            places = np.ix_(slots, due)
            residual[due] -= self._overlap(residual[due], places, self._weights[places])

    def _overlap(self, residual: Vectors, places: slice | tuple, weights: np.ndarray) -> Vectors:
        """The part of `residual` along those kept in these places."""
        kept = self._residuals[places].swapaxes(0, 1)
        lifts = kept if self._lifts is self._residuals else self._lifts[places].swapaxes(0, 1)
        shares = residual[:, None] @ lifts.swapaxes(1, 2)
        return ((shares * column(weights.T, shares)) @ kept)[:, 0]
