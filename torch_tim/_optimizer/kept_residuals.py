"""Reorthogonalization for conjugate gradients, in a batch whose solves start at different times.

Rounding lets the stiffest directions back into the residual, so that a badly scaled problem takes
many times n iterations. Earlier residuals are kept, and projected out of the later ones. That is
dear, so a solve begins it only once its residuals have lost half the digits of their orthogonality
(Simon, 1984).
"""

import math

import numpy as np
import torch
from torch import Tensor

from .packing import column, dot

LARGEST_KEPT = 2048  # numbers in a problem
_KEPT_NUMBERS = 2**24  # in all
_SMALL_BATCH = 4096  # numbers, for which watching for a drift costs as much as removing it


class KeptResiduals:
    """A ring of slots, each with every problem's residual and its lift at one iteration."""

    def __init__(self, like: Tensor, rounding: float, is_own_lift: bool) -> None:
        problems, size = like.shape
        capacity = min(size, _KEPT_NUMBERS // max(like.numel(), 1)) * (size <= LARGEST_KEPT)
        self._pairs = like.new_empty(1 if is_own_lift else 2, capacity, problems, size)
        self._weights = np.zeros((capacity, problems))  # 1 / squared norm, or 0 for another solve's
        self._slot, self._threshold = 0, math.sqrt(rounding)
        # One product with the sum of all unit lifts shows a drift toward any of them.
        self._total = torch.zeros_like(like)
        self._drifted = np.zeros(problems, bool)
        self._in_step = False  # all solves began together, and none waits for a drift
        self.count = np.zeros(problems, int)

    def restart(self, rows: np.ndarray, at_once: np.ndarray) -> None:
        """Begin new solves in these rows. Those `at_once` do not wait for a drift."""
        at_once = at_once | (self._total.numel() <= _SMALL_BATCH)
        self._weights[:, rows], self.count[rows], self._drifted[rows] = 0, 0, at_once[rows]
        self._total.masked_fill_(column(rows, self._total), 0)
        self._in_step = bool(rows.all() and at_once.all())
        if rows.all():
            self._slot = 0

    def keep(
        self, residual: Tensor, lifted: Tensor, squared_norm: np.ndarray, rows: np.ndarray
    ) -> None:
        if not len(self._weights) or self._weights[self._slot, rows].any():
            return  # the ring is full, and the earliest residuals matter most
        # A NaN in another row would outlast its weight of 0.
        torch.nan_to_num(residual, out=self._pairs[0, self._slot])
        if len(self._pairs) > 1:
            torch.nan_to_num(lifted, out=self._pairs[1, self._slot])
        self._weights[self._slot] = weights = np.where(rows, 1 / squared_norm, 0)
        if not self._in_step:
            self._total.addcmul_(column(np.sqrt(weights), lifted), lifted)
        self._slot = (self._slot + 1) % len(self._weights)
        self.count += rows

    def remove_from(self, residual: Tensor, squared_norm: np.ndarray, rows: np.ndarray) -> None:
        """In place, where needed. `squared_norm` is that of the residual before this one."""
        if self._in_step:
            span = slice(self.count.max())
            residual -= self._overlap(residual, self._pairs[:, span], self._weights[span])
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
            weights = self._weights[span] * (rows & self._drifted)
            residual -= self._overlap(residual, self._pairs[:, span], weights)
        else:  # a copy of a few rows costs less than a pass over all
            places, members = (torch.from_numpy(x).to(residual.device) for x in (slots, due))
            pairs, weights = self._pairs[:, places[:, None], members], self._weights[slots][:, due]
            residual[members] -= self._overlap(residual[members], pairs, weights)

    @staticmethod
    def _overlap(residual: Tensor, pairs: Tensor, weights: np.ndarray) -> Tensor:
        shares = residual.unsqueeze(1).bmm(pairs[-1].permute(1, 2, 0))
        return shares.mul_(column(weights.T, shares)).bmm(pairs[0].transpose(0, 1)).squeeze(1)
