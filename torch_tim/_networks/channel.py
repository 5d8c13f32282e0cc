"""One network, or a batch of them, known by how strongly each receiver hears each transmitter."""

import math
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
from .flows import flow_gains, flow_labels, flow_nodes, shared_nodes
from .links import Links, check_gain_rule, from_dense, square_shape
from .network import Network, member_numbers, stacked_users
from .topology import Topology, as_topology, collate
from .users import Users, check_size

_PICKLE_VERSION = 2
_HIGHEST_SNR = 1e30  # at any receiver; products of a few such numbers stay finite


def check_gains(gains: Tensor, has_slack: bool = True) -> None:
    """The slack lets finite differences step below a gain of zero."""
    for extreme in gains.detach().aminmax() if gains.numel() else ():
        if not -1e-5 * has_slack <= extreme < math.inf:
            raise ValueError(f"gains are linear powers, not dB; got {extreme.item()}")


@public
class Channel(Network):
    """Linear power gains `(..., K, K)`, receiver by transmitter, and the SNR before path loss.

    Noise has power 1. A transmitter at full power spends `rank * P` on a symbol, and `snr_db` is P
    in dB, one number or one a network. `labels` and `positions` are as for `Topology`. `conflicts`
    marks pairs that may not share a channel use. Gradients pass through to `gains` and `snr_db`.
    """

    gains: Tensor
    snr_db: Tensor  # of the batch's shape
    _conflicts: Tensor | None  # symmetric, and of the shape of `gains`

    def __init__(
        self,
        gains: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
        *,
        conflicts: Any = None,
    ) -> None:
        gains, snr_db = as_tensor("gains", gains), as_tensor("snr_db", snr_db)
        gains = gains if gains.is_floating_point() else gains.double()
        users = square_shape("gains", gains.shape)[-1]
        batch = arguments.common_batch(gains=gains.shape[:-2], snr_db=snr_db.shape)
        within_limit("users in a channel", users)
        within_limit("entries in a dense matrix", 8 * math.prod(batch) * users**2)
        check_gains(gains, has_slack=gains.requires_grad)
        if not snr_db.isfinite().all():
            raise ValueError(f"snr_db must be finite, got {snr_db[~snr_db.isfinite()][0].item()}")
        if gains.numel() and snr_db.numel():
            strongest, loudest = gains.detach().max().item(), snr_db.detach().max().item()
            if loudest + 10 * math.log10(max(strongest, 1e-270)) > 10 * math.log10(_HIGHEST_SNR):
                raise ValueError(
                    f"a gain of {strongest:g} at {loudest:g} dB is past the limit of 300 dB at a "
                    "receiver; gains are linear, and snr_db is in dB"
                )
        check_size((*batch, users))
        self._conflicts = None
        if conflicts is not None:
            pairs = Topology(conflicts).mask.to(gains.device)
            if pairs.shape not in ((users, users), (*batch, users, users)):
                raise ValueError(
                    f"conflicts must have shape {(*batch, users, users)}, got {tuple(pairs.shape)}"
                )
            self._conflicts = (pairs | pairs.mT).expand(*batch, users, users)
        exact = torch.float64 if exact_device(gains.device) == gains.device else gains.dtype
        self.gains = gains.expand(*batch, users, users)
        self.snr_db = snr_db.to(exact).to(gains.device).expand(batch)
        self._users = Users((*batch, users), gains.device).described(labels, positions)

    @classmethod
    def from_nodes(
        cls,
        gains_db: Any,
        flows: Any,
        snr_db: Any,
        labels: Sequence[Any] | None = None,
        positions: Any = None,
    ) -> "Channel":
        """From gains in dB among N nodes, receiver by sender, and K (sender, receiver) flows.

        NaN or -inf means not heard, and the diagonal is not read. Flows number the nodes from 0,
        or use their `labels`. Flows that share a node are in conflict. `positions` are the nodes'.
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
        gains, names = flow_gains(gains_db, ends), flow_labels(ends, labels)
        return cls(gains, snr_db, names, positions, conflicts=shared_nodes(ends))

    @classmethod
    def from_pyg(cls, data: Any) -> "Channel":
        """The inverse of `to_pyg`, from a `Data` or from a `Batch`, whose members are padded."""
        names = ("edge_index", "edge_attr", "own_gain", "snr_db")
        if missing := [name for name in names if getattr(data, name, None) is None]:
            raise ValueError(f"this is no channel: it lacks {', '.join(missing)}")
        if getattr(data, "ptr", None) is not None:
            return collate([cls.from_pyg(member) for member in data.to_data_list()])
        graph, (senders, receivers) = Topology.from_pyg(data), data.edge_index
        gains = (
            data.own_gain.flatten().diag().index_put((receivers, senders), data.edge_attr.flatten())
        )
        conflicts = torch.zeros_like(gains, dtype=torch.bool)
        conflicts[receivers, senders] = getattr(data, "edge_conflict", False)
        labels = graph._users.labels
        names_given = None if labels is None else labels.tolist()
        snr_db = torch.as_tensor(data.snr_db).reshape(())
        return cls(gains, snr_db, names_given, graph.positions, conflicts=conflicts)

    @property
    def conflicts(self) -> Tensor:
        """`(..., K, K)`: pairs that may not share a channel use."""
        if self._conflicts is None:
            return torch.zeros_like(self.gains, dtype=torch.bool)
        return self._conflicts.clone(memory_format=torch.contiguous_format)

    def topology(
        self, threshold_db: float | None = None, margin_db: float | None = None
    ) -> Topology:
        """The links of `Topology.from_gains`, and one each way between users in conflict."""
        check_gain_rule(threshold_db, margin_db)
        gains_db = 10 * self.gains.detach().clamp(min=0).log10()
        least: Any = threshold_db
        if margin_db is not None:
            least = gains_db.diagonal(0, -2, -1).unsqueeze(-1) - margin_db
        edges = from_dense((gains_db > least) | self.conflicts).edge_index
        return Topology(Links(edges, self._users))

    def sinr(self, precoders: Any) -> Tensor:
        """`(..., K)`: each user's SINR under its MMSE decoder, for `(..., K, rank)` precoders.

        A row's squared norm is its share of full power. Conflicts play no part here.
        """
        precoders = as_tensor("precoders", precoders).to(self.device)
        if precoders.dim() < 2 or precoders.shape[-2] != self.users or not precoders.shape[-1]:
            raise ValueError(
                f"precoders must have shape (..., {self.users}, rank), got {tuple(precoders.shape)}"
            )
        arguments.common_batch(channel=self.batch_shape, precoders=precoders.shape[:-2])
        dtype = precoders.dtype if precoders.is_floating_point() else self.gains.dtype
        # In float32, noise would vanish beside interference that is 70 dB stronger.
        sent, rank = precoders.to(self.snr_db.dtype), precoders.shape[-1]
        snr = self.gains * (rank * 10 ** (self.snr_db / 10))[..., None, None].expand_as(self.gains)
        cross = snr.masked_fill(torch.eye(self.users, device=self.device).bool(), 0)
        with torch.autocast(self.device.type, enabled=False):
            heard = cross @ (sent.unsqueeze(-1) * sent.unsqueeze(-2)).flatten(-2)
        if rank == 1:
            quality = (sent.square() / (1 + heard)).squeeze(-1)
        else:
            covariance = heard.unflatten(-1, (rank, rank)) + torch.eye(rank, device=self.device)
            sent = sent.expand(covariance.shape[:-1]).unsqueeze(-1)
            quality = (sent * torch.linalg.solve(covariance, sent)).sum((-2, -1))
        return (snr.diagonal(0, -2, -1) * quality).to(torch.promote_types(dtype, self.gains.dtype))

    def to(self, device: torch.device | str, non_blocking: bool = False) -> "Channel":
        device = torch.device(device)
        numbers = (
            x if exact_device(device) == device else x.float() for x in (self.gains, self.snr_db)
        )
        gains, snr_db = (x.to(device, non_blocking=non_blocking) for x in numbers)
        conflicts = self._conflicts
        if conflicts is not None:
            conflicts = conflicts.to(device, non_blocking=non_blocking)
        return assemble(gains, snr_db, conflicts, self._users.to(gains.device, non_blocking))

    def to_pyg(self) -> Any:
        """PyTorch Geometric's `Data`, or a flat `Batch` of them. Padding is left out.

        An edge runs from each transmitter to each other receiver that it reaches, with the gain in
        `edge_attr` and `edge_conflict` beside it. Nodes have `own_gain`, and the graph `snr_db`.
        """
        if self.batch_shape:
            members = [self[index].to_pyg() for index in np.ndindex(*self.batch_shape)]
            return require("torch_geometric.data").Batch.from_data_list(members)
        data, present = conflict_graph(self).to_pyg(), self.present
        gains, conflicts = (x[present][:, present] for x in (self.gains, self.conflicts))
        senders, receivers = data.edge_index = from_dense((gains != 0) | conflicts).edge_index
        data.edge_attr, data.own_gain = gains[receivers, senders, None], gains.diagonal()
        data.edge_conflict, data.snr_db = conflicts[receivers, senders], self.snr_db.reshape(1)
        return data

    def __repr__(self) -> str:
        batch = f", batch={tuple(self.batch_shape)}" if self.batch_shape else ""
        return f"Channel(users={self.users}{batch})"

    def __getstate__(self) -> dict[str, Any]:
        users = self._users._asdict()
        del users["device"]  # `torch.load` may map the tensors to another
        return {**vars(self), "_users": users, "version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("version")
        if version == 1:  # a topology held the users, with a link for each conflict
            graph = state.pop("_roster")
            state |= {"_users": graph._users, "_conflicts": graph.mask}
        elif version == _PICKLE_VERSION:
            state["_users"] = Users(device=state["gains"].device, **state["_users"])
        else:
            raise ValueError(f"cannot read a pickled channel of version {version}")
        vars(self).update(state)

    def _rearranged(self, change: Callable[[Tensor, int], Tensor], users: Users) -> "Channel":
        """With `change(field, its axes after the batch's)` in place of each field."""
        within_limit("entries in a dense matrix", 8 * math.prod(users.shape) * self.users)
        conflicts = None if self._conflicts is None else change(self._conflicts, 2)
        return assemble(change(self.gains, 2), change(self.snr_db, 0), conflicts, users)

    def _take(self, members: Tensor) -> "Channel":
        count, axes = self.batch_shape.numel(), len(self.batch_shape)
        return self._rearranged(
            lambda field, _: field.reshape(count, *field.shape[axes:])[members],
            self._users.take(members),
        )

    def _expand(self, batch_shape: tuple[int, ...]) -> "Channel":
        users = self._users.take(member_numbers(self).expand(batch_shape))
        return self._rearranged(lambda field, axes: field.expand(batch_shape + (-1,) * axes), users)

    @classmethod
    def _stack(cls, members: list[Any]) -> "Channel":
        channels = [as_channel(member) for member in members]
        users = stacked_users(channels)
        size = users.shape[-1]
        within_limit("entries in a dense matrix", 8 * len(channels) * size**2)

        def padded(matrices: list[Tensor]) -> Tensor:
            pad = torch.nn.functional.pad
            return torch.stack([pad(matrix, (0, size - len(matrix)) * 2) for matrix in matrices])

        gains, conflicts = (
            padded([getattr(x, name) for x in channels]) for name in ("gains", "conflicts")
        )
        return assemble(gains, torch.stack([x.snr_db for x in channels]), conflicts, users)


def assemble(gains: Tensor, snr_db: Tensor, conflicts: Tensor | None, users: Users) -> Channel:
    """From parts that are known to be sound, and of one batch shape."""
    channel = Channel.__new__(Channel)
    vars(channel).update(gains=gains, snr_db=snr_db, _conflicts=conflicts, _users=users)
    return channel


def changed(channel: Channel, **fields: Any) -> Channel:
    """With other values of the same shapes, which are known to be sound."""
    other = Channel.__new__(Channel)
    vars(other).update(vars(channel), **fields)
    return other


def frozen_copy(channel: Channel) -> Channel:
    """Where float64 can live, and apart from the caller's tensors, so that a result stays true."""
    channel = channel.to(exact_device(channel.device))
    gains, snr_db = channel.gains.detach().clone(), channel.snr_db.detach().double().clone()
    return changed(channel, gains=gains, snr_db=snr_db)


def conflict_graph(channel: Channel) -> Topology:
    """The channel's users, with a link each way between those in conflict."""
    if channel._conflicts is None:
        edges = torch.zeros((2, 0), dtype=torch.long, device=channel.device)
    else:
        edges = from_dense(channel._conflicts).edge_index
    return Topology(Links(edges, channel._users))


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
