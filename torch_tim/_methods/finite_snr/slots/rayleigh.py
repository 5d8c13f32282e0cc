"""Slots under Rayleigh fading. The stand-in has a fade margin, which is always enough."""

import math
from functools import cached_property

import numpy as np

from ...._base.budget import Budget
from ...._requests.channel_request import TargetRequest
from .fixed import FixedGains
from .kernels.fixed import Needs
from .kernels.outage import RAYLEIGH, MovingNeeds
from .model import LENIENCE, scaled
from .moving import MovingGains

_TRUE_FILL_USERS = 200  # above this the true test of a slot is too slow beside the stand-in
_SECONDS_A_PAIR = 3e-6  # of users in one slot, roughly, for their least powers by the true test


class RayleighFading(MovingGains):
    def __init__(self, request: TargetRequest, index: int, outage: float) -> None:
        exponent, snr = -math.log1p(-outage), request.snr[index].copy()
        np.fill_diagonal(snr, snr.diagonal() * exponent)
        fixed = FixedGains(request, index, snr)
        means = scaled(fixed.test, exponent)
        coupling, floor = (x.reshape(*x.shape, 1) for x in (means.coupling, means.floor))
        terms = fixed.floor, fixed.conflicts, RAYLEIGH, exponent, request.power_control
        super().__init__(fixed, MovingNeeds(coupling, floor, *terms, request.steps))
        self.fills_by_stand_in = self.is_stand_in_sure and len(self.users) > _TRUE_FILL_USERS

    @cached_property
    def relaxation(self) -> Needs:
        """With noise f and interference x over the signal, `log(1 + f + sum(x))` is at most
        `f + sum(log(1 + x))`. So a set that fits has `f + sum(x) <= expm1(exponent)`.
        """
        exponent = self.needs.exponent
        return scaled(self.stand_in.test, LENIENCE * exponent / math.expm1(exponent))

    def powers(self, assigned: np.ndarray, budget: Budget) -> np.ndarray:
        """Where time is too short for the true test, the stand-in's powers do if they serve all."""
        sizes = np.bincount(assigned[assigned >= 0])
        if self.fills_by_stand_in and budget.seconds_left < _SECONDS_A_PAIR * (sizes**2).sum():
            power = self.stand_in.powers(assigned, budget)
            if np.count_nonzero(power) == sizes.sum():
                return power / power.max()  # raising all together raises every SINR
        return super().powers(assigned, budget)
