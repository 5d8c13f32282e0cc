"""Admission over time, so that nobody starves."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.naming import public
from .._results.results import Admission
from .._solve.admit import admit
from .._solve.methods import WEIGHTED_METHODS
from .._topology import as_topology


@public
class ProportionalFairScheduler(torch.nn.Module):
    """Admit, frame after frame, whoever most raises the sum of log throughputs.

    Each `step()` is one frame of `rank` channel uses. A user that has been served in n frames
    weighs `log((n + 1) / n)`, about the inverse of its throughput; one not yet served goes first.

    Args:
        topology, rank, method, effort: as for `admit`. A batch is scheduled side by side.
        horizon: frames after which service is mostly forgotten. By default it never is.
    """

    served: Tensor
    frames: Tensor

    def __init__(
        self,
        topology: Any,
        rank: int,
        method: str = "auto",
        *,
        horizon: float | None = None,
        effort: float = 1.0,
    ) -> None:
        super().__init__()
        self.topology, self.rank = as_topology(topology), arguments.integer("rank", rank, 1)
        self.method = arguments.one_of("method", method, WEIGHTED_METHODS)
        self.effort = arguments.positive("effort", effort)
        if horizon is not None and arguments.finite("horizon", horizon) <= 1:
            raise ValueError(f"horizon must be more than 1 frame, got {horizon}")
        self.memory = 1.0 if horizon is None else 1 - 1 / horizon
        present = self.topology.present.to(exact_device(self.topology.device))
        self.register_buffer("served", torch.zeros_like(present, dtype=torch.float64))
        self.register_buffer("frames", self.served.new_zeros(()))

    def _apply(self, fn: Any, recurse: bool = True) -> "ProportionalFairScheduler":
        """Counts move with a model, but are not cast with it: bfloat16 cannot count past 256."""

        def keeping_float64(counts: Tensor) -> Tensor:
            device = fn(counts.new_zeros((), dtype=torch.float32)).device
            if exact_device(device) != device:
                return counts.to(exact_device(device))
            changed = fn(counts)
            return changed if changed.dtype == counts.dtype else counts.to(device)

        return super()._apply(keeping_float64, recurse)

    @property
    def throughput(self) -> Tensor:
        """`(..., K)`: each user's mean DoF so far, or over the horizon."""
        return self.served / self.frames.clamp(min=1) / self.rank

    def step(self, topology: Any = None) -> Admission:
        """Schedule the next frame. Pass a `topology` of the same shape if links have changed."""
        if topology is not None:
            topology = as_topology(topology)
            if topology.present.shape != self.served.shape:
                raise ValueError(
                    f"expected users of shape {tuple(self.served.shape)}, got {topology}"
                )
            self.topology = topology
        # A checkpoint may have brought counts of another type.
        self.served, self.frames = self.served.double(), self.frames.double()
        weights = torch.log1p(1 / (self.served + 1e-6))
        result = admit(self.topology, self.rank, self.method, weights, effort=self.effort)
        self.served = self.memory * self.served + result.admitted.to(self.served)
        self.frames = self.memory * self.frames + 1
        return result
