"""Admission over time, so that nobody starves."""

import warnings
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.naming import public
from .._networks.channel import AS_KIND, kind_of
from .._networks.network import have_same_labels
from .._problems.table import PROBLEMS, Problem
from .._requests.per_user import per_user

# A problem that lacks one of these settings needs it left at this value.
_DEFAULTS = {"rank": 1, "method": "auto", "gap_db": 0.0, "power_control": True}
_KEPT_FRAMES = 64  # whose powers a search on a channel may start from
_MANY_USERS, _KEPT_FRAMES_OF_MANY = 5_000, 4
# A floor multiplies its user's weight by 1 + exp(urge). The urge has this value where the user is
# just at its floor, which leans to meeting it, and never passes the other, so nothing overflows.
_URGE_AT_THE_FLOOR, _MOST_URGE = 2.0, 10.0


@public
class ProportionalFairScheduler(torch.nn.Module):
    """Schedule frame after frame so that the sum of the users' log throughputs is largest.

    That is proportional fairness (Kelly, 1997), under which nobody starves. On a topology, a frame
    is `rank` channel uses from `admit`. A user that was served in n frames weighs
    `log((n + 1) / n)`, and one not yet served goes first. On a channel, a frame is one channel use
    with the powers for the best weighted sum rate, and a user weighs the inverse of its bits so
    far. That search starts from the powers of recent frames, also on new gains of the same users,
    and so gets less effort than `maximize_rate`.

    Args:
        topology: a `Topology`, a mask `(..., K, K)` or a `Channel`. The networks of a batch are
            scheduled side by side.
        rank: the channel uses in a frame. On a channel it must be 1.
        method: on a topology, "auto", "coloring", "exhaustive" or "orthogonal".
        horizon: the frames after which past service is mostly forgotten. By default it never is.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better.
        gap_db: on a channel, how far the modulation and code fall short of capacity, in dB.
        power_control: on a channel, pass False to have each user either off or at full power.
        min_rate: a floor under each user's throughput over all frames; one number or `(..., K)`.
            A user that falls behind weighs more. Floors that cannot be met show in `shortfall`, and
            bring a warning.

    Example:
        Four users that all hear each other get a quarter of the time each:

        >>> import torch
        >>> import torch_tim as tim
        >>> scheduler = tim.ProportionalFairScheduler(torch.ones(4, 4))
        >>> frames = [scheduler.step() for _ in range(8)]
        >>> scheduler.throughput.tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    served: Tensor
    frames: Tensor
    recent_powers: Tensor  # (..., frames, bands * K), newest first; on a channel only
    all_served: Tensor  # with floors, which no horizon forgets: `served` and `frames` in full
    all_frames: Tensor
    min_rate: Tensor | None = None
    gap_db, power_control, _has_warned = 0.0, True, False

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
        min_rate: Any = None,
    ) -> None:
        super().__init__()
        self.topology = AS_KIND[kind_of(topology)](topology)
        if min_rate is not None:
            self.topology, floors = per_user(self.topology, topology, min_rate=min_rate)
            arguments.non_negative("min_rate", floors["min_rate"].min(initial=0))
            self.min_rate = torch.from_numpy(floors["min_rate"])
        self.rank, self.method = arguments.integer("rank", rank, 1), method
        self.gap_db, self.power_control = arguments.decibels("gap_db", gap_db), power_control
        arguments.boolean("power_control", power_control)
        for name, default in _DEFAULTS.items():
            if not self._problem.option(name) and getattr(self, name) != default:
                raise ValueError(
                    f"on a {self._problem.takes}, {name} must be {default!r}; "
                    f"got {getattr(self, name)!r}"
                )
        arguments.one_of("method", method, self._problem.weighted_methods())
        self.effort = arguments.positive("effort", effort)
        if horizon is not None and arguments.finite("horizon", horizon) <= 1:
            raise ValueError(f"horizon must be more than 1 frame, got {horizon}")
        self.memory = 1.0 if horizon is None else 1 - 1 / horizon
        present = self.topology.present.to(exact_device(self.topology.device))
        self.register_buffer("served", torch.zeros_like(present, dtype=torch.float64))
        self.register_buffer("frames", self.served.new_zeros(()))
        self._forget_powers()
        if self.min_rate is not None:
            self.register_buffer("all_served", self.served.clone())
            self.register_buffer("all_frames", self.frames.clone())

    def _forget_powers(self) -> None:
        if self._problem.next_frame:
            *batch, users = self.served.shape
            users *= self.topology.bands
            shape = (*batch, _KEPT_FRAMES if users <= _MANY_USERS else _KEPT_FRAMES_OF_MANY, users)
            self.register_buffer("recent_powers", self.served.new_zeros(shape))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not hasattr(self, "recent_powers"):  # as version 0.2 pickled it
            self._forget_powers()

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        if self._problem.next_frame:  # version 0.2 stored no powers
            state.setdefault(f"{prefix}recent_powers", torch.zeros_like(self.recent_powers))
        for name in ("served", "frames") if self.min_rate is not None else ():
            state.setdefault(
                f"{prefix}all_{name}", state.get(f"{prefix}{name}", getattr(self, name))
            )
        super()._load_from_state_dict(state, prefix, *rest)

    @property
    def _problem(self) -> Problem:
        return next(x for x in PROBLEMS if x.service and x.takes == kind_of(self.topology))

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
        """Each user's mean so far, `(..., K)`, in degrees of freedom or in bit/s/Hz."""
        return self.served / self.frames.clamp(min=1) / self.rank

    @property
    def shortfall(self) -> Tensor:
        """How far each user's mean over all frames is below its `min_rate`, `(..., K)`."""
        if self.min_rate is None:
            return torch.zeros_like(self.served)
        mean = self.all_served / self.all_frames.clamp(min=1) / self.rank
        return (self.min_rate.to(mean) - mean).clamp(min=0)

    def _urges(self, floors: Tensor) -> Tensor:
        """They follow from the frames that each user is behind, so a checkpoint holds them too.

        It takes ever more frames to change an urge. So the urges settle, while the share of all
        frames by which a floor is missed still falls to 0.
        """
        has_floor = (floors > 0) & self.topology.present.to(floors.device)
        behind = self.all_frames - self.all_served / self.rank / floors.where(has_floor, 1)
        pace = (self.all_frames.sqrt() / 8).clamp(min=1)
        urges = (_URGE_AT_THE_FLOOR + behind / pace).where(has_floor, -torch.inf)
        # Even a floor that can be met may have to wait for every other user's turn.
        hopeless = int((urges > _MOST_URGE + self.topology.users / pace).sum())
        if hopeless and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"min_rate seems out of reach: {hopeless:,} of the users stay behind it at the "
                "highest weight; see `shortfall`",
                stacklevel=3,
            )
        return urges.clamp(max=_MOST_URGE)

    def step(self, topology: Any = None) -> Any:
        """Schedule the next frame.

        Args:
            topology: the network, if it has changed. It must be of the same kind and shape.

        Returns:
            An `Admission`, or on a channel an `Allocation`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> scheduler = tim.ProportionalFairScheduler(torch.ones(2, 2))
            >>> int(scheduler.step().count), int(scheduler.step(torch.zeros(2, 2)).count)
            (1, 2)
        """
        problem = self._problem
        if topology is not None:
            topology = AS_KIND[problem.takes](topology)
            if topology.present.shape != self.served.shape:
                raise ValueError(
                    f"expected users of shape {tuple(self.served.shape)}, got {topology}"
                )
            is_alike = getattr(topology, "bands", 1) == getattr(self.topology, "bands", 1)
            is_alike &= have_same_labels(topology, self.topology)
            self.topology = topology
            if not is_alike:
                self._forget_powers()
        # A checkpoint may have brought counts of another type.
        self.served, self.frames = self.served.double(), self.frames.double()
        assert problem.priorities
        weights = problem.priorities(self.served, self.topology)
        if self.min_rate is not None:
            weights = weights * (1 + self._urges(self.min_rate.to(weights)).exp())
        options = {name: getattr(self, name) for name in _DEFAULTS if problem.option(name)}
        if problem.next_frame:
            earlier = self.recent_powers.double()
            result = problem.next_frame(self.topology, weights, earlier, self.effort, **options)
            bands = torch.arange(self.topology.bands, device=result.band.device)[:, None]
            by_band = result.power.unsqueeze(-2) * (result.band.unsqueeze(-2) == bands)
            newest = by_band.flatten(-2).to(earlier).unsqueeze(-2)
            self.recent_powers = torch.cat([newest, earlier[..., :-1, :]], -2)
        else:
            result = problem.solve(self.topology, weights=weights, effort=self.effort, **options)
        service = getattr(result, str(problem.service))
        self.served = self.memory * self.served + service.to(self.served)
        self.frames = self.memory * self.frames + 1
        if self.min_rate is not None:
            self.all_served = self.all_served.double() + service.to(self.served)
            self.all_frames = self.all_frames.double() + 1
        return result
