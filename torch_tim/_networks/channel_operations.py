"""What can be worked out from a channel."""

import math
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.extras import require
from .._base.tensors import as_tensor
from . import channel_pyg, edges, reception
from .bands import check_one_band, distinct_bands, for_signals_of
from .base_channel import BaseChannel, check_bands_are_alike, conflict_graph, has_levels, with_edges
from .channel_rates import mean_sinr, nats_at, nats_over_bands
from .fading import drawn
from .links import Links, canonical, check_gain_rule, from_dense
from .network import users_of
from .topology import Topology, edges_of, generator


def _sparse_topology(channel: BaseChannel, threshold_db: Any, margin_db: float | None) -> Topology:
    own, ends, gains, _ = channel.edges
    senders, receivers = ends.unbind(-2)
    if margin_db is None:
        least = threshold_db + channel.noise_db
    else:
        least = 10 * own.clamp(min=0).log10() + channel.power_db - margin_db
    gains_db = 10 * gains.clamp(min=0).log10() + edges.take_users(channel.power_db, senders)
    strong = edges.kept(gains_db > edges.take_users(least, receivers), ends)[0]
    conflicts = edges_of(conflict_graph(channel))
    links = torch.cat([edges.numbered_in_one(strong, channel.users), conflicts], 1)
    return Topology(Links(canonical(links[0], links[1], own.numel()), users_of(channel)))


def _is_strong(channel: BaseChannel, threshold_db: Any, margin_db: float | None) -> Tensor:
    gains_db = 10 * channel.gains.detach().clamp(min=0).log10()
    if has_levels(channel):
        gains_db = (
            gains_db + (channel.power_db[..., None, :] - channel.noise_db[..., None]).detach()
        )
    if margin_db is None:
        return gains_db > threshold_db
    return gains_db > gains_db.diagonal(0, -2, -1).unsqueeze(-1) - margin_db


class ChannelOperations(BaseChannel):
    def draw(self, count: int, seed: int | None = None, correlation: float = 0.0) -> Self:
        """Draw random states of the gains. Fading is drawn afresh, and samples with replacement.

        Args:
            count: how many states.
            seed: fixes the draw. Without one, torch's generator gives it.
            correlation: under Rayleigh fading, that of each complex coefficient from one state to
                the next, from 0 to 1. The gains then have its square. Samples take only 0.

        Returns:
            A `Channel` of fixed gains, with a new first batch axis of that length. A sparse
            channel's `rest` stays at its mean. Bands that are alike stay so, and share a fade.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel(torch.ones(2, 2), snr_db=20, fading="rayleigh").draw(100, seed=0)
            Channel(users=2, batch=(100,))
        """
        count, correlation = (
            arguments.integer("count", count),
            arguments.share("correlation", correlation),
        )
        if correlation and self.samples is not None:
            raise ValueError(
                "correlation is for Rayleigh fading; samples keep their own order in `samples`"
            )
        return drawn(self, count, correlation, generator(seed))

    def sparse(self, neighbours: int, rest: float = 1.0) -> Self:
        """Keep only each receiver's strongest interferers. It is differentiable in the gains.

        Args:
            neighbours: how many transmitters each receiver keeps, besides its own.
            rest: the share of full power at which the others count, from 0 to 1. At 1, no rate is
                above the true one. At 0 they are ignored, and rates can be far too high.

        Returns:
            A sparse `Channel`. Samples are refused, and so are gains that differ by band.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> channel = tim.Channel(tim.link_layout(50, seed=0).gains, snr_db=142)
            >>> channel.sparse(8)
            Channel(users=50, edges=400)
        """
        neighbours, share = (
            arguments.integer("neighbours", neighbours),
            arguments.share("rest", rest),
        )
        if self.samples is not None:
            raise ValueError("a sparse channel cannot hold samples; use draw(count).sparse(...)")
        check_bands_are_alike(self, "a sparse channel")
        if self.is_sparse:
            power = (10 ** (self.power_db / 10)).to(self.edges.own_gains)
            found = edges.strongest_of_edges(self.edges, power, neighbours)
            return with_edges(self, found._replace(rest=self.edges.rest + share * found.rest))
        power = (10 ** (self.power_db / 10)).to(self.gains)
        found = edges.strongest_of_matrix(self.gains, power, neighbours)
        ends, gains = edges.kept(found.edge_gains != 0, found.edge_index, found.edge_gains)
        return with_edges(self, edges.Edges(found.own_gains, ends, gains, share * found.rest))

    def topology(
        self, threshold_db: float | None = None, margin_db: float | None = None
    ) -> Topology:
        """Reduce the gains to who hears whom, by a threshold or by a margin.

        Each gain counts with its transmitter's `power_db`, less its receiver's `noise_db`. Users in
        conflict get a link each way. Where gains differ by band, a link on any band counts.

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
        if self.is_sparse:
            return _sparse_topology(self, threshold_db, margin_db)
        is_link = self.conflicts
        for band in distinct_bands(self):
            is_link |= _is_strong(band, threshold_db, margin_db)
        return Topology(Links(from_dense(is_link).edge_index, self._users))

    def sinr(self, precoders: Any, decoders: Any = None) -> Tensor:
        """Find each user's SINR for given precoders. It is differentiable in all that goes in.

        Where gains move, their means count. Conflicts play no part. On several bands it takes only
        a whole result.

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
        if hasattr(precoders, "decoders"):
            return mean_sinr(for_signals_of(precoders, self), sent)
        check_one_band(self, "Channel.sinr of bare precoders")
        return mean_sinr(self, sent)

    def rates(self, power: Any, gap_db: float = 0.0) -> Tensor:
        """Find each user's rate in one channel use. It is differentiable in all that goes in.

        The rate is `log2(1 + sinr / gap)`, or its expectation where gains move. Conflicts play no
        part.

        Args:
            power: `(..., K)` shares of full power. They are not clipped to 0 to 1. On several bands
                they are `(..., K, B)`, and a user's rate is the sum over the bands.
            gap_db: how far the modulation and code fall short of capacity, in dB.

        Returns:
            The rates in bit/s/Hz, `(..., K)`.

        Example:
            >>> import torch_tim as tim
            >>> channel = tim.Channel([[3.0, 1.0], [1.0, 2.0]], snr_db=0)
            >>> channel.rates([1.0, 0.0]).tolist()
            [2.0, 0.0]
        """
        gap = 10 ** (arguments.decibels("gap_db", gap_db) / 10)
        power = as_tensor("power", power).to(self.device)
        if self.bands > 1 or (self.users > 1 and power.shape[-2:] == (self.users, 1)):
            return nats_over_bands(self, power, gap, is_squared=True) / math.log(2)
        if power.shape[-1:] != (self.users,):
            raise ValueError(f"power must end in {self.users} users, got {tuple(power.shape)}")
        arguments.common_batch(channel=self.batch_shape, power=power.shape[:-1])
        return nats_at(self, power, gap) / math.log(2)

    def to_pyg(self) -> Any:
        """Convert to PyTorch Geometric, with an edge from each transmitter to each that hears it.

        Edges have their gain in `edge_attr`, and `edge_conflict`. Nodes have `own_gain`, `rest`,
        `power_db` and `noise_db`, and the graph has `snr_db`, `fading`, `bands` and `is_sparse`.
        Samples are in `edge_samples` and `own_samples`. Gains that differ by band have a last axis
        of bands.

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
