"""The two tests of whether a set of users fits in a rank."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from .._kernels.alignment import EXACT_LEAKAGE
from .._losses import LRMCLoss
from .._topology import Topology
from .request import Options
from .solver import Solver
from .verification import verify

CHECKS = ("exact", "residual")
# The paper's settings.
ITERATIONS, TOLERANCE, _RESIDUAL = 500, 1e-6, 1e-3


def random_start(topology: Topology, rank: int, options: Options, draw: int) -> Tensor:
    """One Gaussian point for all networks. A user's rows do not depend on how many follow."""
    rows = torch.from_numpy(options.stream(draw).standard_normal((topology.users, 2, rank)))
    return rows.transpose(0, 1).flatten(0, 1).to(topology.device).expand(len(topology), -1, -1)


def orthogonal_scheme(place: Tensor, admitted: Tensor, rank: int) -> Tensor:
    """`(2, networks, K, rank)` decoders and precoders, with each user in the slot `place`."""
    slots = (place.unsqueeze(-1) == torch.arange(rank, device=place.device)) & admitted[..., None]
    return slots.double().repeat(2, 1, 1, 1)


def _unit_vectors(point: Tensor, present: Tensor) -> Tensor:
    """Factor X anew with `U^T U = V^T V`, which favours the gains, and normalize the rows."""
    bases, small = torch.linalg.qr(torch.stack(point.chunk(2, -2)))
    left, values, right = torch.linalg.svd(small[0] @ small[1].mT)
    factors = bases @ torch.stack([left, right.mT]) * values.sqrt().unsqueeze(-2)
    return torch.nn.functional.normalize(factors, dim=-1, eps=1e-300) * present.unsqueeze(-1)


@dataclass(frozen=True)
class FeasibilityTest:
    check: str
    rank: int
    options: Options
    solver: Solver

    def __call__(self, subsets: Topology, users: Tensor, tries: int) -> tuple[Tensor, Tensor]:
        """Which subsets pass, and their schemes. `users` counts each one's whole network."""
        passed = torch.zeros(len(subsets), dtype=torch.bool, device=subsets.device)
        scheme = users.new_zeros((2, len(subsets), subsets.users, self.rank), dtype=torch.float64)
        for draw in range(1, 1 + math.ceil(tries * self.options.effort)):
            members = (~passed).nonzero()[:, 0]
            if not len(members) or self.solver.stop[0]:
                break
            left = subsets[members]
            start = random_start(left, self.rank, self.options, draw)
            if self.check == "exact":
                kept, vectors = self._exact(start, left)
            else:
                kept, vectors = self._residual(start, left, users[members])
            passed[members[kept]], scheme[:, members[kept]] = True, vectors
        return passed, scheme

    def _finish(self, point: Tensor, subsets: Topology) -> Tensor:
        """True solutions converge quadratically to rounding error here. False ones do not."""
        target = point.new_full((len(point),), 1e-29)
        point = self.solver.minimize(LRMCLoss(), point, subsets, 30, 0.0, target)
        return _unit_vectors(point, subsets.present)

    def _residual(self, start: Tensor, subsets: Topology, users: Tensor) -> tuple[Tensor, Tensor]:
        # The loss only falls, so a solve that is under the threshold has passed and may stop.
        loss, threshold = LRMCLoss(), _RESIDUAL**2 * users.double()
        point = self.solver.minimize(loss, start, subsets, ITERATIONS, TOLERANCE, threshold)
        kept = (loss(point, subsets) <= threshold).nonzero()[:, 0]
        return kept, self._finish(point[kept], subsets[kept])

    def _exact(self, point: Tensor, subsets: Topology) -> tuple[Tensor, Tensor]:
        for ridge in (1e-2, 1e-3, 1e-4):
            point = self.solver.minimize(LRMCLoss(ridge), point, subsets, 40, ridge * 1e-3)
        hopeful = LRMCLoss()(point, subsets) <= 1e-4 * subsets.present.sum(-1)
        kept = hopeful.nonzero()[:, 0]
        subsets = subsets[kept]
        decoders, precoders = vectors = self._finish(point[kept], subsets)
        found = verify(subsets, precoders, decoders, self.options.min_gain)
        exact = found.verified & (found.leakage <= EXACT_LEAKAGE)
        exact &= (found.admitted == subsets.present).all(-1)
        return kept[exact], vectors[:, exact]
