"""What a kind of slot provides to the searches."""

import abc
import math
from functools import cached_property
from typing import Any

import numpy as np

from ...._base.budget import Budget
from .kernels.assignment import mark_slots, thin_out
from .kernels.bands import Banded
from .kernels.fixed import Needs
from .kernels.frame_search import fill_slots
from .kernels.operations import Slots, new_slots

EXACT_USERS = 12  # up to here slots are found from all subsets, at a cost of 3**users
LENIENCE = 1 - 1e-9  # on the targets behind a bound, so that no rounding can hide a set that fits
_MOST_INVERSES = 1e7  # entries, of all slots together, above which each has less room


def scaled(needs: Needs, factor: float) -> Needs:
    """As if each target were this many times as high."""
    return needs._replace(coupling=factor * needs.coupling, floor=factor * needs.floor)


def slots_for(test: Any, count: int, room: int, bands: int = 1, users: int = 0) -> Slots:
    test = test.stacked if isinstance(test, Banded) else test
    return new_slots(count, room, isinstance(test, Needs) and test.power_control, bands, users)


class SlotModel(abc.ABC):
    """Which users of one network fit in a slot. Each must fit alone, and so must any subset.

    A model gives its `test`, its `relaxation` and its `powers`. One whose test is slow also has a
    `stand_in`, which is searched first. The test's operations are told the slot, so each slot of an
    admission may have a rule of its own. The relaxation must then cover them all.

    An assignment gives each user a cell, which is `slot * bands + band`, or -1. With one band,
    cells are slots.
    """

    users: np.ndarray  # their places in the network
    test: Any  # a `SlotTest`, with the operations that `kernels/operations.py` lists
    bands = 1
    fills_by_stand_in = False  # the true test is too slow for filling slots, and the stand-in sure
    are_slots_alike = True  # frames need that, as they repeat and reorder their slots
    is_stand_in_sure = True  # whatever fits the stand-in truly fits
    annealing_work = math.inf  # a user, at effort 1; a slow model must bound its `Slots.work` here

    @property
    def stand_in(self) -> "SlotModel":
        """A model of the same users that is about right, and quick."""
        return self

    @property
    @abc.abstractmethod
    def relaxation(self) -> Needs:
        """Fixed gains on which everything fits that truly does, so that bounds on them hold."""

    @abc.abstractmethod
    def powers(self, assigned: np.ndarray, budget: Budget) -> np.ndarray:
        """Each user's power, given its cell or -1.

        The slots may be untested, even for conflicts. One that does not fit loses users, at 0.
        """

    def exact_test(self, in_doubt: bool) -> Any:
        """A test that errs only on the very edge, and there says `in_doubt`.

        A model whose relaxation is loose overrides this, or small networks go unproved.
        """
        return self.relaxation if in_doubt else self.test

    @property
    def is_slow(self) -> bool:
        return self.stand_in is not self

    @property
    def is_small(self) -> bool:
        return self.are_slots_alike and len(self.users) <= EXACT_USERS

    def new_slots(self, count: int) -> Slots:
        """Many slots have room for only some of the users each, so that memory stays bounded."""
        users, cells = len(self.users), max(count * self.bands, 1)
        room = max(4 * users // cells, math.isqrt(int(_MOST_INVERSES / cells)), 1)
        return slots_for(self.test, count, min(users, room), self.bands, users)

    @cached_property
    def _one_slot(self) -> Slots:
        return self.new_slots(1)

    def subsets(self, in_doubt: bool, budget: Budget) -> np.ndarray:
        """By bit mask, whether a set fits. On the very edge, or once time is up: `in_doubt`."""
        test, users = self.exact_test(in_doubt), len(self.users)
        shares_a_slot = np.full(1 << users, in_doubt)
        stop = budget.stop if self.is_slow else np.zeros_like(budget.stop)
        mark_slots(test, slots_for(test, 1, users), users, shares_a_slot, stop)
        return shares_a_slot

    def bands_for(self, members: np.ndarray, in_doubt: bool) -> np.ndarray:
        """Each user's band in a set that fits by the `subsets` last found."""
        return np.zeros(len(members), np.int64)

    def fill(self, orders: np.ndarray) -> np.ndarray:
        """`(rows, bands, users)`: a slot for each row of users, which enter wherever they fit."""
        if self.fills_by_stand_in:
            return self.stand_in.fill(orders)
        filled = np.zeros((len(orders), self.bands, len(self.users)), bool)
        fill_slots(self.test, self._one_slot, np.ascontiguousarray(orders), filled)
        return filled

    def thinned(self, assignments: np.ndarray) -> np.ndarray:
        """These assignments, with -1 for the users that must leave for all slots to fit."""
        assignments = assignments.copy()
        thin_out(
            self.test, self.new_slots(assignments.max(initial=-1) // self.bands + 1), assignments
        )
        return assignments
