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
from .dataframes import are_places, as_pairs, by_label
from .flows import flow_gains, flow_labels, flow_nodes, of_flows, shared_nodes
from .links import Links, check_gain_rule, from_dense, square_shape
from .network import member_numbers
from .topology import Topology, as_topology, collate, generator
from .users import Users


@public
class Channel(BaseChannel):
    """How strongly each receiver hears each transmitter, in one network or a batch.

    Noise has power 1, and a transmitter at full power has P on average over a scheme's channel
    uses. A batch has a length and can be indexed.

    Args:
        gains: `(..., K, K)` linear power gains, receiver by transmitter. The diagonal has each
            user's own link. Leading axes are batch axes.
        snr_db: a transmitter's full power P over the noise before path loss, in dB; one number, or
            one for each network.
        labels: a name for each of the K users. By default they are numbered from 0.
        positions: `(..., K, 2)`, where plots draw each user.
        conflicts: `(..., K, K)`, true for pairs that may not share a channel use.
        fading: with "rayleigh", the gains are means, and each is multiplied by an independent
            exponential variable. That stays the same over a scheme's channel uses.
        power_db: added to `snr_db` for each transmitter, in dB; one number or `(..., K)`.
        noise_db: taken off `snr_db` for each receiver, in dB; one number or `(..., K)`.

    Attributes:
        gains: `(..., K, K)`, linear. Where gains move, these are their means.
        snr_db: P in dB, for each network.
        fading: "rayleigh" or None.
        samples: `(..., S, K, K)`, the states of gains that move, or None.

    Example:
        Each user arrives 20 dB above the noise, and disturbs the other as much as the noise does:

        >>> import torch
        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
        >>> channel.sinr(torch.ones(2, 1)).tolist()
        [50.0, 50.0]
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
        gains, labels = by_label("gains", gains, labels)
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
        """Make a channel whose gains move, from S equally likely states such as measurements.

        Args:
            samples: `(..., S, K, K)` linear power gains, receiver by transmitter. 0 is not heard.
            snr_db: a transmitter's full power P over the noise before path loss, in dB; one number,
                or one for each network.
            labels: a name for each of the K users. By default they are numbered from 0.
            positions: `(..., K, 2)`, where plots draw each user.
            **keywords: `conflicts` `(..., K, K)`, the pairs that may not share a channel use; and
                `power_db` and `noise_db` `(..., K)`, which each transmitter adds to `snr_db` and
                each receiver takes off.

        Returns:
            The `Channel`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel.from_samples(torch.rand(100, 3, 3), snr_db=20)
            Channel(users=3, samples=100)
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
        """Make a channel from complex or real amplitudes, as simulators give them.

        Args:
            h: `(..., K, K)`, receiver by transmitter. The gains are `abs(h) ** 2`.
            snr_db: a transmitter's full power P over the noise before path loss, in dB; one number,
                or one for each network.
            labels: a name for each of the K users. By default they are numbered from 0.
            positions: `(..., K, 2)`, where plots draw each user.
            samples: whether `h` is `(..., S, K, K)`, with S states of gains that move.
            **keywords: `conflicts` `(..., K, K)`, the pairs that may not share a channel use;
                `power_db` and `noise_db` `(..., K)`, which each transmitter adds to `snr_db` and
                each receiver takes off; and without samples `fading="rayleigh"`.

        Returns:
            The `Channel`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel.from_coefficients(torch.tensor([[3 + 4j]]), snr_db=0).gains
            tensor([[25.]])
        """
        h, labels = by_label("h", h, labels)
        if not isinstance(h, Tensor) and np.iscomplexobj(h):
            h = torch.from_numpy(np.array(h, order="C"))
        if isinstance(h, Tensor) and h.is_complex():
            gains = h.real.square() + h.imag.square()
        else:
            gains = checks.real_gains("h", h).square()
        make = cls.from_samples if arguments.boolean("samples", samples) else cls
        checks.warn_of_other_axes(gains.shape)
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
        """Make a channel from gains among N nodes. Each of K flows between nodes becomes a user.

        A node has one radio, so flows that share a node never share a channel use.

        Args:
            gains_db: `(..., N, N)` in dB, receiver by sender. NaN or -inf means not heard, and the
                diagonal is not read. A DataFrame's columns go with its rows by label.
            flows: K pairs (sender, receiver), as node numbers from 0 or as `labels`. In a
                DataFrame, headings such as `tx` and `rx` say which is which.
            snr_db: a transmitter's full power P over the noise before path loss, in dB; one number,
                or one for each network.
            labels: a name for each of the N nodes.
            positions: `(..., N, 2)`, where the nodes are, for plots.
            samples: whether `gains_db` is `(..., S, N, N)`, with S states of gains that move.
            fading: "rayleigh" takes the gains for the means of Rayleigh fading.
            power_db: added to `snr_db` when a node sends, in dB; one number or `(..., N)`.
            noise_db: taken off `snr_db` when a node receives, in dB; one number or `(..., N)`.

        Returns:
            A `Channel` of K users.

        Example:
            A relay cannot receive and send at once:

            >>> import torch_tim as tim
            >>> gains_db = [[0, -60, -90], [-60, 0, -70], [-90, -70, 0]]
            >>> relay = tim.Channel.from_nodes(gains_db, flows=[(0, 1), (1, 2)], snr_db=100)
            >>> relay.conflicts.tolist()
            [[False, True], [True, False]]
        """
        flows, is_labelled = as_pairs(flows), labels is not None
        gains_db, labels = by_label("gains_db", gains_db, labels)
        if not is_labelled and are_places(flows, labels):
            labels = None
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
        """Make a channel from PyTorch Geometric data.

        Args:
            data: a `Data` that `Channel.to_pyg` made, or a `Batch` of them, whose members are
                padded to one size.

        Returns:
            The `Channel`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel.from_pyg(tim.Channel(torch.ones(2, 2), snr_db=20).to_pyg())
            Channel(users=2)
        """
        channel_pyg.check_is_channel(data)
        if getattr(data, "ptr", None) is not None:
            return collate([cls.from_pyg(member) for member in data.to_data_list()])
        gains, keywords = channel_pyg.arguments_in(data)
        return (cls.from_samples if gains.dim() == 3 else cls)(gains, **keywords)

    def draw(self, count: int, seed: int | None = None) -> "Channel":
        """Draw random states of the gains. Fading is drawn afresh, and samples with replacement.

        Args:
            count: how many states.
            seed: fixes the draw. Without one, torch's generator gives it.

        Returns:
            A `Channel` of fixed gains, with a new first batch axis of that length.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel(torch.ones(2, 2), snr_db=20, fading="rayleigh").draw(100, seed=0)
            Channel(users=2, batch=(100,))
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
        """Reduce the gains to who hears whom, by a threshold or by a margin.

        Each gain counts with its transmitter's `power_db`, less its receiver's `noise_db`. Users in
        conflict get a link each way.

        Args:
            threshold_db: gains above this many dB are links.
            margin_db: gains within this many dB of the receiver's own are links.

        Returns:
            A `Topology`.

        Example:
            >>> import torch_tim as tim
            >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
            >>> [int(channel.topology(margin_db=margin).links) for margin in (10, 30)]
            [0, 2]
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
        """Find each user's SINR for given precoders. It is differentiable in all that goes in.

        Where gains move, their means count. Conflicts play no part.

        Args:
            precoders: `(..., K, rank)`, where a row's squared length is its share of full power; or
                a whole result. Of an `Allocation`, pass the result or its `signals`, because its
                `precoders` all have length 1.
            decoders: `(..., K, rank)`. By default they are the result's, or else those with the
                least mean squared error (MMSE), which give the highest SINR.

        Returns:
            Linear ratios, `(..., K)`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
            >>> channel.sinr(torch.tensor([[1.0], [0.0]])).tolist()  # the second is silent
            [100.0, 0.0]
        """
        sent = reception.transmission(precoders, decoders, self)
        return reception.sinr(self.gains, full_power(self), sent)

    def to_pyg(self) -> Any:
        """Convert to PyTorch Geometric, with an edge from each transmitter to each that hears it.

        Edges have their gain in `edge_attr`, and `edge_conflict`. Nodes have `own_gain`, `power_db`
        and `noise_db`, and the graph has `snr_db` and `fading`. Samples are in `edge_samples` and
        `own_samples`.

        Returns:
            A `Data`, or for a batch a flat `Batch`. Padding is left out.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel(torch.ones(3, 3), snr_db=20).to_pyg().num_edges
            6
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
