"""The one test of a schedule on a channel. It uses nothing but the gains, vectors and powers."""

import numpy as np

from .._base.tensors import float64_array, to_array
from .._networks import edges_of
from .._networks.base_channel import allowed_misses, conflict_graph
from .._networks.channel import Channel

SHORTFALL = 1e-12  # the share of a target that rounding may cost


def passed(
    channel: Channel, precoders: np.ndarray, decoders: np.ndarray, energy: np.ndarray
) -> np.ndarray:
    """`(..., K, K)`: what turns a gain into power over noise after a unit decoder.

    `energy` is that of each user's symbol, in units of P.
    """
    sent = energy * 10 ** (
        (float64_array(channel.snr_db)[..., None] + float64_array(channel.power_db)) / 10
    )
    noise = 10 ** (float64_array(channel.noise_db) / 10)
    return (decoders @ np.swapaxes(precoders, -1, -2)) ** 2 * sent[..., None, :] / noise[..., None]


def _passed_alone(channel: Channel, energy: float) -> np.ndarray:
    """As `passed`, if each user had a channel use to itself."""
    ones = np.ones((channel.users, 1))
    return passed(channel, ones, ones, np.array(energy)) * np.eye(channel.users)


def _split(gains: np.ndarray, passed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's signal, and its interference from each other user."""
    received, own = np.maximum(gains, 0) * passed, np.arange(passed.shape[-1])
    signal, received[..., own, own] = received[..., own, own], 0
    return signal, received


def mean_sinr(channel: Channel, passed: np.ndarray) -> np.ndarray:
    signal, interference = _split(float64_array(channel.gains), passed)
    return signal / (1 + interference.sum(-1))


def chance(channel: Channel, passed: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """`(..., K)`: how often each user meets its linear target."""
    targets = targets * (1 - SHORTFALL)
    if channel.samples is not None:
        samples, is_own = to_array(channel.samples), np.eye(channel.users, dtype=bool)
        signal = samples.diagonal(0, -2, -1) * passed.diagonal(0, -2, -1)[..., None, :]
        interference = np.einsum("...sij,...ij->...si", samples, np.where(is_own, 0, passed))
        return (signal >= targets[..., None, :] * (1 + interference)).mean(-2)
    if channel.fading is None:
        return 1.0 * (mean_sinr(channel, passed) >= targets)
    # Kandukuri and Boyd, IEEE Transactions on Wireless Communications 1(1), 2002.
    signal, interference = _split(float64_array(channel.gains), passed)
    share = targets / np.where(signal > 0, signal, 1)
    exponent = share + np.log1p(share[..., None] * interference).sum(-1)
    return np.where(signal > 0, np.exp(-exponent), 0)


def is_reliable(channel: Channel, chance: np.ndarray, outage: float | None) -> np.ndarray:
    if channel.samples is not None and outage is not None:
        count = channel.samples.shape[-3]
        return np.rint((1 - chance) * count) <= allowed_misses(outage, count)
    return chance >= 1 - (outage or 0)


def is_unreachable(
    channel: Channel, energy: float, targets: np.ndarray, outage: float | None
) -> np.ndarray:
    """`(..., K)`: it would miss its target too often even alone, at full power."""
    alone = chance(channel, _passed_alone(channel, energy), targets)
    return channel.present.cpu().numpy() & ~is_reliable(channel, alone, outage)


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
