"""Who disturbs whom in one channel use, in the two forms that the baselines need."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from . import sparse_reception
from .base_channel import BaseChannel, conflict_graph, full_power, has_conflicts, own_gains
from .edges import is_padding, sum_by_user, take_users
from .topology import edges_of


class Turn(NamedTuple):
    """One sender in each network, and whom those reach. Users are numbered through the batch."""

    senders: Tensor  # (networks,)
    receivers: Tensor  # (n,)
    network: Tensor  # (n,): that of each receiver
    inr: Tensor  # (n,): the interference over the noise; infinite for a conflict


class Interference:
    """The mean SNRs at full power, in at least float32. A sparse channel's rest counts as noise."""

    def __init__(self, channel: BaseChannel) -> None:
        self.channel = channel
        dtype = torch.promote_types(own_gains(channel).dtype, torch.float32)
        if channel.is_sparse:
            ones = torch.ones(channel.users, dtype=dtype, device=channel.device)
            self.own, self.cross = sparse_reception.in_one_use(channel, ones).over_noise()
            self.senders, self.receivers = channel.edges.edge_index.unbind(-2)
        else:
            snr = channel.gains.to(dtype) * full_power(channel).to(dtype)
            is_own = torch.eye(channel.users, dtype=torch.bool, device=channel.device)
            self.own, self.cross = snr.diagonal(0, -2, -1), snr.masked_fill(is_own, 0)

    def _along_edges(self, values: Tensor, tails: Tensor, heads: Tensor) -> Tensor:
        return sum_by_user(self.cross * take_users(values, tails), heads, self.channel.users)

    def heard(self, power: Tensor) -> Tensor:
        """`(..., K)`: the interference at each receiver."""
        if self.channel.is_sparse:
            return self._along_edges(power, self.senders, self.receivers)
        return (power.unsqueeze(-2) @ self.cross.mT).squeeze(-2)

    def cost(self, prices: Tensor) -> Tensor:
        """`(..., K)`: what each transmitter's full power costs, at these prices of interference."""
        if self.channel.is_sparse:
            return self._along_edges(prices, self.receivers, self.senders)
        return (prices.unsqueeze(-2) @ self.cross).squeeze(-2)

    def turns(self, order: Tensor) -> Iterator[Turn]:
        """For users in this order, `(networks, K)`."""
        networks, users = order.shape
        members = torch.arange(networks, device=order.device)
        senders = order + users * members[:, None]
        if self.channel.is_sparse:
            yield from self._sparse_turns(senders)
            return
        cross = self.cross
        if has_conflicts(self.channel):
            cross = cross.masked_fill(self.channel.conflicts, torch.inf)
        sent = cross.reshape(networks, users, users).mT.flatten(0, 1)
        everyone = torch.arange(networks * users, device=order.device)
        network = everyone // max(users, 1)
        for turn in senders.T:
            yield Turn(turn, everyone, network, sent[turn].flatten())

    def _sparse_turns(self, senders: Tensor) -> Iterator[Turn]:
        networks, users = senders.shape
        ends = self.channel.edges.edge_index
        first = users * torch.arange(networks).to(ends).view(*ends.shape[:-2], 1, 1)
        is_real, pairs = ~is_padding(ends), edges_of(conflict_graph(self.channel))
        tails, heads = torch.cat([(ends + first).movedim(-2, 0)[:, is_real], pairs], 1)
        inr = torch.nn.functional.pad(self.cross[is_real], (0, pairs.shape[1]), value=torch.inf)
        turn = (senders.flatten().argsort() % max(users, 1))[tails]
        order, ends_at = turn.argsort(), torch.bincount(turn, minlength=users).cumsum(0).tolist()
        heads, inr = heads[order], inr[order]
        network = heads // max(users, 1)
        for place, (begin, end) in enumerate(zip([0, *ends_at], ends_at, strict=False)):
            yield Turn(senders[:, place], heads[begin:end], network[begin:end], inr[begin:end])
