"""One network, or a batch of them, known by how strongly each receiver hears each transmitter."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.extras import require
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor
from . import channel_checks as checks
from . import channel_pyg, reception
from .base_channel import (
    BaseChannel,
    changed,
    check_channel_size,
    conflict_graph,
    full_power,
    has_levels,
    moves,
    variation,
)
from .flows import flow_gains, flow_labels, flow_nodes, of_flows, shared_nodes
from .links import Links, check_gain_rule, from_dense, square_shape
from .network import member_numbers
from .topology import Topology, as_topology, collate, generator
from .users import Users


@public
class Channel(BaseChannel):
    """Linear power gains `(..., K, K)`, receiver by transmitter, and the SNR before path loss.

    Noise has power 1, and a transmitter at full power has P on average over a scheme's channel
    uses. `sinr` and `SumRateLoss` pass gradients on to the gains and to all levels in dB.

    Args:
        snr_db: P in dB, one number or one a network.
        labels, positions: as for `Topology`.
        conflicts: `(..., K, K)`, pairs that may not share a channel use.
        fading: with "rayleigh", `gains` are means, and each gain is that times an independent
            exponential variable. It stays fixed over a scheme's channel uses.
        power_db: added to `snr_db` for each transmitter; one number or `(..., K)`.
        noise_db: taken off for each receiver; one number or `(..., K)`.
    """

    def __init__(
        self,
        gains: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        *,
        conflicts: Any = None,
        fading: str | None = None,
        power_db: Any = 0.0,
        noise_db: Any = 0.0,
    ) -> None:
        if fading is not None:
            self.fading = arguments.one_of("fading", fading, ("rayleigh",))
        gains, snr_db = checks.real_gains("gains", gains), checks.finite("snr_db", snr_db)
        users = square_shape("gains", gains.shape)[-1]
        levels = checks.levels(users, power_db=power_db, noise_db=noise_db)
        batch = arguments.common_batch(
            gains=gains.shape[:-2], snr_db=snr_db.shape, **{x: levels[x].shape[:-1] for x in levels}
        )
        if gains.dim() == 2 and snr_db.shape == (users,) and users > 1:
            warnings.warn(
                f"snr_db has {users} values, so this is a batch of {users} networks; for one power "
                "a transmitter, pass power_db",
                stacklevel=2,
            )
        within_limit("users in a channel", users)
        check_channel_size((*batch, users))
        checks.check_gains(gains, snr_db, levels)
        exact = torch.float64 if exact_device(gains.device) == gains.device else gains.dtype
        self.gains = gains.expand(*batch, users, users)
        self.snr_db = snr_db.to(exact).to(gains.device).expand(batch)
        for name, level in levels.items():
            setattr(self, f"_{name}", level.to(exact).to(gains.device).expand(*batch, users))
        if conflicts is not None:
            self._conflicts = checks.symmetric(conflicts, self.gains.shape).to(gains.device)
        self._users = Users((*batch, users), gains.device).described(labels, positions)

    @classmethod
    def from_samples(
        cls,
        samples: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        **keywords: Any,
    ) -> "Channel":
        """From S equally likely states of the gains, linear and `(..., S, K, K)`.

        A gain of 0 was not heard. The other arguments are those of `Channel`, without `fading`.
        """
        if keywords.get("fading") is not None:
            raise ValueError(f"samples hold their own fading, got fading={keywords['fading']!r}")
        samples = checks.real_gains("samples", samples)
        if samples.dim() < 3 or samples.shape[-1] != samples.shape[-2] or not samples.shape[-3]:
            raise ValueError(
                f"samples must have shape (..., S, K, K) with S > 0, got {tuple(samples.shape)}"
            )
        within_limit("samples in a channel", samples.shape[-3])
        within_limit("sampled gains", samples.numel())
        checks.check_range("samples", samples, has_slack=samples.requires_grad)
        channel = cls(samples.mean(-3), snr_db, labels, positions, **keywords)
        check_channel_size(channel._users.shape, samples.shape[-3])
        channel.samples = samples.expand(*channel.batch_shape, *samples.shape[-3:])
        return channel

    @classmethod
    def from_coefficients(
        cls,
        h: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        *,
        samples: bool = False,
        **keywords: Any,
    ) -> "Channel":
        """From complex or real amplitudes `(..., K, K)`, whose gains are `abs(h) ** 2`.

        With `samples`, they are `(..., S, K, K)`. The other arguments are those of `Channel`.
        """
        if not isinstance(h, Tensor) and np.iscomplexobj(h):
            h = torch.from_numpy(np.array(h, order="C"))
        if isinstance(h, Tensor) and h.is_complex():
            gains = h.real.square() + h.imag.square()
        else:
            gains = checks.real_gains("h", h).square()
        make = cls.from_samples if arguments.boolean("samples", samples) else cls
        return make(gains, snr_db, labels, positions, **keywords)

    @classmethod
    def from_nodes(
        cls,
        gains_db: Any,
        flows: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        *,
        samples: bool = False,
        fading: str | None = None,
        power_db: Any = 0.0,
        noise_db: Any = 0.0,
    ) -> "Channel":
        """From gains in dB among N nodes, receiver by sender, and K (sender, receiver) flows.

        NaN or -inf means not heard, and the diagonal is not read. Flows number the nodes from 0,
        or use their `labels`. Flows that share a node are in conflict. `positions`, `power_db` and
        `noise_db` are the nodes'. With `samples`, the gains are `(..., S, N, N)`.
        """
        gains_db = as_tensor("gains_db", gains_db)
        nodes = square_shape("gains_db", gains_db.shape)[-1]
        ends = flow_nodes(flows, nodes, labels).to(gains_db.device)
        if positions is not None:
            positions = as_tensor("positions", positions)
            if positions.shape[-2:] != (nodes, 2):
                raise ValueError(
                    f"positions must end in {(nodes, 2)}, got {tuple(positions.shape)}"
                )
            positions = positions[..., ends[:, 1], :]
        if arguments.boolean("samples", samples):
            within_limit("sampled gains", gains_db.shape[:-2].numel() * len(ends) ** 2)
        return (cls.from_samples if samples else cls)(
            flow_gains(gains_db, ends),
            snr_db,
            flow_labels(ends, labels),
            positions,
            conflicts=shared_nodes(ends),
            fading=fading,
            power_db=of_flows("power_db", power_db, ends[:, 0], nodes),
            noise_db=of_flows("noise_db", noise_db, ends[:, 1], nodes),
        )

    @classmethod
    def from_pyg(cls, data: Any) -> "Channel":
        """The inverse of `to_pyg`, from a `Data` or from a `Batch`, whose members are padded."""
        channel_pyg.check_is_channel(data)
        if getattr(data, "ptr", None) is not None:
            return collate([cls.from_pyg(member) for member in data.to_data_list()])
        gains, keywords = channel_pyg.arguments_in(data)
        return (cls.from_samples if gains.dim() == 3 else cls)(gains, **keywords)

    def draw(self, count: int, seed: int | None = None) -> "Channel":
        """`count` random states of the gains, as a channel of fixed gains with a new first axis.

        Fading is drawn afresh, and samples are picked with replacement. Without a `seed`, torch's
        generator gives one.
        """
        batch, rng = (arguments.integer("count", count), *self.batch_shape), generator(seed)
        check_channel_size((*batch, self.users))
        drawn = changed(self, fading=None, samples=None)._expand(batch)
        if self.fading:
            fades = torch.from_numpy(rng.standard_exponential(tuple(drawn.gains.shape)))
            drawn.gains = drawn.gains * fades.to(self.gains.dtype).to(self.device)
        elif self.samples is not None:
            picks = torch.from_numpy(rng.integers(self.samples.shape[-3], size=batch))
            samples = self.samples.reshape(self.batch_shape.numel(), *self.samples.shape[-3:])
            drawn.gains = samples[member_numbers(self), picks.to(self.device)]
        return drawn

    def topology(
        self, threshold_db: float | None = None, margin_db: float | None = None
    ) -> Topology:
        """The links of `Topology.from_gains`, and one each way between users in conflict.

        Each gain counts with its transmitter's `power_db`, less its receiver's `noise_db`.
        """
        check_gain_rule(threshold_db, margin_db)
        gains_db = 10 * self.gains.detach().clamp(min=0).log10()
        if has_levels(self):
            gains_db = gains_db + (self.power_db[..., None, :] - self.noise_db[..., None]).detach()
        least: Any = threshold_db
        if margin_db is not None:
            least = gains_db.diagonal(0, -2, -1).unsqueeze(-1) - margin_db
        edges = from_dense((gains_db > least) | self.conflicts).edge_index
        return Topology(Links(edges, self._users))

    def sinr(self, precoders: Any, decoders: Any = None) -> Tensor:
        """`(..., K)`: each user's SINR for `(..., K, rank)` precoders, or for a whole result.

        A row's squared norm is its share of full power, so of an `Allocation` pass the result or
        its `signals`: its `precoders` are unit rows. Decoders are the MMSE ones, unless they are
        given or come with the result. Where gains move, their means count. Conflicts play no part.
        """
        sent = reception.transmission(precoders, decoders, self)
        return reception.sinr(self.gains, full_power(self), sent)

    def to_pyg(self) -> Any:
        """PyTorch Geometric's `Data`, or a flat `Batch` of them. Padding is left out.

        An edge runs from each transmitter to each other receiver that it reaches, with the gain in
        `edge_attr` and `edge_conflict` beside it. Nodes have `own_gain`, `power_db` and `noise_db`,
        and the graph `snr_db` and `fading`. Samples are in `edge_samples` and `own_samples`.
        """
        if self.batch_shape:
            members = [self[index].to_pyg() for index in np.ndindex(*self.batch_shape)]
            return require("torch_geometric.data").Batch.from_data_list(members)
        return channel_pyg.with_gains(conflict_graph(self).to_pyg(), self)

    @classmethod
    def _coerced(cls, source: Any) -> "Channel":
        return as_channel(source)

    def __repr__(self) -> str:
        details = [f"users={self.users}"]
        if self.batch_shape:
            details.append(f"batch={tuple(self.batch_shape)}")
        if moves(self):
            details.append(variation(self))
        return f"Channel({', '.join(details)})"


def is_channel(source: Any) -> bool:
    return isinstance(source, Channel) or hasattr(source, "own_gain")


def as_channel(source: Any) -> Channel:
    if not is_channel(source):
        raise TypeError(
            f"expected a Channel, got {type(source).__name__}; see Channel(gains, snr_db)"
        )
    return source if isinstance(source, Channel) else Channel.from_pyg(source)


def kind_of(source: Any) -> str:
    return "channel" if is_channel(source) else "topology"


AS_KIND: dict[str, Callable[[Any], Any]] = {"topology": as_topology, "channel": as_channel}
