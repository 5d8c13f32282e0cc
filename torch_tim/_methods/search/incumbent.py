"""One connected part with its best scheme so far, and all that its stages hand to each other."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from ..._base.budget import Budget
from ..._base.errors import BoundConflict
from ..._bounds.cuts import Cuts
from ..._bounds.linear import bound_by_program
from ..._bounds.upper import bound_large
from ..._requests.parts import Part
from ..._requests.solutions import DECODERS, PRECODERS
from ..._runtime.adjacency import Adjacency
from .kernels.responses import best_responses
from .random_streams import PartStream

Kept = TypeVar("Kept")

_ALWAYS_ALIGNED_RANK = 8
_MOST_PROJECTION_STEPS = 2e8  # links times rank squared; above that rank, more is only coloured


class Incumbent(Part):
    seed = 0
    round = 0
    all_or_none = False  # a scheme that leaves a user out is not sought
    may_grow = False  # the plan has numerical stages for this part
    local_coloring_failed = False
    weight_before_round = 0.0
    points: Iterable[np.ndarray] = ()  # to be repaired, the most promising first
    start: np.ndarray | None = None  # the caller's scheme

    def __init__(self, hears: Adjacency, weights: np.ndarray, rank: int, min_gain: float) -> None:
        super().__init__(hears, weights, rank)
        self.min_gain, self.weight = min_gain, 0.0
        self.scheme = np.zeros((2, self.users, rank))
        self.colors = np.full(self.users, -1, np.int32)  # the colouring that alignment starts from
        self.packing_bound, self.cuts = self.bound, Cuts()
        self._kept: dict[Any, Any] = {}
        self._trusts_bounds = True

    @property
    def admitted(self) -> np.ndarray:
        return self.scheme[PRECODERS].any(1)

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

    @property
    def is_settled(self) -> bool:
        return self.proved or (self.all_or_none and self.bound < self.users)

    def stream(self, stream: PartStream) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.round, stream])

    def kept(self, make: Callable[["Incumbent"], Kept]) -> Kept:
        """A stage's own state, which is made once and lasts from round to round."""
        if make not in self._kept:
            self._kept[make] = make(self)
        return self._kept[make]

    def offer(self, scheme: np.ndarray) -> bool:
        """Keep a leak-free scheme, less its users of too low a gain, if it is strictly heavier."""
        served = gains(scheme) >= self.min_gain
        weight = float(self.weights[served].sum())
        if weight <= self.weight + self.slack:
            return False
        self.scheme, self.weight = scheme * served[:, None], weight
        self._check_bound()
        return True

    def offer_slots(self, colors: np.ndarray) -> bool:
        return self.offer(np.stack([by_color(colors, np.eye(self.rank))] * 2))

    def lower_bound_to(self, bound: float) -> None:
        if self._trusts_bounds:
            super().lower_bound_to(bound)
            self._check_bound()

    def _check_bound(self) -> None:
        """A scheme above the bound means that one of them is wrong, so nothing is proved."""
        if self.weight <= self.bound * (1 + 1e-9):
            return
        warnings.warn(
            f"a scheme of weight {self.weight * self.unit:g} exceeds its bound of "
            f"{self.bound * self.unit:g}, which is withdrawn; please report this network",
            BoundConflict,
            stacklevel=1,
        )
        self.bound, self._trusts_bounds = float(self.weights.sum()), False

    def bound_by_packing(self, budget: Budget) -> None:
        bound_large(self, budget)
        self.packing_bound = self.bound

    def bound_by_program(self, budget: Budget) -> None:
        self.cuts = bound_by_program(self, self.weight, budget)

    def respond(self, scheme: np.ndarray) -> np.ndarray:
        """Turn each decoder, then each precoder, as far toward its partner as its links allow."""
        for _ in range(2):
            best_responses(self.hears, scheme[DECODERS], scheme[PRECODERS])
            best_responses(self.heard_by, scheme[PRECODERS], scheme[DECODERS])
        return scheme

    def improve_by_responses(self, budget: Budget) -> None:
        self.respond(self.scheme)


def gains(scheme: np.ndarray) -> np.ndarray:
    return np.abs(np.einsum("ik,ik->i", scheme[DECODERS], scheme[PRECODERS]))


def by_color(colors: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Each user's row of `palette`, and zeros for the colour -1."""
    return np.vstack([palette, np.zeros(palette.shape[1])])[colors]
