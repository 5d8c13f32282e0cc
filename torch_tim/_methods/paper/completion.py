"""The two tests of whether a set of users fits in a rank."""

import math

import torch
from torch import Tensor

from ..._base import arguments
from ..._base.budget import Budget
from ..._losses import LRMCLoss
from ..._networks import Topology
from ..._requests.request import Request
from ..._requests.tolerances import EXACT_LEAKAGE
from ..._results.verification import verify
from .solver import Solver

ITERATIONS, TOLERANCE, _RESIDUAL = 500, 1e-6, 1e-3  # the paper's settings

# The exact test. A ridge that fades more slowly misses fewer true solutions, and takes longer.
_RIDGES, _RIDGE_ITERATIONS, _RIDGE_TOLERANCE = (1e-2, 1e-3, 1e-4), 40, 1e-3  # times the ridge
_HOPEFUL_LOSS = 1e-4  # a user; a set above this after the last ridge is not worth a finish
_FINISH_ITERATIONS, _FINISHED_LOSS = 30, 1e-29


def _unit_vectors(point: Tensor, present: Tensor) -> Tensor:
    """Factor X anew with `U^T U = V^T V`, which favours the gains, and normalize the rows."""
    bases, small = torch.linalg.qr(torch.stack(point.chunk(2, -2)))
    left, values, right = torch.linalg.svd(small[0] @ small[1].mT)
    factors = bases @ torch.stack([left, right.mT]) * values.sqrt().unsqueeze(-2)
    return torch.nn.functional.normalize(factors, dim=-1, eps=1e-300) * present.unsqueeze(-1)


def only(topology: Topology, members: Tensor) -> Topology:
    """These members, given in rising order. Often that is all of them, which need no copy."""
    return topology if len(members) == len(topology) else topology[members]


class FeasibilityTest:
    def __init__(self, request: Request, check: str, backend: str | None) -> None:
        self.request, self.rank = request, request.rank
        self.check = arguments.one_of("check", check, ("exact", "residual"))
        self.solver = Solver.on(request.topology.device, backend)

    def random_start(self, topology: Topology, draw: int) -> Tensor:
        """One Gaussian point for all networks. A user's rows do not depend on how many follow."""
        rows = self.request.stream(draw).standard_normal((topology.users, 2, self.rank))
        sides = torch.from_numpy(rows).transpose(0, 1).to(topology.device)
        return (sides * topology.present[:, None, :, None]).flatten(1, 2)

    def __call__(
        self, subsets: Topology, users: Tensor, tries: int, budget: Budget
    ) -> tuple[Tensor, Tensor]:
        """Which subsets pass, and their schemes. `users` counts each one's whole network."""
        passed = torch.zeros(len(subsets), dtype=torch.bool, device=subsets.device)
        scheme = users.new_zeros((2, len(subsets), subsets.users, self.rank), dtype=torch.float64)
        for draw in range(1, 1 + math.ceil(tries * budget.effort)):
            members = (~passed).nonzero()[:, 0]
            if not len(members) or budget.spent:
                break
            left = only(subsets, members)
            start = self.random_start(left, draw)
            with budget.share() as share:
                if self.check == "exact":
                    kept, vectors = self._exact(start, left, share)
                else:
                    kept, vectors = self._residual(start, left, users[members], share)
            passed[members[kept]], scheme[:, members[kept]] = True, vectors
        return passed, scheme

    def _finish(self, point: Tensor, subsets: Topology, budget: Budget) -> Tensor:
        """True solutions converge quadratically to rounding error here. False ones do not."""
        target = point.new_full((len(point),), _FINISHED_LOSS)
        point = self.solver.minimize(
            LRMCLoss(), point, subsets, _FINISH_ITERATIONS, 0.0, budget, target
        )
        return _unit_vectors(point, subsets.present)

    def _residual(
        self, start: Tensor, subsets: Topology, users: Tensor, budget: Budget
    ) -> tuple[Tensor, Tensor]:
        # The loss only falls, so a solve that is under the threshold has passed and may stop.
        loss, threshold = LRMCLoss(), _RESIDUAL**2 * users.double()
        point = self.solver.minimize(loss, start, subsets, ITERATIONS, TOLERANCE, budget, threshold)
        kept = (loss(point, subsets) <= threshold).nonzero()[:, 0]
        return kept, self._finish(point[kept], only(subsets, kept), budget)

    def _exact(self, point: Tensor, subsets: Topology, budget: Budget) -> tuple[Tensor, Tensor]:
        for ridge in _RIDGES:
            point = self.solver.minimize(
                LRMCLoss(ridge), point, subsets, _RIDGE_ITERATIONS, ridge * _RIDGE_TOLERANCE, budget
            )
        hopeful = LRMCLoss()(point, subsets) <= _HOPEFUL_LOSS * subsets.present.sum(-1)
        kept = hopeful.nonzero()[:, 0]
        if not len(kept):
            return kept, point.new_zeros((2, 0, subsets.users, self.rank))
        subsets = only(subsets, kept)
        decoders, precoders = vectors = self._finish(point[kept], subsets, budget)
        found = verify(subsets, precoders, decoders, self.request.min_gain)
        exact = found.verified & (found.leakage <= EXACT_LEAKAGE)
        exact &= (found.admitted == subsets.present).all(-1)
        return kept[exact], vectors[:, exact]
