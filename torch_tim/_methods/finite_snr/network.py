"""One network of a batch at its SINR targets, with the best vectors and powers so far."""

import copy

import numpy as np

from ..._requests.channel_request import ChannelRequest
from .kernels.slot import FULL, Needs
from .powers import least_powers


class Network:
    """It has the users that have weight, and that could meet their target alone.

    `snr` stands still. Where the true gains move, it is a stand-in with room for the fades.
    """

    def __init__(
        self, request: ChannelRequest, index: int, snr: np.ndarray, targets: np.ndarray
    ) -> None:
        self.rank, self.power_control = request.rank, request.power_control
        self.users = np.flatnonzero(
            (request.weights[index] > 0) & (targets <= FULL * snr.diagonal())
        )
        pairs = np.ix_(self.users, self.users)
        self.conflicts, self.targets = request.conflicts[index][pairs], targets[self.users]
        self.snr = np.where(self.conflicts, 0, snr[pairs])  # such pairs never meet
        self.floor = self.targets / self.snr.diagonal()
        self.cross = self.snr * ~np.eye(len(self.users), dtype=bool)
        weights = request.weights[index, self.users]
        self.weights = np.maximum(weights / weights.max(initial=0), 1e-100)
        self.vectors = np.zeros((2, len(self.users), self.rank))  # precoders, then decoders
        self.power = np.zeros(len(self.users))

    @property
    def needs(self) -> Needs:
        demand = self.floor[:, None] * self.cross
        return Needs(demand, self.floor, self.conflicts, self.weights, self.power_control)

    def in_slots(self, assigned: np.ndarray) -> np.ndarray:
        """The vectors of these slots, where -1 is none."""
        return np.stack([assigned[:, None] == np.arange(self.rank)] * 2).astype(float)

    @property
    def weight(self) -> float:
        return float(self.weights[self.power > 0].sum())

    def emptied(self) -> "Network":
        other = copy.copy(self)
        other.vectors, other.power = np.zeros_like(self.vectors), np.zeros_like(self.power)
        return other

    def offer(self, vectors: np.ndarray) -> bool:
        """Keep these vectors if they are heavier, and powers for them are found."""
        on = np.flatnonzero(vectors[0].any(1))
        if self.weights[on].sum() <= self.weight:
            return True
        chosen = vectors[:, on]
        power = least_powers(self.snr[np.ix_(on, on)], self.targets[on], chosen, self.power_control)
        if power is not None:
            self.vectors[...], self.power[...] = 0, 0
            self.vectors[:, on], self.power[on] = chosen, power
        return power is not None
