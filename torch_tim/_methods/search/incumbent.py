"""One connected part with its best scheme so far, while a search works on it."""

import numpy as np

from ..._problem.parts import Part
from ..._runtime.adjacency import Adjacency
from .kernels.responses import best_responses

# Projections cost links times rank squared. Up to this rank they always run; above it, a part that
# would take more steps than this is only coloured.
_ALWAYS_ALIGNED_RANK, _MOST_PROJECTION_STEPS = 8, 2e8


class Incumbent(Part):
    def __init__(self, hears: Adjacency, weights: np.ndarray, rank: int, min_gain: float) -> None:
        super().__init__(hears, weights, rank)
        self.min_gain, self.weight = min_gain, 0.0
        self.scheme = np.zeros((2, self.users, rank))  # decoders, then precoders

    @property
    def admitted(self) -> np.ndarray:
        return self.scheme[1].any(1)

    @property
    def has_full_gains(self) -> bool:
        return gains(self.scheme)[self.admitted].min(initial=1) == 1

    @property
    def can_align(self) -> bool:
        """At rank 1 every scheme is a colouring. At a high one, projections take too long."""
        affordable = len(self.hears.others) * self.rank**2 <= _MOST_PROJECTION_STEPS
        return self.rank > 1 and (self.rank <= _ALWAYS_ALIGNED_RANK or affordable)

    @property
    def proved(self) -> bool:
        return self.weight >= self.bound - self.slack

    def offer(self, scheme: np.ndarray) -> bool:
        """Keep a leak-free scheme, less its users of too low a gain, if it is strictly heavier."""
        served = gains(scheme) >= self.min_gain
        weight = float(self.weights[served].sum())
        better = self.weight + self.slack < weight <= self.bound * (1 + 1e-9)
        if better:
            self.scheme, self.weight = scheme * served[:, None], weight
        return better

    def respond(self, scheme: np.ndarray) -> np.ndarray:
        """Turn each decoder, then each precoder, as far toward its partner as its links allow."""
        for _ in range(2):
            best_responses(self.hears, scheme[0], scheme[1])
            best_responses(self.heard_by, scheme[1], scheme[0])
        return scheme


def gains(scheme: np.ndarray) -> np.ndarray:
    return np.abs(np.einsum("ik,ik->i", scheme[0], scheme[1]))
