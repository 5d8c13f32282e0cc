"""What a method hands back. Nothing in it is believed until a result has verified it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# While a search on a topology runs, both kinds of vector are in one array, along its first axis.
DECODERS, PRECODERS = range(2)


@dataclass(frozen=True, kw_only=True)
class Solution:
    """On a topology. The vectors are arrays or tensors, with a row for each user of the batch."""

    precoders: Any
    decoders: Any
    upper_bound: np.ndarray  # for each network

    @classmethod
    def of(cls, scheme: Any, upper_bound: np.ndarray) -> "Solution":
        return cls(precoders=scheme[PRECODERS], decoders=scheme[DECODERS], upper_bound=upper_bound)


@dataclass(frozen=True, kw_only=True)
class ChannelSolution:
    precoders: np.ndarray  # (networks, K, rank)
    decoders: np.ndarray
    power: np.ndarray  # (networks, K)
    band: np.ndarray  # (networks, K); it counts only where there is power
    upper_bound: np.ndarray | None = None  # on each network's objective

    @classmethod
    def in_one_use(cls, power: np.ndarray) -> "ChannelSolution":
        """From `(networks, bands, K)`, with each user on one band at most."""
        on = 1.0 * (power.max(1)[..., None] > 0)
        return cls(precoders=on, decoders=on.copy(), power=power.max(1), band=power.argmax(1))


@dataclass(frozen=True, kw_only=True)
class FrameSolution:
    power: np.ndarray  # (networks, slots, K)
    band: np.ndarray
    lower_bound: np.ndarray
