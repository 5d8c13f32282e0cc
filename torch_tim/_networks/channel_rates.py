"""The SINRs and rates on a channel of any kind, in PyTorch."""

import torch
from torch import Tensor

from .._base import arguments
from . import reception, sparse_reception
from .bands import bands_as_batch
from .base_channel import BaseChannel, full_power, own_gains
from .reception import Transmission


def _dtype(channel: BaseChannel, sent: Transmission) -> torch.dtype:
    return torch.promote_types(own_gains(channel).dtype, sent.signals.dtype)


def mean_sinr(channel: BaseChannel, sent: Transmission) -> Tensor:
    if channel.is_sparse:
        return sparse_reception.received(channel, sent).sinr.to(_dtype(channel, sent))
    return reception.sinr(channel.gains, full_power(channel), sent)


def nats(channel: BaseChannel, sent: Transmission, gap: float) -> Tensor:
    """`(..., K)`: `log(1 + sinr / gap)`, or its expectation where the gains move."""
    if channel.samples is not None:
        terms = channel.samples, channel.gains, full_power(channel)
        return reception.nats_over_samples(*terms, sent, gap)
    if channel.fading and channel.is_sparse:
        received = sparse_reception.received(channel, sent)
        signal, interference = received.over_noise()

        def by_receiver(terms: Tensor) -> Tensor:
            return received.by_receiver(terms.movedim(-1, 0)).movedim(0, -1)

        found = reception.rayleigh_integral(signal / gap, interference, by_receiver)
        return found.to(_dtype(channel, sent))
    if channel.fading:
        return reception.nats_under_rayleigh(channel.gains, full_power(channel), sent, gap)
    sinr = mean_sinr(channel, sent)
    return torch.log1p(sinr if gap == 1 else sinr / gap)


def nats_at(channel: BaseChannel, shares: Tensor, gap: float) -> Tensor:
    """In one channel use, from `(..., K)` shares of full power."""
    return nats(channel, Transmission(shares.unsqueeze(-1), None, is_squared=True), gap)


def nats_over_bands(channel: BaseChannel, sent: Tensor, gap: float, is_squared: bool) -> Tensor:
    """`(..., K)`: summed over the bands, from `(..., K, B)` amplitudes or their squares."""
    if sent.shape[-2:] != (channel.users, channel.bands):
        raise ValueError(
            f"on {channel.bands} bands, {'power' if is_squared else 'amplitudes'} must have shape "
            f"(..., {channel.users}, {channel.bands}), got {tuple(sent.shape)}"
        )
    arguments.common_batch(channel=channel.batch_shape, power=sent.shape[:-2])
    by_band = Transmission(sent.mT.unsqueeze(-1), None, is_squared)
    return nats(bands_as_batch(channel), by_band, gap).sum(-2)


def snr_alone(channel: BaseChannel) -> Tensor:
    """`(..., K)`: each user's mean SNR at full power while the listed others are silent."""
    level = channel.snr_db.unsqueeze(-1) + channel.power_db - channel.noise_db
    snr = own_gains(channel) * 10 ** (level / 10)
    if not channel.is_sparse:
        return snr
    return snr / (1 + channel.edges.rest * 10 ** ((level - channel.power_db) / 10))
