"""Admission over time, so that nobody starves."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.naming import public
from .._solve.admit import admit
from .._solve.finite_snr import checked_db, maximize_rate
from .._solve.methods import WEIGHTED_METHODS
from .._topology import Topology, as_topology
from .._topology.channel import Channel, as_channel, is_channel


def _as_network(source: Any) -> Topology | Channel:
    return as_channel(source) if is_channel(source) else as_topology(source)


@public
class ProportionalFairScheduler(torch.nn.Module):
    """Admit, frame after frame, whoever most raises the sum of log throughputs.

    Each `step()` is one frame of `rank` channel uses. A user that has been served in n frames
    weighs `log((n + 1) / n)`, about the inverse of its throughput; one not yet served goes first.
    With a `Channel`, a frame is one channel use from `maximize_rate`, and n counts bits.

    Args:
        topology, rank, method, effort: as for `admit`. A batch is scheduled side by side.
        horizon: frames after which service is mostly forgotten. By default it never is.
        gap_db, power_control: for a `Channel`, as for `maximize_rate`.
    """

    served: Tensor
    frames: Tensor
    gap_db, power_control = 0.0, True

    def __init__(
        self,
        topology: Any,
        rank: int = 1,
        method: str = "auto",
        *,
        horizon: float | None = None,
        effort: float = 1.0,
        gap_db: float = 0.0,
        power_control: bool = True,
    ) -> None:
        super().__init__()
        self.topology, self.rank = _as_network(topology), arguments.integer("rank", rank, 1)
        self.gap_db, self.power_control = checked_db("gap_db", gap_db), power_control
        if isinstance(self.topology, Channel) and (rank, method) != (1, "auto"):
            raise ValueError(f"a Channel takes rank 1 and method 'auto', got {rank} and {method!r}")
        if not isinstance(self.topology, Channel) and (gap_db or not power_control):
            raise ValueError("gap_db and power_control are for a Channel, not a topology")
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
        """`(..., K)`: each user's mean DoF or bit/s/Hz so far, or over the horizon."""
        return self.served / self.frames.clamp(min=1) / self.rank

    def step(self, topology: Any = None) -> Any:
        """Schedule the next frame. Pass a `topology` of the same shape if it has changed."""
        if topology is not None:
            topology = (as_channel if isinstance(self.topology, Channel) else as_topology)(topology)
            if topology.present.shape != self.served.shape:
                raise ValueError(
                    f"expected users of shape {tuple(self.served.shape)}, got {topology}"
                )
            self.topology = topology
        # A checkpoint may have brought counts of another type.
        self.served, self.frames = self.served.double(), self.frames.double()
        weights = torch.log1p(1 / (self.served + 1e-6))
        result: Any
        if isinstance(self.topology, Channel):
            options: dict[str, Any] = {"gap_db": self.gap_db, "power_control": self.power_control}
            result = maximize_rate(self.topology, weights, effort=self.effort, **options)
            service = result.rate
        else:
            result = admit(self.topology, self.rank, self.method, weights, effort=self.effort)
            service = result.admitted
        self.served = self.memory * self.served + service.to(self.served)
        self.frames = self.memory * self.frames + 1
        return result
