"""Slots with several bands, from a model of each band."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...._base.budget import Budget
from ..band_split import best_split
from .kernels.bands import Banded
from .kernels.fixed import Needs
from .kernels.outage import MovingNeeds
from .model import SlotModel
from .moving import moving_test

_USER_AXES = {"coupling": 2, "floor": 1, "alone": 1}  # of the fields that differ by band


class Bands(SlotModel):
    """It has the users that fit alone on some band. One model stands for bands that are alike."""

    def __init__(self, models: Sequence[Any], bands: int, conflicts: np.ndarray) -> None:
        self.users, self._models = np.unique(np.concatenate([x.users for x in models])), models
        # Each distinct band's model, with the places that its users have here.
        self.parts = [(np.searchsorted(self.users, x.users), x) for x in models]
        self.bands = bands if len(models) > 1 else max(min(bands, len(self.users)), 2)
        self._all_conflicts, self.conflicts = conflicts, conflicts[np.ix_(self.users, self.users)]
        self.is_stand_in_sure = models[0].is_stand_in_sure
        self.fills_by_stand_in = any(x.fills_by_stand_in for x in models)
        self.annealing_work = min(x.annealing_work for x in models)
        self._taken: dict[bool, np.ndarray] = {}

    @cached_property
    def stand_in(self) -> SlotModel:
        if not self._models[0].is_slow:
            return self
        return Bands([x.stand_in for x in self._models], self.bands, self._all_conflicts)

    def _stacked(self, needs: Sequence[Any]) -> Any:
        """With an axis of bands, and zeros for the users that a band does not have."""
        fields = {"conflicts": self.conflicts}
        for name, axes in _USER_AXES.items():
            if name not in needs[0]._fields:
                continue
            arrays = [getattr(x, name) for x in needs]
            if len(arrays) == 1:
                fields[name] = arrays[0][None]
                continue
            fields[name] = np.zeros(
                (len(arrays), *[len(self.users)] * axes, *arrays[0].shape[axes:])
            )
            for stacked, array, (places, _) in zip(fields[name], arrays, self.parts, strict=True):
                stacked[np.ix_(*[places] * axes)] = array
        return needs[0]._replace(**fields)

    @cached_property
    def _moving_needs(self) -> MovingNeeds:
        return self._stacked([x.needs for x in self._models])

    def _banded(self, stacked: Any) -> Banded:
        reaches = np.array([np.isin(self.users, x.users) for x in self._models])
        first = np.append(0, self.conflicts.sum(1).cumsum())
        return Banded(stacked, reaches, first, self.conflicts.nonzero()[1].copy())

    @cached_property
    def test(self) -> Banded:
        if self.is_slow:
            return self._banded(moving_test(self._moving_needs, self.stand_in.test.stacked, None))
        return self._banded(self._stacked([x.test for x in self._models]))

    def exact_test(self, in_doubt: bool) -> Banded:
        if self.is_slow:
            return self._banded(
                moving_test(self._moving_needs, self.stand_in.test.stacked, in_doubt)
            )
        return self._banded(self._stacked([x.exact_test(in_doubt) for x in self._models]))

    @cached_property
    def relaxation(self) -> Needs:
        """With a user for each user of each distinct band, in conflict with its other copies."""
        needs, owners = [x.relaxation for x in self._models], self.owners
        apart = (self.conflicts | np.eye(len(self.users), dtype=bool))[np.ix_(owners, owners)]
        coupling, first = np.zeros(apart.shape), 0
        for band in needs:
            block = np.s_[first : first + len(band.floor), first : first + len(band.floor)]
            coupling[block], apart[block], first = band.coupling, band.conflicts, block[0].stop
        floor = np.concatenate([band.floor for band in needs])
        return Needs(coupling, floor, apart, needs[0].power_control)

    @cached_property
    def owners(self) -> np.ndarray:
        """The user behind each of the relaxation's."""
        return np.concatenate([places for places, _ in self.parts])

    def subsets(self, in_doubt: bool, budget: Budget) -> np.ndarray:
        masks, bits = np.arange(1 << len(self.users)), 1 << np.arange(len(self.users))
        values = np.full((len(self.parts), len(masks)), -np.inf)
        for value, (places, model) in zip(values, self.parts, strict=True):
            fitting = np.flatnonzero(model.subsets(in_doubt, budget))
            value[(fitting[:, None] & bits[: len(places)] > 0) @ bits[places]] = 0
        total, self._taken[in_doubt] = best_split(values, self.bands)
        has_conflict = (masks[:, None] & bits > 0) & (masks[:, None] & self.conflicts @ bits > 0)
        return (total == 0) & ~has_conflict.any(1)

    def bands_for(self, members: np.ndarray, in_doubt: bool) -> np.ndarray:
        bits = 1 << np.arange(len(members))
        bands, left = np.zeros(len(members), np.int64), members @ bits
        for band, taken in reversed(list(enumerate(self._taken[in_doubt]))):
            bands[taken[left] & bits > 0] = band
            left ^= taken[left]
        return bands

    def powers(self, assigned: np.ndarray, budget: Budget) -> np.ndarray:
        slot, (first, second) = assigned // self.bands, np.triu(self.conflicts).nonzero()
        assigned, power = assigned.copy(), np.zeros(len(assigned))
        assigned[second[slot[first] == slot[second]]] = -1
        for band, (places, model) in enumerate(self.parts):
            is_on = (assigned[places] >= 0) & (assigned[places] % len(self.parts) == band)
            if is_on.any():
                cells = np.full(len(places), -1)
                cells[is_on] = np.unique(assigned[places[is_on]], return_inverse=True)[1]
                power[places] += model.powers(cells, budget)
        return power
