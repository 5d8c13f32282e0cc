"""What receivers get on a sparse channel, in time and memory that follow its edges.

The transmitters that are not listed count as noise. They are taken at full power, with all of it in
the direction of the decoder, and without fading. Each of those can only lower a rate.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from .base_channel import BaseChannel, has_levels
from .edges import sum_by_user, take_users
from .reception import Transmission, whitened_by


class Received(NamedTuple):
    """Mean powers after each decoder."""

    signal: Tensor  # (..., K)
    interference: Tensor  # (..., E)
    noise: Tensor  # (..., K), with the rest
    receivers: Tensor  # (..., E)

    def by_receiver(self, terms: Tensor) -> Tensor:
        return sum_by_user(terms, self.receivers, self.signal.shape[-1])

    @property
    def sinr(self) -> Tensor:
        return self.signal / (self.noise + self.by_receiver(self.interference))

    def over_noise(self) -> tuple[Tensor, Tensor]:
        return self.signal / self.noise, self.interference / take_users(self.noise, self.receivers)


def in_one_use(channel: BaseChannel, shares: Tensor, energy: float = 1) -> Received:
    """In the dtype of these shares of full power, which is `energy` times P."""
    own, ends, gains, rest = channel.edges
    power = (energy * 10 ** (channel.snr_db.unsqueeze(-1) / 10)).to(shares)
    sent, noise = shares * power, rest * power + 1
    if has_levels(channel):
        sent = sent * 10 ** (channel.power_db.to(shares) / 10)
        noise = rest * power + 10 ** (channel.noise_db.to(shares) / 10)
    interference = gains * take_users(sent, ends[..., 0, :])
    return Received(own * sent, interference, noise, ends[..., 1, :])


def _rows(vectors: Tensor, users: Tensor) -> Tensor:
    """`(..., columns, E)`."""
    return take_users(vectors.mT, users.unsqueeze(-2))


def received(channel: BaseChannel, sent: Transmission) -> Received:
    if sent.is_plain:
        dtype = torch.promote_types(sent.signals.dtype, channel.edges.edge_gains.dtype)
        return in_one_use(channel, sent.shares(torch.promote_types(dtype, torch.float32)))
    signals, senders = sent.signals.to(channel.snr_db), channel.edges.edge_index[..., 0, :]
    full = in_one_use(channel, signals.new_ones(channel.users), signals.shape[-1])
    if sent.decoders is None:
        outer = _rows((signals.unsqueeze(-1) * signals.unsqueeze(-2)).flatten(-2), senders)
        terms = outer * full.over_noise()[1].unsqueeze(-2)
        heard = sum_by_user(terms, full.receivers.unsqueeze(-2), channel.users)
        decoders = whitened_by(heard.mT, signals)
    else:
        decoders = sent.decoders.to(signals)
    length = decoders.square().sum(-1)
    passed = (_rows(decoders, full.receivers) * _rows(signals, senders)).sum(-2).square()
    return full._replace(
        signal=full.signal * (decoders * signals).sum(-1).square(),
        interference=full.interference * passed,
        noise=full.noise * torch.where(length > 0, length, 1),
    )
