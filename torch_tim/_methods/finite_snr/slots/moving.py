"""What slots on gains that move have in common: each user may miss its target now and then."""

import math
from functools import cached_property

import numpy as np

from ...._base.budget import Budget
from .fixed import FixedGains
from .kernels.fixed import Needs
from .kernels.moving import MovingTest
from .kernels.outage import EXACT, MARGIN_STEPS_DB, ROUGH, MovingNeeds, new_trial, widest_margins
from .model import SlotModel

_UPDATES_A_USER = 1e6  # of the annealing at effort 1, in updates of one user's need in each sample
_MOST_UPDATES = 4e7  # about two seconds over `_USUAL_SAMPLES`
_USUAL_SAMPLES = 200  # with more, the updates fall as their root, so that time grows as that root
_VERDICTS = 2**18  # that are remembered; a power of 2


def _unit(samples: int) -> float:
    return 3 + samples / 15


def moving_test(needs: MovingNeeds, usual: Needs, in_doubt: bool | None) -> MovingTest:
    """An exact one, or with None a rough one for searching. The gains may have an axis of bands."""
    *by_band, users, samples = needs.floor.shape
    return MovingTest(
        needs,
        new_trial(needs, EXACT**-2 if in_doubt else 1.0),  # undoes the overshoot
        ROUGH if in_doubt is None else EXACT,
        bool(in_doubt),
        _unit(samples),
        usual.coupling,
        np.zeros(users),
        np.random.default_rng(0).integers(2**63, size=(*by_band, users)),
        np.zeros(_VERDICTS if in_doubt is None else 1, np.int64),
        np.zeros((*by_band, users, users), np.int8),
    )


class MovingGains(SlotModel):
    margin_steps = len(MARGIN_STEPS_DB)

    def __init__(self, stand_in: FixedGains, needs: MovingNeeds) -> None:
        self.users, self._stand_in, self.needs = stand_in.users, stand_in, needs
        self.is_stand_in_sure = not len(needs.levels)  # its powers are free
        users, samples = needs.floor.shape
        updates = min(_UPDATES_A_USER, _MOST_UPDATES / max(users, 1))
        self.annealing_work = _unit(samples) * updates * min(1, math.sqrt(_USUAL_SAMPLES / samples))

    @property
    def stand_in(self) -> FixedGains:
        return self._stand_in

    @cached_property
    def test(self) -> MovingTest:
        return moving_test(self.needs, self.stand_in.test, None)

    def exact_test(self, in_doubt: bool) -> MovingTest:
        return moving_test(self.needs, self.stand_in.test, in_doubt)

    def powers(self, assigned: np.ndarray, budget: Budget) -> np.ndarray:
        """Power that is left over goes to margin, as the least powers fit only these samples."""
        power, trial = np.zeros(len(assigned)), new_trial(self.needs)
        for slot in np.unique(assigned[assigned >= 0]):
            members = np.flatnonzero(assigned == slot)
            members = members[~np.tril(self.needs.conflicts[np.ix_(members, members)]).any(1)]
            while len(members):
                terms = members, power, self.margin_steps, budget.stop
                short = widest_margins(self.needs, trial, *terms)
                if short < 0:
                    break
                members = np.delete(members, short)
        return power
