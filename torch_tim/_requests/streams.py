"""One network with shared messages and antennas, and the schemes that it has.

Each stream gets a sender and some transmitters to cancel in space. That choice leaves a plain
topology with a user for each stream, which the default search can solve.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class StreamNetwork:
    """Without padding."""

    hears: np.ndarray  # (K, K), receiver by transmitter, with a true diagonal
    may_send: np.ndarray  # (K, K): the transmitters that hold a user's message, and that it hears
    antennas: np.ndarray

    @property
    def users(self) -> int:
        return len(self.hears)

    @cached_property
    def capacity(self) -> np.ndarray:
        """The most streams that each user can get in one channel use."""
        return np.minimum(self.antennas, self.may_send.sum(1))

    @cached_property
    def has_choices(self) -> bool:
        return bool(self.may_send.sum() > self.users or (self.antennas > 1).any())

    @cached_property
    def always_hears(self) -> np.ndarray:
        """`(K, K)`: whether a receiver hears a user's streams, whoever sends them."""
        always = self.hears.copy()
        for user in np.flatnonzero(self.may_send.sum(1) > 1):
            always[:, user] = self.hears[:, self.may_send[user]].all(1)
        return always

    @cached_property
    def forced_links(self) -> np.ndarray:
        """`(K, K)`: the links among users' streams that no choice removes.

        The diagonal says whether a user's streams must cancel each other.
        """
        forced = self.always_hears & (self.antennas == 1)[:, None]
        np.fill_diagonal(forced, self.capacity == 1)
        return forced


class Choice(NamedTuple):
    """Each field has a row for each stream. A user's streams are next to each other."""

    users: np.ndarray
    senders: np.ndarray
    nulled: np.ndarray  # (streams, K) bool

    def links(self, network: StreamNetwork) -> np.ndarray:
        """The mask of the topology among the streams."""
        links = (network.hears[self.users] & ~self.nulled)[:, self.senders]
        np.fill_diagonal(links, False)
        return links

    def only(self, streams: np.ndarray) -> "Choice":
        return Choice(*(field[streams] for field in self))


class StreamScheme(NamedTuple):
    """The streams that are served, with their vectors."""

    choice: Choice
    precoders: np.ndarray
    decoders: np.ndarray

    @classmethod
    def plain(
        cls, users: int, served: np.ndarray, precoders: np.ndarray, decoders: np.ndarray
    ) -> "StreamScheme":
        """One stream for each served user, from its own transmitter."""
        choice = Choice(served, served, np.zeros((len(served), users), bool))
        return cls(choice, precoders[served], decoders[served])

    def only(self, streams: np.ndarray) -> "StreamScheme":
        vectors = self.precoders[streams], self.decoders[streams]
        return StreamScheme(self.choice.only(streams), *vectors)

    @property
    def served(self) -> np.ndarray:
        return np.unique(self.choice.users)
