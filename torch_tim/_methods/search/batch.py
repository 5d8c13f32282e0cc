"""All the parts of a batch of networks, with the best scheme and bound of each so far."""

import numpy as np

from ..._requests.parts import Reduced
from ..._requests.request import Request
from ..._requests.solutions import PRECODERS, Solution
from .incumbent import Incumbent
from .kernels.responses import NO_LIKING, serve_easy

PROVED = 1 - 1e-14  # the share of its bound that a weight must reach


class Batch(Reduced):
    def __init__(self, request: Request, start: np.ndarray | None = None) -> None:
        """`start` is a sound scheme, in the shape of `scheme`."""
        super().__init__(request)
        self.start = start
        self.points: dict[int, np.ndarray] = {}  # by part, for the repair
        self.scheme = np.zeros((2, len(self.weights), request.rank))
        self.achieved = np.zeros(len(self.sizes))
        self.bounds = np.full(len(self.sizes), np.inf)
        self.is_exhausted = np.zeros(len(self.sizes), bool)  # later stages would find nothing

    def is_open(self) -> np.ndarray:
        """For each part, whether a search could still improve its network's answer."""
        is_open = (self.achieved < self.bounds * PROVED) & ~self.is_exhausted
        if not self.request.all_or_none:
            return is_open
        refuted = np.bincount(self.network, self.bounds < self.sizes, self.request.networks)
        return is_open & (refuted[self.network] == 0)

    def adopt_start(self) -> None:
        """In each part where nothing heavier has been found."""
        if self.start is None:
            return
        users = self.parts.users
        served = self.parts.weights * self.start[PRECODERS, users].any(1)
        weights = np.add.reduceat(served, self.parts.starts[:-1])
        adopting = users[(weights >= self.achieved * PROVED).repeat(self.sizes)]
        self.scheme[:, adopting] = self.start[:, adopting]
        self.achieved = np.maximum(self.achieved, weights)

    def incumbent(self, index: int) -> Incumbent:
        request = self.request
        part = Incumbent(*self.part(index), request.rank, request.min_gain)
        part.seed, part.all_or_none = request.seed, request.all_or_none
        part.bound = min(part.bound, self.bounds[index] / part.unit)
        part.points = self.points.get(index, ())
        if self.start is not None:
            part.start = self.start[:, self.users(index)]
        if self.achieved[index]:
            part.offer(self.scheme[:, self.users(index)])
        return part

    def keep(self, index: int, part: Incumbent) -> None:
        self.bounds[index] = part.bound * part.unit
        self.scheme[:, self.users(index)] = part.scheme

    def whole_scheme(self, liked: np.ndarray = NO_LIKING) -> np.ndarray:
        """With the easy users, in their `liked` slots where those are free. It ends a search."""
        serve_easy(*self.links, self.easy, liked, self.scheme)
        return self.scheme

    def solution(self) -> Solution:
        if (is_unbounded := np.isinf(self.bounds)).any():
            whole = np.add.reduceat(self.parts.weights, self.parts.starts[:-1])
            self.bounds[is_unbounded] = whole[is_unbounded]
        return Solution.of(self.whole_scheme(), self.totals(self.bounds))
