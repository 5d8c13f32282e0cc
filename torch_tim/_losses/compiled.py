"""The model that the losses offer the optimizer: a batch of networks in kernels."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._base.budget import Budget
from .._networks import Topology, edges_of
from .._optimizer.kept_residuals import LARGEST_KEPT
from .._optimizer.kernels.iteration import Run
from .._optimizer.records import Progress, Settings
from .._optimizer.termination import NOT_FINITE, RUNNING
from .._runtime.adjacency import Adjacency, adjacency
from .costs import Costs
from .kernels.batch import LossBatch, evaluate, improve
from .terms import listed_strengths

# Ordinary steps keep their residuals in problems of up to this many numbers. In larger ones that
# costs more than the Hessian products that it saves.
_ALWAYS_KEPT = 128
_SECONDS_A_NUMBER = 2e-7  # roughly, for one iteration


class Networks(NamedTuple):
    """The first fields of `LossBatch`."""

    hears: Adjacency
    strengths: np.ndarray
    present: np.ndarray
    network: np.ndarray


def networks_of(links: Topology | Tensor, batch: tuple[int, ...]) -> Networks:
    """The links of a topology or of a tensor of strengths, for a batch that they broadcast to."""
    if isinstance(links, Topology):
        ends, strengths, present = edges_of(links), np.zeros(0), links.present.cpu()
    else:
        listed, values = listed_strengths(links)
        ends, strengths = torch.stack(listed), values.double().numpy()
        present = torch.ones(links.shape[:-1], dtype=torch.bool)
    transmitters, receivers = ends.cpu().contiguous().numpy()
    count = present.shape[:-1].numel()
    network = np.broadcast_to(np.arange(count).reshape(present.shape[:-1]), batch).flatten()
    hears = adjacency(receivers, transmitters, present.numel())
    return Networks(hears, strengths, present.reshape(count, -1).numpy().copy(), network)


class CompiledLoss:
    """It keeps its own copy of all that the loss depends on, and so knows what has changed."""

    def __init__(
        self, networks: Networks, costs: Costs, geometry: int, shape: tuple[int, ...]
    ) -> None:
        """`shape` is that of the flat batch's points."""
        self.values, self.steps = np.zeros(shape[0]), np.zeros(shape[0], np.int64)
        weights = np.ones((shape[0], shape[1] // 2))
        self.batch = LossBatch(*networks, weights, np.full(shape, math.nan), costs, geometry)
        self._unjudged = np.ones(shape[0], bool)
        self._settings: Settings | None = None

    def look_at(self, points: np.ndarray, weights: np.ndarray | None) -> None:
        """Bring `values` up to date, for the members whose point or weights are new."""
        batch, count = self.batch, len(self.values)
        pairs = ((batch.points, points), (batch.weights, 1.0 if weights is None else weights))
        for own, given in pairs:
            if (differs := own != given).any():
                changed = differs.reshape(count, -1).any(1)
                own[...], self._unjudged = given, self._unjudged | changed
        if self._unjudged.any():
            evaluate(batch, np.flatnonzero(self._unjudged), self.values)

    def iterate(
        self, table: np.ndarray, settings: Settings, inner_iterations: int, iterations: int
    ) -> np.ndarray:
        progress = Progress(*table)
        due = self._unjudged | (progress.status == RUNNING) | (progress.status == NOT_FINITE)
        members = np.flatnonzero(due | (settings != self._settings))
        targets = np.full(len(due), -math.inf)
        self.run(
            members, table, settings, iterations, inner_iterations, targets, Budget(), audits=True
        )
        self.values[members], self._settings = progress.loss[members], settings
        self._unjudged[:] = False
        return self.batch.points

    def run(
        self,
        members: np.ndarray,
        table: np.ndarray,
        settings: Settings,
        iterations: int,
        inner_iterations: int,
        targets: np.ndarray,
        budget: Budget,
        audits: bool,
    ) -> None:
        """Take up to `iterations` for each of these members, or fewer to a loss at its target."""
        size = math.prod(self.batch.points.shape[1:])
        run = Run(iterations, inner_iterations, audits, audits and size <= _ALWAYS_KEPT)
        rest = (
            table,
            self.steps,
            settings,
            run,
            targets,
            size * (audits and size <= LARGEST_KEPT),
            budget.stop,
        )

        def task(first: int, last: int) -> None:
            improve(self.batch, members[first:last], *rest)

        budget.in_chunks(task, len(members), _SECONDS_A_NUMBER * iterations * size)
