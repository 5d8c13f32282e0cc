"""One network of a batch at its SINR targets, with the best vectors and powers so far."""

import copy
from functools import cached_property

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import ChannelRequest
from .kernels.frame_search import fill_slots
from .kernels.slot import FULL, Needs
from .kernels.slot_search import mark_slots
from .powers import least_powers

EXACT_USERS = 12  # up to here slots are found from all subsets, at a cost of 3**users
LENIENCE = 1 - 1e-9  # on the targets behind a bound, so that no rounding can hide a set that fits


def scaled(needs: Needs, factor: float) -> Needs:
    """As if each target were this many times as high."""
    return needs._replace(demand=factor * needs.demand, floor=factor * needs.floor)


class Network:
    """It has the users that have weight, and that could meet their target alone.

    `snr` stands still. Where the true gains move, it is a stand-in with room for the fades.
    """

    has_sure_needs = True  # whatever fits by `needs` truly fits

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

    @cached_property
    def needs(self) -> Needs:
        demand = self.floor[:, None] * self.cross
        return Needs(demand, self.floor, self.conflicts, self.weights, self.power_control)

    @property
    def lenient_needs(self) -> Needs:
        """Whatever truly fits in a slot fits by these, so bounds come from them."""
        return scaled(self.needs, LENIENCE)

    def subsets(self, in_doubt: bool, budget: Budget) -> np.ndarray:
        """By bit mask, whether a set fits in a slot. On the very edge the answer is `in_doubt`."""
        shares_a_slot = np.zeros(1 << len(self.users), bool)
        mark_slots(self.lenient_needs if in_doubt else self.needs, shares_a_slot)
        return shares_a_slot

    def fill(self, orders: np.ndarray) -> np.ndarray:
        """A slot for each row of users, which are let in one by one wherever they fit."""
        filled = np.zeros((len(orders), len(self.users)), bool)
        fill_slots(self.needs, np.ascontiguousarray(orders), filled)
        return filled

    def slot_powers(self, members: np.ndarray, budget: Budget) -> np.ndarray | None:
        """For these users in one slot, or None if they do not fit."""
        snr, vectors = self.snr[np.ix_(members, members)], np.ones((2, len(members), 1))
        return least_powers(snr, self.targets[members], vectors, self.power_control)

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
