"""The one test of a schedule on a channel. It uses nothing but the gains, vectors and powers.

Of a channel with several bands, the tests of SINRs take the gains that `bands.heard_on` leaves.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.tensors import float64_array, to_array
from .._networks import edges_of
from .._networks.bands import distinct_bands
from .._networks.base_channel import allowed_misses, conflict_graph, own_gains, sample_count
from .._networks.channel import Channel

SHORTFALL = 1e-12  # the share of a target that rounding may cost


class Passed(NamedTuple):
    """What turns each gain into a power over the noise, after a decoder of length 1."""

    own: np.ndarray  # (..., K)
    cross: Any  # (..., K, K) with a zero diagonal; on a sparse channel (..., E)


def _at(values: np.ndarray, users: np.ndarray) -> np.ndarray:
    batch = np.broadcast_shapes(values.shape[:-1], users.shape[:-1])
    values, users = (np.broadcast_to(x, (*batch, x.shape[-1])) for x in (values, users))
    return np.take_along_axis(values, users, -1)


def _ends(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    ends = to_array(channel.edges.edge_index)
    return ends[..., 0, :], ends[..., 1, :]


def _at_receivers(channel: Channel, values: np.ndarray) -> np.ndarray:
    """Each user's value, for each term of its interference."""
    return _at(values, _ends(channel)[1]) if channel.is_sparse else values[..., None]


def _total(channel: Channel, terms: np.ndarray) -> np.ndarray:
    """`(..., K)`: the sum of each user's terms of interference."""
    if not channel.is_sparse:
        return terms.sum(-1)
    shape = (*terms.shape[:-1], channel.users)
    first = channel.users * np.arange(np.prod(shape[:-1], dtype=int)).reshape(*shape[:-1], 1)
    rows = (first + _ends(channel)[1]).ravel()
    return np.bincount(rows, terms.ravel(), np.prod(shape)).reshape(shape)


def _levels(channel: Channel, full: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each transmitter's P, and each receiver's noise with the rest at the energy `full`."""
    snr_db, noise = float64_array(channel.snr_db)[..., None], float64_array(channel.noise_db)
    noise = 10 ** (noise / 10)
    if channel.is_sparse:
        noise = noise + full * 10 ** (snr_db / 10) * float64_array(channel.edges.rest)
    return 10 ** ((snr_db + float64_array(channel.power_db)) / 10), noise


def passed(
    channel: Channel, precoders: np.ndarray, decoders: np.ndarray, energy: np.ndarray, full: Any
) -> Passed:
    """`energy` is that of each user's symbol, and `full` that at full power, in units of P."""
    power, noise = _levels(channel, full)
    sent = energy * power
    own = (decoders * precoders).sum(-1) ** 2 * sent / noise
    if not channel.is_sparse:
        cross = (decoders @ precoders.swapaxes(-1, -2)) ** 2 * sent[..., None, :] / noise[..., None]
        cross[..., np.arange(channel.users), np.arange(channel.users)] = 0
        return Passed(own, cross)
    (senders, receivers), uses = _ends(channel), range(precoders.shape[-1])
    product = sum(_at(decoders[..., x], receivers) * _at(precoders[..., x], senders) for x in uses)
    return Passed(own, product**2 * _at(sent, senders) / _at(noise, receivers))


def _received(channel: Channel, passed: Passed) -> tuple[np.ndarray, np.ndarray]:
    """Each user's mean signal, and the terms of its interference."""
    cross = channel.edges.edge_gains if channel.is_sparse else channel.gains
    own, cross = (np.maximum(float64_array(x), 0) for x in (own_gains(channel), cross))
    return own * passed.own, cross * passed.cross


def mean_sinr(channel: Channel, passed: Passed) -> np.ndarray:
    signal, interference = _received(channel, passed)
    return signal / (1 + _total(channel, interference))


def chance(channel: Channel, passed: Passed, targets: np.ndarray) -> np.ndarray:
    """`(..., K)`: how often each user meets its linear target."""
    targets = targets * (1 - SHORTFALL)
    if channel.samples is not None:
        samples = to_array(channel.samples)
        signal = samples.diagonal(0, -2, -1) * passed.own[..., None, :]
        interference = np.zeros(1)
        if np.ndim(passed.cross):
            interference = np.einsum("...sij,...ij->...si", samples, passed.cross)
        return (signal >= targets[..., None, :] * (1 + interference)).mean(-2)
    if channel.fading is None:
        return 1.0 * (mean_sinr(channel, passed) >= targets)
    # Kandukuri and Boyd, IEEE Transactions on Wireless Communications 1(1), 2002.
    signal, interference = _received(channel, passed)
    share = targets / np.where(signal > 0, signal, 1)
    exponent = share + _total(channel, np.log1p(_at_receivers(channel, share) * interference))
    return np.where(signal > 0, np.exp(-exponent), 0)


def is_reliable(channel: Channel, chance: np.ndarray, outage: float | None) -> np.ndarray:
    if channel.samples is not None and outage is not None:
        count = sample_count(channel)
        return np.rint((1 - chance) * count) <= allowed_misses(outage, count)
    return chance >= 1 - (outage or 0)


def chance_alone(channel: Channel, energy: float, top: float, targets: np.ndarray) -> np.ndarray:
    """`(distinct bands, ..., K)`: alone, at the share `top` of the full `energy`."""
    power, noise = _levels(channel, energy)
    alone = Passed(top * energy * power / noise, 0.0)
    return np.stack([chance(band, alone, targets) for band in distinct_bands(channel)])


def is_unreachable(
    channel: Channel, energy: float, top: float, targets: np.ndarray, outage: float | None
) -> np.ndarray:
    """`(..., K)`: on every band, it would miss its target too often even alone."""
    alone = chance_alone(channel, energy, top, targets).max(0)
    return channel.present.cpu().numpy() & ~is_reliable(channel, alone, outage)


def levels_as_shares(levels_db: Sequence[float]) -> np.ndarray:
    return 10 ** (np.array(levels_db) / 10)


def can_be_sent(
    channel: Channel, power: np.ndarray, band: np.ndarray, levels_db: Sequence[float] | None
) -> np.ndarray:
    """Each power is on one of the channel's bands and at one of any levels, or off on no band."""
    is_set = (band >= 0) & (band < channel.bands)
    if levels_db is not None:
        levels = np.sort(levels_as_shares(levels_db))
        nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, power)]
        is_set &= abs(power - nearest) <= SHORTFALL * nearest
    return np.where(power != 0, is_set, band == -1)


def is_sound(
    channel: Channel, precoders: np.ndarray, decoders: np.ndarray, power: np.ndarray
) -> np.ndarray:
    """`(..., K)`: its power is in range, its vectors are unit, and it meets no user in conflict."""
    on = power != 0
    sound = (power >= 0) & (power <= 1) & (channel.present.cpu().numpy() | ~on)
    for vectors in (precoders, decoders):
        sound &= abs((vectors**2).sum(-1) - on) <= 1e-9 * on
    uses = ((precoders != 0) | (decoders != 0)).reshape(on.size, precoders.shape[-1])
    first, second = edges_of(conflict_graph(channel)).cpu().numpy()
    sound.flat[first[(uses[first] & uses[second]).any(-1)]] = False
    return sound
