"""What the stages of a search with choices share."""

from dataclasses import dataclass

import numpy as np

from ...._requests.streams import StreamNetwork, StreamScheme

ROUNDING = 1e-12  # sums of weights within this share of each other are equal


@dataclass(frozen=True)
class Task:
    network: StreamNetwork
    streams: np.ndarray  # of each user; 0 for one that is left out
    weights: np.ndarray
    rank: int
    min_gain: float
    seed: int

    @property
    def owners(self) -> np.ndarray:
        """The user of each stream."""
        return np.repeat(np.arange(self.network.users), self.streams)

    def weight(self, scheme: StreamScheme) -> float:
        return float(self.weights[scheme.served].sum())

    def complete_users(self, scheme: StreamScheme) -> StreamScheme:
        """Without the users that have only some of their streams."""
        users = scheme.choice.users
        counts = np.bincount(users, minlength=self.network.users)
        return scheme.only((counts == self.streams)[users])
