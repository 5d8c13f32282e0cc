"""What slots on gains that move have in common: each user may miss its target now and then."""

import math
from functools import cached_property

import numpy as np

from ...._base.budget import Budget
from .fixed import FixedGains
from .kernels.moving import MovingTest
from .kernels.outage import EXACT, ROUGH, MovingNeeds, new_trial, widest_margins
from .model import SlotModel

_UPDATES_A_USER = 1e6  # of the annealing at effort 1, in updates of one user's need in each sample
_MOST_UPDATES = 4e7  # about two seconds over `_USUAL_SAMPLES`
_USUAL_SAMPLES = 200  # with more, the updates fall as their root, so that time grows as that root
_VERDICTS = 2**18  # that are remembered; a power of 2


class MovingGains(SlotModel):
    def __init__(self, stand_in: FixedGains, needs: MovingNeeds) -> None:
        self.users, self._stand_in, self.needs = stand_in.users, stand_in, needs
        users, samples = needs.floor.shape
        self._unit = 3 + samples / 15
        updates = min(_UPDATES_A_USER, _MOST_UPDATES / max(users, 1))
        self.annealing_work = self._unit * updates * min(1, math.sqrt(_USUAL_SAMPLES / samples))

    @property
    def stand_in(self) -> FixedGains:
        return self._stand_in

    def _test(self, overshoot: float, in_doubt: bool, verdicts: int) -> MovingTest:
        users = len(self.users)
        return MovingTest(
            self.needs,
            new_trial(self.needs, overshoot**-2 if in_doubt else 1.0),  # undoes the overshoot
            overshoot,
            in_doubt,
            self._unit,
            self.stand_in.test.coupling,
            np.zeros(users),
            np.random.default_rng(0).integers(2**63, size=users),
            np.zeros(verdicts, np.int64),
            np.zeros((users, users), np.int8),
        )

    @cached_property
    def test(self) -> MovingTest:
        return self._test(ROUGH, False, _VERDICTS)

    def exact_test(self, in_doubt: bool) -> MovingTest:
        return self._test(EXACT, in_doubt, 1)

    def powers(self, assigned: np.ndarray, budget: Budget) -> np.ndarray:
        """Power that is left over goes to margin, as the least powers fit only these samples."""
        power, trial = np.zeros(len(assigned)), new_trial(self.needs)
        for slot in np.unique(assigned[assigned >= 0]):
            members = np.flatnonzero(assigned == slot)
            members = members[~np.tril(self.needs.conflicts[np.ix_(members, members)]).any(1)]
            while len(members):
                short = widest_margins(self.needs, trial, members, power, budget.stop)
                if short < 0:
                    break
                members = np.delete(members, short)
        return power
