"""What samples prove about a chance, if they are independent and played no part in the choice."""

import math
from typing import Any

import numpy as np
import scipy

from .._base import arguments
from .._base.tensors import to_array
from .._networks.bands import distinct_bands
from .._networks.base_channel import sample_count, with_samples
from .._networks.channel import Channel
from . import channel_check as check

ALONE_RISK = 0.2  # in a frame, the share of the risk that goes to proving each link alone


def checked_confidence(confidence: Any, channel: Channel) -> float | None:
    if confidence is None:
        return None
    confidence = arguments.chance("confidence", confidence)
    if channel.samples is None:
        raise ValueError(f"confidence is for a channel of samples, and {channel} has none")
    return confidence


def doubt(chance: np.ndarray, samples: int, outage: float) -> np.ndarray:
    """How likely so few misses are at a true outage of `outage`: the binomial test's p-value.

    More misses than the outage allows prove nothing, however low the confidence.
    """
    misses = np.rint((1 - chance) * samples).astype(int)
    return np.where(misses <= outage * samples, scipy.special.bdtr(misses, samples, outage), 1)


def lower_limit(chance: np.ndarray, samples: int, confidence: float) -> np.ndarray:
    """Of the true chance, by Clopper and Pearson (1934)."""
    hits = np.rint(chance * samples)
    limit = scipy.special.betaincinv(np.maximum(hits, 1), samples - hits + 1, 1 - confidence)
    return np.where(hits > 0, limit, 0)


def fewest_tests(outage: float, risk: float) -> int:
    """The samples without a miss that leave no more doubt than this."""
    return math.ceil(math.log(risk) / math.log1p(-outage) + 1e-9)


def proved_together(doubts: np.ndarray, is_tested: np.ndarray, risk: float) -> np.ndarray:
    """Which claims pass Holm's test (1979), along the last axis. Any is wrong with this `risk`."""
    doubts = np.where(is_tested, doubts, np.inf)
    order = doubts.argsort(-1, kind="stable")
    left = np.maximum(is_tested.sum(-1, keepdims=True) - np.arange(doubts.shape[-1]), 1)
    passes = np.logical_and.accumulate(np.take_along_axis(doubts, order, -1) <= risk / left, -1)
    return np.take_along_axis(passes, order.argsort(-1), -1)


def split(channel: Channel, tested: int) -> tuple[Channel, Channel]:
    """The earlier samples, for choosing, and the later ones, for testing."""
    first = sample_count(channel) - tested
    return with_samples(channel, slice(first)), with_samples(channel, slice(first, None))


def band_when_proved_alone(
    channel: Channel,
    is_wanted: np.ndarray,
    top: float,
    targets: np.ndarray,
    outage: float,
    confidence: float,
    tested: int,
) -> np.ndarray:
    """`(..., K)`: the band on which a wanted link is proved alone at the power `top`, or -1.

    Only one band is tested: that with the strongest deep fades in the earlier samples.
    """
    early, late = split(channel, tested)
    own = [
        to_array(x.samples).diagonal(0, -2, -1)
        for x in distinct_bands(early)
        if x.samples is not None
    ]
    band = np.quantile(own, outage / 2, axis=-2, method="lower").argmax(0)

    def chance(part: Channel) -> np.ndarray:
        by_band = check.chance_alone(part, 1, top, targets)
        return np.take_along_axis(by_band, band[None], 0)[0]

    risk = ALONE_RISK * (1 - confidence)
    is_proved = proved_together(doubt(chance(late), tested, outage), is_wanted, risk)
    return np.where(is_proved & check.is_reliable(channel, chance(channel), outage), band, -1)
