"""A batch after its reductions: the easy users, and the connected parts that remain."""

from functools import cached_property

import numpy as np

from .._networks import Topology, edges_of
from .._runtime.adjacency import Adjacency, adjacency, undirected
from .reductions import set_aside, split_parts
from .request import Request
from .steps import common_step, rounded_down


def links_of(topology: Topology) -> tuple[Adjacency, Adjacency]:
    """Whom each user of the batch hears, and by whom it is heard."""
    transmitters, receivers = edges_of(topology).cpu().contiguous().numpy()
    total = topology.batch_shape.numel() * topology.users
    return adjacency(receivers, transmitters, total), adjacency(transmitters, receivers, total)


class Reduced:
    """Users are numbered through the whole batch. `sizes` and `network` have an entry a part."""

    def __init__(self, request: Request) -> None:
        self.request, self.weights = request, request.weights.ravel()
        self.links, active = links_of(request.topology), self.weights > 0
        self.easy = set_aside(*self.links, active, request.rank)
        self.parts = split_parts(*self.links, active, self.weights)
        self.sizes = np.diff(self.parts.starts)
        self.network = self._network_of(self.parts.users[self.parts.starts[:-1]])

    def _network_of(self, users: np.ndarray) -> np.ndarray:
        return users // max(self.request.topology.users, 1)

    def users(self, index: int) -> np.ndarray:
        return self.parts.users[slice(*self.parts.starts[index : index + 2])]

    def part(self, index: int) -> tuple[Adjacency, np.ndarray]:
        """One part's links and weights."""
        first, last = self.parts.starts[index : index + 2]
        indptr = self.parts.indptr[first : last + 1]
        hears = Adjacency(indptr - indptr[0], self.parts.heard[indptr[0] : indptr[-1]])
        return hears, self.parts.weights[first:last]

    def totals(self, of_parts: np.ndarray) -> np.ndarray:
        """Each network's sum of these values, and of its easy users' weights."""
        count = self.request.networks
        easy = np.bincount(self._network_of(self.easy), self.weights[self.easy], count)
        return easy.astype(float) + np.bincount(self.network, of_parts, count)


class Part:
    """One part's links, its weights in a `unit` that makes their median 1, and a bound on them."""

    def __init__(self, hears: Adjacency, weights: np.ndarray, rank: int) -> None:
        self.hears, self.rank = hears, rank
        # The extremes are kept within a range in which ratios stay finite.
        self.users, self.unit = len(weights), max(np.median(weights), 1e-100 * weights.max())
        self.weights = np.maximum(weights / self.unit, 1e-100)
        self.slack = 2e-15 * self.weights.sum()  # differences below this are rounding
        self.bound = float(self.weights.sum())

    @cached_property
    def step(self) -> float:
        return common_step(self.weights)

    def lower_bound_to(self, bound: float) -> None:
        if 0 <= bound < self.bound:
            bound = rounded_down(bound, self.step)
        self.bound = min(self.bound, bound)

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
