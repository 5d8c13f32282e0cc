"""All the parts of a batch of networks, with the best scheme and bound of each so far."""

import numpy as np

from ..._requests.parts import Reduced
from ..._requests.request import Request
from ..._requests.solutions import Solution
from .incumbent import Incumbent
from .kernels.responses import serve_easy

PROVED = 1 - 1e-14  # the share of its bound that a weight must reach


class Batch(Reduced):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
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

    def incumbent(self, index: int) -> Incumbent:
        request = self.request
        part = Incumbent(*self.part(index), request.rank, request.min_gain)
        part.seed, part.all_or_none = request.seed, request.all_or_none
        part.bound = min(part.bound, self.bounds[index] / part.unit)
        if self.achieved[index]:
            part.offer(self.scheme[:, self.users(index)])
        return part

    def keep(self, index: int, part: Incumbent) -> None:
        self.bounds[index] = part.bound * part.unit
        self.scheme[:, self.users(index)] = part.scheme

    def solution(self) -> Solution:
        serve_easy(*self.links, self.easy, self.scheme)
        if (is_unbounded := np.isinf(self.bounds)).any():
            whole = np.add.reduceat(self.parts.weights, self.parts.starts[:-1])
            self.bounds[is_unbounded] = whole[is_unbounded]
        return Solution.of(self.scheme, self.totals(self.bounds))
