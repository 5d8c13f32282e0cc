"""One batched trust-region solve of the paper's method.

Both back ends run the iteration of `RiemannianTrustRegion`. The kernels are those of its fused
step, called once for all iterations: a trip through Python for each would cost more than the step.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.geoopt import geoopt
from ..._losses.compiled import CompiledLoss, networks_of
from ..._losses.kernels.quotient import QUOTIENT
from ..._losses.modules import AdmissionObjective, LRMCLoss, costs_of
from ..._manifold import FixedRankQuotient
from ..._networks import Topology, remembered
from ..._optimizer.closure import Closure
from ..._optimizer.iteration import Descent
from ..._optimizer.model import QuadraticModel
from ..._optimizer.records import Progress, Settings
from ..._optimizer.termination import NO_AUDIT, RUNNING, fresh_table

_MAX_INNER = 500  # products a step; more would solve large networks' steps better, and slower
_RADIUS_A_RANK = 10.0  # the trust region's cap, which is about the norm of a random start


@dataclass(frozen=True)
class _Problem:
    loss: AdmissionObjective | LRMCLoss
    iterations: int
    tolerance: float
    max_radius: float

    def settings(self, rounding: float) -> Settings:
        return Settings(rounding, self.tolerance, self.max_radius / 8, self.max_radius)

    def in_kernels(
        self, start: Tensor, topology: Topology, target: Tensor, budget: Budget
    ) -> Tensor:
        costs, count = costs_of(self.loss), len(start)
        assert costs is not None
        networks = remembered(topology, "networks", lambda: networks_of(topology, (count,)))
        model = CompiledLoss(networks, costs, QUOTIENT, start.shape)
        model.batch.points[...] = start.cpu().numpy()
        settings = self.settings(torch.finfo(torch.float64).eps)
        limits = self.iterations, _MAX_INNER, target.cpu().contiguous().numpy()
        model.run(np.arange(count), fresh_table(count), settings, *limits, budget, audits=False)
        return torch.from_numpy(model.batch.points).to(start.device)

    @torch.no_grad()
    def in_torch(self, start: Tensor, topology: Topology, target: Tensor, budget: Budget) -> Tensor:
        manifold = FixedRankQuotient(topology.users, topology.users, start.shape[-1])
        points, members = start.clone(), torch.arange(len(start), device=start.device)
        # Copies, as autograd cannot use tensors that were made in inference mode.
        topology, point = topology[members], geoopt.ManifoldParameter(start.clone(), manifold)
        table = fresh_table(len(start))
        for _ in range(self.iterations):
            if budget.spent or not len(members):
                break
            closure = Closure(partial(self.loss, point, topology), [point])
            model = QuadraticModel(closure, closure())
            descent = Descent(model, self.settings(model.rounding), _MAX_INNER, audits=False)
            progress = descent.round(model, Progress(*table))
            going_on = (progress.status == RUNNING) & (progress.audit == NO_AUDIT)
            going_on &= progress.loss > target.cpu().numpy()
            table = np.array(progress)[:, going_on]
            if not going_on.all():  # go on with a smaller batch
                running = torch.from_numpy(going_on).to(start.device)
                # A new parameter, since autograd remembers the old one's shape.
                points[members] = point.detach()
                point = geoopt.ManifoldParameter(point.detach()[running], manifold)
                members, topology, target = members[running], topology[running], target[running]
                budget.advance(int((~going_on).sum()) / len(points))
        points[members] = point.detach()
        return points


@dataclass(frozen=True)
class Solver:
    backend: str

    @classmethod
    def on(cls, device: torch.device, backend: str | None) -> "Solver":
        chosen = ("numba" if device.type == "cpu" else "torch") if backend is None else backend
        return cls(arguments.one_of("backend", chosen, ("numba", "torch")))

    def minimize(
        self,
        loss: AdmissionObjective | LRMCLoss,
        start: Tensor,
        topology: Topology,
        iterations: int,
        tolerance: float,
        budget: Budget,
        target: Tensor | None = None,
    ) -> Tensor:
        """Minimize for a flat batch of networks. One also stops once its loss is at `target`.

        The caller tests the points itself, so no verdict on them is awaited. Rows of `start` for
        padding must be zero; they then stay so, and take no part.
        """
        if target is None:
            target = start.new_full((len(start),), -math.inf)
        if not len(start):
            return start
        rank = start.shape[-1]
        problem = _Problem(loss, iterations, float(tolerance), _RADIUS_A_RANK * rank)
        solve = problem.in_kernels if self.backend == "numba" else problem.in_torch
        with torch.inference_mode(False), torch.autocast(start.device.type, enabled=False):
            return solve(start, topology, target, budget)
