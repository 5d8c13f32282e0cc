"""What a caller asks for, checked and in the form that the methods work on."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from .._base import arguments
from .._base.devices import CPU
from .._base.limits import within_limit
from .._networks import Network, Topology, users_of


@dataclass(frozen=True, kw_only=True)
class BaseRequest:
    """What is asked of any kind of network."""

    rank: int
    given_weights: np.ndarray | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        within_limit("rank", self.rank)
        within_limit("entries in the precoders", self.networks * self.network.users * self.rank)

    @property
    def network(self) -> Network:
        raise NotImplementedError

    @property
    def networks(self) -> int:
        return math.prod(users_of(self.network).shape[:-1])

    @cached_property
    def weights(self) -> np.ndarray:
        """`(networks, K)`, zero for padding and for users that are left out."""
        if self.given_weights is None and users_of(self.network).present is None:
            return np.ones((self.networks, self.network.users))
        present = self.network.present.cpu().numpy()
        weights = 1.0 if self.given_weights is None else np.maximum(self.given_weights, 0)
        return (present * weights).reshape(self.networks, self.network.users)

    def stream(self, *key: int) -> np.random.Generator:
        """Random numbers that depend on the seed and `key` alone, never on a place in a batch."""
        return np.random.default_rng([self.seed, *key])


@dataclass(frozen=True)
class Request(BaseRequest):
    topology: Topology
    min_gain: float = 0.01
    all_or_none: bool = False  # only whether everyone fits is of interest; there are no weights
    device: torch.device = CPU  # the caller's, for work in single precision

    @property
    def network(self) -> Topology:
        return self.topology


def checked_min_gain(min_gain: Any) -> float:
    if arguments.positive("min_gain", min_gain) > 1:
        raise ValueError(f"min_gain cannot exceed 1, got {min_gain}")
    return float(min_gain)
