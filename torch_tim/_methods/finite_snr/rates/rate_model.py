"""One network's rates in one channel use, in nats, and their derivatives in the powers."""

import numpy as np

from ...._networks.reception import STEP, integration_points

_MOST_ENTRIES = 4e6  # of a temporary array


class RateModel:
    """`snr` is `(K, K, S)`: the samples, or else the one state of the gains or of their means."""

    def __init__(self, snr: np.ndarray, gap: float, fades: bool) -> None:
        self.users = users = len(snr)
        self.own, self.cross = snr.diagonal().T / gap, snr * ~np.eye(users, dtype=bool)[..., None]
        self.points = np.array(integration_points(snr.max() * users / min(gap, 1)) if fades else [])
        self.is_fixed = snr.shape[2] == 1 and not fades
        self.size = snr.size * max(len(self.points), 1)

    def _under_fading(self, power: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of the integral at these points."""
        signal, heard = self.own * power[:, None] * t, 1 + self.cross * power[:, None] * t
        share = STEP * np.exp(-t) / heard.prod(1) / (1 + signal)
        slopes = -np.einsum("ijt,it->ij", self.cross * t / heard, share * signal)
        np.fill_diagonal(slopes, (share * self.own * t / (1 + signal)).sum(1))
        return (share * signal).sum(1), slopes

    def with_slopes(self, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each user's expected rate, and its derivative in each power."""
        if len(self.points):
            below = STEP * self.own[:, 0] * self.points[-1] / np.expm1(STEP)  # the last point
            rates, slopes = below * power, np.diag(below)
            pieces = min(len(self.points), 1 + int(self.size / _MOST_ENTRIES))
            for t in np.array_split(self.points, pieces):
                part = self._under_fading(power, t)
                rates, slopes = rates + part[0], slopes + part[1]
            return rates, slopes
        signal, noise = self.own * power[:, None], 1 + np.einsum("ijs,j->is", self.cross, power)
        slopes = -np.einsum("ijs,is->ij", self.cross, signal / (noise * (noise + signal)))
        np.fill_diagonal(slopes, (self.own / (noise + signal)).sum(1))
        return np.log1p(signal / noise).mean(1), slopes / signal.shape[1]

    def __call__(self, power: np.ndarray) -> np.ndarray:
        return self.with_slopes(power)[0]
