"""One network's rates in one channel use, in nats, and their derivatives in the powers."""

import numpy as np

from ...._networks.reception import STEP, integration_points
from .kernels.expected_rate import Rates, each_rate

_NEARLY_ZERO = 1e-20


def fading_points(snr: np.ndarray, gap: float, fades: bool) -> np.ndarray:
    """The kernel's `Rates.points`. The last stands for all that lie below those of the integral."""
    if not fades:
        return np.zeros((2, 0))
    t = np.array(integration_points(snr.max() * snr.shape[-2] / min(gap, 1)))
    last = [[_NEARLY_ZERO * t[-1]], [STEP / np.expm1(STEP) / _NEARLY_ZERO]]
    return np.hstack([np.stack([t, STEP * np.exp(-t)]), last])


class RateModel:
    """`snr` is `(K, K, S)`: the samples, or else the one state of the gains or of their means."""

    def __init__(self, snr: np.ndarray, gap: float, fades: bool) -> None:
        self.snr, points = np.ascontiguousarray(snr), fading_points(snr, gap, fades)
        self.alone = snr.diagonal().mean(0) / gap
        self.is_fixed = snr.shape[2] == 1 and not fades
        self.size = snr.size * max(points.shape[1], 1)
        no_conflicts, no_levels = np.zeros((0, 0), bool), np.zeros(0)
        self._rates = Rates(self.snr, np.ones(len(snr)), no_conflicts, gap, points, True, no_levels)

    def with_slopes(self, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each user's expected rate, and its derivative in each power."""
        slopes = np.zeros(self.snr.shape[:2])
        return each_rate(self._rates, power, slopes), slopes

    def __call__(self, power: np.ndarray) -> np.ndarray:
        return each_rate(self._rates, power, np.zeros((0, 0)))
