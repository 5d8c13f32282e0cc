"""The seam between the two paths: one batched trust-region solve, in PyTorch or in kernels."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.geoopt import geoopt
from ..._losses.kernels.costs import Costs
from ..._losses.kernels.quotient import solve_networks
from ..._losses.modules import AdmissionObjective, LRMCLoss
from ..._manifold import FixedRankQuotient
from ..._optimizer import RiemannianTrustRegion, Status
from ..._runtime.adjacency import adjacency
from ..._topology import Topology

BACKENDS = ("numba", "torch")
_MAX_INNER = 500

Loss = AdmissionObjective | LRMCLoss


@dataclass(frozen=True)
class Solver:
    backend: str

    @classmethod
    def on(cls, device: torch.device, backend: str | None) -> "Solver":
        default = "numba" if device.type == "cpu" else "torch"
        return cls(arguments.one_of("backend", default if backend is None else backend, BACKENDS))

    def minimize(
        self,
        loss: Loss,
        start: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        budget: Budget,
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
        with torch.inference_mode(False), torch.autocast(start.device.type, enabled=False):
            # Copies, as autograd cannot use tensors that were made in inference mode.
            start, topology = start.clone(), topology[:] if start.is_inference() else topology
            return solve(loss, start, topology, iterations, tolerance, budget, target)

    def _in_torch(
        self,
        loss: Loss,
        points: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        budget: Budget,
        target: Tensor,
    ) -> Tensor:
        users, rank = topology.users, points.shape[-1]
        manifold = FixedRankQuotient(users, users, rank)
        members = torch.arange(len(points), device=points.device)
        optimizer: RiemannianTrustRegion | None = None
        running = torch.ones_like(members, dtype=torch.bool)
        while iterations and len(members) and not budget.spent:
            point, previous = geoopt.ManifoldParameter(points[members], manifold), optimizer
            optimizer = RiemannianTrustRegion(
                [point],
                tolerance=tolerance,
                max_radius=_max_radius(rank),
                max_inner_iterations=min(_MAX_INNER, (2 * users - rank) * rank),
            )
            if previous is not None:
                optimizer.state[point] = {
                    key: x[running] if isinstance(x, Tensor) else x
                    for key, x in next(iter(previous.state.values())).items()
                }
            while True:
                optimizer.step(lambda: loss(point, topology))  # noqa: B023
                iterations -= 1
                running = (optimizer.status == Status.RUNNING) & (optimizer.loss > target)
                if not iterations or budget.spent or not running.all():
                    break
            # Drop the finished problems, and go on with a smaller batch.
            points[members] = point.detach()
            budget.advance(int((~running).sum()) / len(points))
            members, topology, target = members[running], topology[running], target[running]
        return points

    def _in_kernels(
        self,
        loss: Loss,
        start: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        budget: Budget,
        target: Tensor,
    ) -> Tensor:
        points, targets = start.cpu().contiguous().numpy(), target.cpu().contiguous().numpy()
        present = topology.present.cpu().contiguous().numpy()
        transmitters, receivers = topology.edge_index.cpu().contiguous().numpy()
        indptr, heard = adjacency(receivers, transmitters, present.size)
        rank = points.shape[-1]
        if isinstance(loss, AdmissionObjective):
            costs = Costs(link=0.5, quadratic=loss.rho * loss.lam, reward=loss.rho, eps=loss.eps)
        else:
            costs = Costs(link=1.0, quadratic=1.0, center=1.0, ridge=loss.ridge)
        settings = (
            iterations,
            float(tolerance),
            targets,
            _MAX_INNER,
            _max_radius(rank),
            budget.stop,
        )

        def solve(first: int, last: int) -> None:
            solve_networks(first, last, indptr, heard, present, points, costs, *settings)

        budget.in_chunks(solve, len(points), 1e-7 * iterations * points[0].size)
        return torch.from_numpy(points).to(start.device)


def _max_radius(rank: int) -> float:
    return 10.0 * rank
