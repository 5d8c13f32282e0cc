"""The seam between the two paths: one batched trust-region solve, in PyTorch or in kernels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from .._base.geoopt import geoopt
from .._kernels.adjacency import adjacency
from .._kernels.quotient import solve_networks
from .._kernels.threads import in_chunks, new_flags
from .._losses import AdmissionObjective, LRMCLoss
from .._manifold import FixedRankQuotient
from .._optimizer import RiemannianTrustRegion, Status
from .._topology import Topology

BACKENDS = ("numba", "torch")
_MAX_INNER = 500

Loss = AdmissionObjective | LRMCLoss


@dataclass(frozen=True)
class Solver:
    backend: str
    stop: np.ndarray = field(default_factory=new_flags)
    report: Callable[[int], None] = lambda finished: None

    def minimize(
        self,
        loss: Loss,
        start: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        target: Tensor | None = None,
    ) -> Tensor:
        """Minimize for a flat batch of networks. One also stops once its loss is at `target`."""
        if target is None:
            target = start.new_full((len(start),), -math.inf)
        # Zero rows for padding stay zero, and so take no part.
        start = start * topology.present.repeat(1, 2).unsqueeze(-1)
        if not len(start):
            return start
        solve = self._in_kernels if self.backend == "numba" else self._in_torch
        return solve(loss, start, topology, iterations, tolerance, target)

    def _in_torch(
        self,
        loss: Loss,
        points: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        target: Tensor,
    ) -> Tensor:
        users, rank = topology.users, points.shape[-1]
        manifold = FixedRankQuotient(users, users, rank)
        members = torch.arange(len(points), device=points.device)
        optimizer: RiemannianTrustRegion | None = None
        running = torch.ones_like(members, dtype=torch.bool)
        while iterations and len(members) and not self.stop[0]:
            point, previous = geoopt.ManifoldParameter(points[members], manifold), optimizer
            optimizer = RiemannianTrustRegion(
                [point],
                tolerance=tolerance,
                max_radius=_max_radius(rank),
                max_inner_iterations=min(_MAX_INNER, (2 * users - rank) * rank),
            )
            if previous is not None:
                optimizer._keep_problems(previous, running)
            while True:
                optimizer.step(lambda: loss(point, topology))  # noqa: B023
                iterations -= 1
                running = (optimizer.status == Status.RUNNING) & (optimizer.loss > target)
                if not iterations or self.stop[0] or not running.all():
                    break
            # Drop the finished problems, and go on with a smaller batch.
            points[members] = point.detach()
            self.report(int((~running).sum()))
            members, topology, target = members[running], topology[running], target[running]
        return points

    def _in_kernels(
        self,
        loss: Loss,
        start: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        target: Tensor,
    ) -> Tensor:
        points, targets = start.cpu().contiguous().numpy(), target.cpu().contiguous().numpy()
        present = topology.present.cpu().contiguous().numpy()
        transmitters, receivers = topology.edge_index.cpu().contiguous().numpy()
        indptr, heard = adjacency(receivers, transmitters, present.size)
        rank, costs = points.shape[-1], np.zeros((len(points), 6))
        if isinstance(loss, AdmissionObjective):
            costs[:, :5] = 0.5, loss.rho * loss.lam, 0, loss.rho, loss.eps
        else:
            costs[:, :3], costs[:, 5] = 1, loss.ridge * rank / present.sum(1)
        settings = (iterations, float(tolerance), targets, _MAX_INNER, _max_radius(rank), self.stop)

        def solve(first: int, last: int) -> None:
            solve_networks(first, last, indptr, heard, present, points, costs, *settings)
            self.report(last - first)

        in_chunks(solve, len(points), 1e-7 * iterations * points[0].size, self.stop)
        return torch.from_numpy(points).to(start.device)


def _max_radius(rank: int) -> float:
    return 10.0 * rank
