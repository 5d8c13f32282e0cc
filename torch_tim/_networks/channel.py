"""One network, or a batch of them, known by how strongly each receiver hears each transmitter."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor
from . import channel_checks as checks
from . import channel_pyg, edges
from .bands import checked_bands
from .base_channel import (
    changed,
    check_channel_size,
    moves,
    sample_count,
    variation,
    with_conflicts,
)
from .channel_operations import ChannelOperations
from .dataframes import are_places, as_pairs, by_label
from .edges import Edges
from .flows import flow_gains, flow_labels, flow_nodes, of_flows, shared_nodes
from .links import square_shape
from .topology import as_topology, collate
from .users import Users


@public
class Channel(ChannelOperations):
    """How strongly each receiver hears each transmitter, in one network or a batch.

    Noise has power 1, and a transmitter at full power has P on average over a scheme's channel
    uses. A batch has a length and can be indexed.

    Args:
        gains: `(..., K, K)` linear power gains, receiver by transmitter. The diagonal has each
            user's own link. Leading axes are batch axes. The `edges` of a channel, or the gains of
            a `link_layout` with `neighbours`, make a sparse channel.
        snr_db: a transmitter's full power P over the noise before path loss, in dB; one number, or
            one for each network.
        labels: a name for each of the K users. By default they are numbered from 0.
        positions: `(..., K, 2)`, where plots draw each user.
        conflicts: `(..., K, K)`, true for pairs that may not share a channel use.
        fading: with "rayleigh", the gains are means, and each is multiplied by an independent
            exponential variable. That stays the same over a scheme's channel uses.
        power_db: added to `snr_db` for each transmitter, in dB; one number or `(..., K)`.
        noise_db: taken off `snr_db` for each receiver, in dB; one number or `(..., K)`.
        bands: how many frequency bands there are, all with these gains. A user sends on one band at
            a time, and disturbs only those on that band. See also `Channel.from_bands`.

    Attributes:
        gains: `(..., K, K)`, linear. Where gains move, these are their means.
        snr_db: P in dB, for each network.
        fading: "rayleigh" or None.
        samples: `(..., S, K, K)`, the states of gains that move, or None.
        bands: the number of bands, B.
        bands_differ: whether each band has gains of its own. `gains` and `samples` then end in
            `(B, K, K)`.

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
        bands: int = 1,
    ) -> None:
        self.bands = checked_bands(bands)
        if fading is not None:
            self.fading = arguments.one_of("fading", fading, ("rayleigh",))
        if isinstance(gains, Edges):
            fields = edges.checked(gains)._asdict()
            shapes = {name: x.shape[: -1 - (name == "edge_index")] for name, x in fields.items()}
            first = fields["own_gains"]
            fields["rest"] = fields["rest"].expand(*shapes["rest"], first.shape[-1])
        else:
            gains, labels = by_label("gains", gains, labels)
            first = checks.real_gains("gains", gains)
            fields, shapes = {"gains": first}, {"gains": square_shape("gains", first.shape)[:-1]}
            checks.check_dense_size(first.shape[-1])
        users, device, snr_db = first.shape[-1], first.device, checks.finite("snr_db", snr_db)
        levels = checks.levels(users, power_db=power_db, noise_db=noise_db)
        batch = arguments.common_batch(
            **shapes, snr_db=snr_db.shape, **{x: levels[x].shape[:-1] for x in levels}
        )
        if not any(shapes.values()) and snr_db.shape == (users,) and users > 1:
            warnings.warn(
                f"snr_db has {users} values, so this is a batch of {users} networks; for one power "
                "a transmitter, pass power_db",
                stacklevel=2,
            )
        for name, field in fields.items():
            setattr(self, f"_{name}", field.expand(*batch, *field.shape[len(shapes[name]) :]))
        check_channel_size(self, (*batch, users))
        fields.pop("edge_index", None)
        checks.check_gains(fields, snr_db, levels)
        exact = torch.float64 if exact_device(device) == device else first.dtype
        self.snr_db = snr_db.to(exact).to(device).expand(batch)
        for name, level in levels.items():
            setattr(self, f"_{name}", level.to(exact).to(device).expand(*batch, users))
        self._users = Users((*batch, users), device).described(labels, positions)
        if conflicts is not None:
            graph = checks.conflict_topology(conflicts, (*batch, users))
            vars(self).update(vars(with_conflicts(self, graph)))

    @classmethod
    def from_edges(
        cls,
        own_gains: Any,
        edge_index: Any,
        edge_gains: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        *,
        rest: Any = 0.0,
        **keywords: Any,
    ) -> "Channel":
        """Make a sparse channel, which lists only some of the gains and holds nothing K x K.

        Args:
            own_gains: `(..., K)`, the linear power gain of each user's own link.
            edge_index: `(2, E)` user numbers, transmitters in the first row and receivers in the
                second, with no edge twice. With `(..., 2, E)` each network has its own edges, and
                loops without gain serve as padding.
            edge_gains: `(..., E)` linear power gains.
            snr_db: a transmitter's full power P over the noise before path loss, in dB; one number,
                or one for each network.
            labels: a name for each of the K users. By default they are numbered from 0.
            positions: `(..., K, 2)`, where plots draw each user.
            rest: `(..., K)`, the gain from all other transmitters together at each receiver. They
                count as if they sent at P all the time.
            **keywords: `conflicts`, a `Topology` or a sparse matrix of the pairs that may not share
                a channel use; `power_db` and `noise_db` `(..., K)`, which each transmitter adds to
                `snr_db` and each receiver takes off; `fading="rayleigh"`; and a number of `bands`.

        Returns:
            The `Channel`.

        Example:
            Receiver 1 hears transmitter 0, and no other pair is coupled:

            >>> import torch_tim as tim
            >>> channel = tim.Channel.from_edges([3.0, 2.0], [[0], [1]], [1.0], snr_db=0)
            >>> channel.rates([1.0, 1.0]).tolist()
            [2.0, 1.0]
        """
        listed = Edges(own_gains, edge_index, edge_gains, rest)
        return cls(listed, snr_db, labels, positions, **keywords)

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
            **keywords: `conflicts` `(..., K, K)`, the pairs that may not share a channel use;
                `power_db` and `noise_db` `(..., K)`, which each transmitter adds to `snr_db` and
                each receiver takes off; and a number of `bands`.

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
        check_channel_size(channel, channel._users.shape, samples.shape[-3])
        channel.samples = samples.expand(*channel.batch_shape, *samples.shape[-3:])
        return channel

    @classmethod
    def from_bands(
        cls,
        gains: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        *,
        samples: bool = False,
        **keywords: Any,
    ) -> "Channel":
        """Make a channel of B frequency bands, each with gains of its own.

        A user sends on one band at a time, and disturbs only those on that band.

        Args:
            gains: `(..., B, K, K)` linear power gains, receiver by transmitter.
            snr_db: a transmitter's full power P over the noise in one band before path loss, in dB;
                one number, or one for each network.
            labels: a name for each of the K users. By default they are numbered from 0.
            positions: `(..., K, 2)`, where plots draw each user.
            samples: whether `gains` is `(..., S, B, K, K)`, with S states of gains that move.
            **keywords: `conflicts` `(..., K, K)`, the pairs that may not share a slot on any bands;
                `power_db` and `noise_db` `(..., K)`, which each transmitter adds to `snr_db` and
                each receiver takes off; and without samples `fading="rayleigh"`.

        Returns:
            The `Channel`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel.from_bands(torch.rand(4, 3, 3), snr_db=20)
            Channel(users=3, bands=4)
        """
        gains, has_samples = (
            checks.real_gains("gains", gains),
            arguments.boolean("samples", samples),
        )
        if gains.dim() < 3 + has_samples:
            form = f"(..., {'S, ' * has_samples}B, K, K)"
            raise ValueError(f"gains must have shape {form}, got {tuple(gains.shape)}")
        bands = checked_bands(gains.shape[-3])
        if checked_bands(keywords.pop("bands", bands)) != bands:
            raise ValueError(f"the gains have {bands} bands, so bands= cannot be another number")
        make = cls.from_samples if has_samples else cls
        if bands == 1:
            return make(gains[..., 0, :, :], snr_db, labels, positions, **keywords)
        checks.check_range("gains", gains, has_slack=gains.requires_grad)
        # The strongest band stands for all in the other checks.
        channel = make(gains.detach().amax(-3), snr_db, labels, positions, bands=bands, **keywords)
        gains = gains.expand(*channel.batch_shape, *gains.shape[-3 - has_samples :])
        channel = changed(channel, bands_differ=True, samples=gains if has_samples else None)
        check_channel_size(channel, channel._users.shape, sample_count(channel))
        return changed(channel, _gains=gains.mean(-4) if has_samples else gains)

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
                each receiver takes off; a number of `bands`; and without samples
                `fading="rayleigh"`.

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
        bands: int | bool = 1,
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
            bands: how many bands there are, all with these gains; or True if `gains_db` ends in
                `(B, N, N)`, with gains for each band.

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
        return maker(samples, bands, cls)(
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
            The `Channel`. It is sparse if the data says so, has a `rest`, or has more nodes than a
            dense channel may.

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
        has_samples, bands = getattr(data, "own_samples", None) is not None, keywords.pop("bands")
        make = maker(has_samples, channel_pyg.has_gains_by_band(data) or bands, cls)
        return make(gains, **keywords)

    @classmethod
    def _coerced(cls, source: Any) -> "Channel":
        return as_channel(source)

    def __repr__(self) -> str:
        details = [f"users={self.users}"]
        if self.batch_shape:
            details.append(f"batch={tuple(self.batch_shape)}")
        if self.is_sparse:
            details.append(f"edges={self.edges.edge_gains.shape[-1]}")
        if self.bands > 1:
            details.append(f"bands={self.bands}")
        if moves(self):
            details.append(variation(self))
        return f"Channel({', '.join(details)})"


def maker(
    samples: bool, bands: int | bool, kind: type[Channel] = Channel
) -> Callable[..., Channel]:
    """The constructor for gains that may have axes of samples and, for True, of bands."""
    if bands is True:
        return partial(kind.from_bands, samples=samples)
    return partial(kind.from_samples if samples else kind, bands=bands)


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
