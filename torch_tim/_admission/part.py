"""One connected part of a network, while a search works on it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._kernels.adjacency import Adjacency, adjacency, undirected
from .._kernels.reductions import Parts
from .._kernels.responses import best_responses


class Part:
    """Its links, its weights scaled to a median of 1, and the best scheme so far."""

    def __init__(
        self, hears: Adjacency, weights: np.ndarray, rank: int, min_gain: float, stop: np.ndarray
    ) -> None:
        self.hears, self.rank, self.min_gain, self.stop = hears, rank, min_gain, stop
        # The extremes are kept within a range in which ratios stay finite.
        self.users, self.unit = len(weights), max(np.median(weights), 1e-100 * weights.max())
        self.weights = np.maximum(weights / self.unit, 1e-100)
        self.slack = 2e-15 * self.weights.sum()  # differences below this are rounding
        self.scheme = np.zeros((2, self.users, rank))  # decoders, then precoders
        self.weight, self.bound = 0.0, float(self.weights.sum())
        self.report: Callable[[float], None] = lambda fraction: None

    @classmethod
    def of(cls, parts: Parts, index: int, rank: int, min_gain: float, stop: np.ndarray) -> "Part":
        first, last = parts.starts[index : index + 2]
        indptr = parts.indptr[first : last + 1]
        hears = Adjacency(indptr - indptr[0], parts.heard[indptr[0] : indptr[-1]])
        return cls(hears, parts.weights[first:last], rank, min_gain, stop)

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Transmitters and receivers."""
        receivers = np.repeat(np.arange(self.users), np.diff(self.hears.indptr))
        return self.hears.others.astype(np.int64), receivers

    @cached_property
    def heard_by(self) -> Adjacency:
        return adjacency(*self.edges, self.users)

    @cached_property
    def neighbours(self) -> Adjacency:
        """Who hears or is heard by each user, listed once."""
        return undirected(self.hears, self.heard_by)

    @property
    def admitted(self) -> np.ndarray:
        return self.scheme[1].any(1)

    @property
    def can_align(self) -> bool:
        """At rank 1 every scheme is a colouring. At a high one, projections take too long."""
        return self.rank > 1 and (self.rank <= 8 or len(self.hears.others) * self.rank**2 <= 2e8)

    @property
    def finished(self) -> bool:
        return bool(self.stop[0]) or self.weight >= self.bound - self.slack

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
