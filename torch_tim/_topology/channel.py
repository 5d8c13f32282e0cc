"""One network, or a batch of them, known by how strongly each receiver hears each transmitter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data._utils.collate import default_collate_fn_map

from .._base import arguments
from .._base.devices import exact_device
from .._base.extras import require
from .._base.limits import within_limit
from .._base.naming import public
from .flows import flow_gains, flow_labels, flow_nodes, shared_nodes
from .links import as_tensor, check_gain_rule, from_dense, square_shape
from .topology import Topology, collate, expand, links_of, member_numbers, stack_networks, take

_PICKLE_VERSION = 1
_HIGHEST_SNR = 1e30  # at any receiver; products of a few such numbers stay finite


def check_gains(gains: Tensor, has_slack: bool = True) -> None:
    """The slack lets finite differences step below a gain of zero."""
    for extreme in gains.detach().aminmax() if gains.numel() else ():
        if not -1e-5 * has_slack <= extreme < math.inf:
            raise ValueError(f"gains are linear powers, not dB; got {extreme.item()}")


@public
class Channel:
    """Linear power gains `(..., K, K)`, receiver by transmitter, and the SNR before path loss.

    Noise has power 1. A transmitter at full power spends `rank * P` on a symbol, and `snr_db` is P
    in dB, one number or one a network. `labels` and `positions` are as for `Topology`. `conflicts`
    marks pairs that may not share a channel use. Gradients pass through to `gains` and `snr_db`.
    """

    gains: Tensor
    snr_db: Tensor  # of the batch's shape
    _roster: Topology  # the users, with a link each way between those in conflict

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
        if conflicts is None:
            roster = Topology.from_edges(gains.new_zeros((2, 0), dtype=torch.long), users)
        else:
            pairs = Topology(conflicts).mask.to(gains.device)
            if pairs.shape not in ((users, users), (*batch, users, users)):
                raise ValueError(
                    f"conflicts must have shape {(*batch, users, users)}, got {tuple(pairs.shape)}"
                )
            roster = Topology(pairs | pairs.mT)
        exact = torch.float64 if exact_device(gains.device) == gains.device else gains.dtype
        self.gains = gains.expand(*batch, users, users)
        self.snr_db = snr_db.to(exact).to(gains.device).expand(batch)
        self._roster = Topology(expand(roster, batch), labels, positions)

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
        labels = links_of(graph).labels
        names_given = None if labels is None else labels.tolist()
        snr_db = torch.as_tensor(data.snr_db).reshape(())
        return cls(gains, snr_db, names_given, graph.positions, conflicts=conflicts)

    @property
    def users(self) -> int:
        """Users in each member, padding included."""
        return self._roster.users

    @property
    def batch_shape(self) -> torch.Size:
        return self._roster.batch_shape

    @property
    def device(self) -> torch.device:
        return self.gains.device

    @property
    def present(self) -> Tensor:
        """`(..., users)`: false for padding, which has no gains."""
        return self._roster.present

    @property
    def labels(self) -> list[Any]:
        return self._roster.labels

    @property
    def positions(self) -> Tensor | None:
        return self._roster.positions

    @property
    def conflicts(self) -> Tensor:
        """`(..., K, K)`: pairs that may not share a channel use."""
        return self._roster.mask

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
        return Topology(links_of(self._roster)._replace(edge_index=edges))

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
        return assemble(gains, snr_db, self._roster.to(device, non_blocking))

    def to_pyg(self) -> Any:
        """PyTorch Geometric's `Data`, or a flat `Batch` of them. Padding is left out.

        An edge runs from each transmitter to each other receiver that it reaches, with the gain in
        `edge_attr` and `edge_conflict` beside it. Nodes have `own_gain`, and the graph `snr_db`.
        """
        if self.batch_shape:
            members = [self[index].to_pyg() for index in np.ndindex(*self.batch_shape)]
            return require("torch_geometric.data").Batch.from_data_list(members)
        data, present = self._roster.to_pyg(), self.present
        gains, conflicts = (x[present][:, present] for x in (self.gains, self.conflicts))
        senders, receivers = data.edge_index = from_dense((gains != 0) | conflicts).edge_index
        data.edge_attr, data.own_gain = gains[receivers, senders, None], gains.diagonal()
        data.edge_conflict, data.snr_db = conflicts[receivers, senders], self.snr_db.reshape(1)
        return data

    def __len__(self) -> int:
        return len(self._roster)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> "Channel":
        return take_channels(self, member_numbers(self._roster, index))

    def __repr__(self) -> str:
        batch = f", batch={tuple(self.batch_shape)}" if self.batch_shape else ""
        return f"Channel(users={self.users}{batch})"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != _PICKLE_VERSION:
            raise ValueError(f"cannot read a pickled channel of version {state['version']}")
        vars(self).update({key: value for key, value in state.items() if key != "version"})


def assemble(gains: Tensor, snr_db: Tensor, roster: Topology) -> Channel:
    """From parts that are known to be sound, and of one batch shape."""
    channel = Channel.__new__(Channel)
    channel.gains, channel.snr_db, channel._roster = gains, snr_db, roster
    return channel


def roster_of(channel: Channel) -> Topology:
    return channel._roster


def is_channel(source: Any) -> bool:
    return isinstance(source, Channel) or hasattr(source, "own_gain")


def as_channel(source: Any) -> Channel:
    if not is_channel(source):
        raise TypeError(
            f"expected a Channel, got {type(source).__name__}; see Channel(gains, snr_db)"
        )
    return source if isinstance(source, Channel) else Channel.from_pyg(source)


def take_channels(channel: Channel, members: Tensor) -> Channel:
    count, users = channel.batch_shape.numel(), channel.users
    within_limit("entries in a dense matrix", 8 * members.numel() * users**2)
    gains, snr_db = channel.gains.reshape(count, users, users), channel.snr_db.reshape(count)
    return assemble(gains[members], snr_db[members], take(channel._roster, members))


def expand_channel(channel: Channel, batch: Sequence[int]) -> Channel:
    users = channel.users
    within_limit("entries in a dense matrix", 8 * math.prod(batch) * users**2)
    gains, snr_db = channel.gains.expand(*batch, users, users), channel.snr_db.expand(tuple(batch))
    return assemble(gains, snr_db, expand(channel._roster, batch))


@stack_networks.register
def _stack_channels(first: Channel, members: list[Any]) -> Channel:
    channels = [as_channel(member) for member in members]
    roster = collate([channel._roster for channel in channels])
    within_limit("entries in a dense matrix", 8 * len(channels) * roster.users**2)
    gains = [torch.nn.functional.pad(x.gains, (0, roster.users - x.users) * 2) for x in channels]
    return assemble(torch.stack(gains), torch.stack([x.snr_db for x in channels]), roster)


default_collate_fn_map[Channel] = default_collate_fn_map[Topology]
