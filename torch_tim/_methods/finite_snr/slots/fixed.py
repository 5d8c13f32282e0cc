"""Slots on gains that stand still, with power control or at full power."""

from functools import cached_property

import numpy as np

from ...._base.budget import Budget
from ...._requests.channel_request import TargetRequest
from ..powers import FULL, least_powers
from .kernels.fixed import Needs
from .model import LENIENCE, SlotModel, scaled


class FixedGains(SlotModel):
    """It has the users that are wanted, and that could meet their target alone."""

    def __init__(self, request: TargetRequest, index: int, snr: np.ndarray) -> None:
        targets = request.targets(index)
        self.users = np.flatnonzero(request.is_wanted(index) & (targets <= FULL * snr.diagonal()))
        conflicts = request.conflicts[index]
        if len(self.users) < len(targets):
            snr, conflicts = (x[np.ix_(self.users, self.users)] for x in (snr, conflicts))
        self.targets, self.power_control = targets[self.users], request.power_control
        self.conflicts = np.array(conflicts, order="C")
        self.snr = np.where(self.conflicts, 0, snr)  # such pairs never meet
        self.floor = self.targets / self.snr.diagonal()
        coupling = self.floor[:, None] * self.snr
        np.fill_diagonal(coupling, 0)
        self.test = Needs(coupling, self.floor, self.conflicts, self.power_control)

    @cached_property
    def relaxation(self) -> Needs:
        return scaled(self.test, LENIENCE)

    def _least_powers(self, assigned: np.ndarray, on: np.ndarray) -> np.ndarray | None:
        snr = self.snr[np.ix_(on, on)] * (assigned[on, None] == assigned[on])
        return least_powers(snr, self.targets[on], np.ones((2, len(on), 1)), self.power_control)

    def powers(self, assigned: np.ndarray, budget: Budget) -> np.ndarray:
        """The least that meet the targets."""
        power, on = np.zeros(len(assigned)), np.flatnonzero(assigned >= 0)
        if (found := self._least_powers(assigned, on)) is not None:
            power[on] = found
            return power
        assigned = self.thinned(assigned[None])[0]
        for slot in np.unique(assigned[assigned >= 0]):
            on = np.flatnonzero(assigned == slot)
            # Only a set on the very edge of fitting loses another user here.
            while (found := self._least_powers(assigned, on)) is None:
                on = np.delete(on, self.floor[on].argmax())
            power[on] = found
        return power
