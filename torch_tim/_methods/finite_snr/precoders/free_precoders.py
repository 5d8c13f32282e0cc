"""From slots to free precoders, which may serve a few users more."""

import itertools
import math
from typing import cast

import numpy as np

from ...._base.budget import Budget
from ..powers import least_powers, mmse_decoders, shortages
from ..slots.admission import SlotAdmission
from ..slots.fixed import FixedGains
from ..slots.model import SlotModel
from .kernels.beams import Beams, walk

_CYCLES_A_USER = 4  # at effort 1
_MOST_OPERATIONS = 1e7  # which cap those on large networks
# Walks start in turn from the best scheme, and from fresh slots of a lower effort.
_CYCLES_A_WALK = 80  # longer walks climb further from one start, and try fewer
_FRESH_EFFORT = 0.05
_LEAVING_SHARE = 0.01  # of the users, at each turn of a repair
_HIGHEST_RANK = 32  # above this only slots are used: a decoder costs the cube of the rank


def can_be_free(model: SlotModel, rank: int) -> bool:
    """Free precoders are found on fixed gains, which must be sure, and cannot keep to conflicts."""
    gains = model.stand_in
    is_sure = isinstance(gains, FixedGains) and model.is_stand_in_sure
    return is_sure and 1 < rank <= _HIGHEST_RANK and not gains.test.conflicts.any()


class FreeScheme:
    """The heaviest vectors so far on fixed gains, with their powers. They start as slots."""

    def __init__(self, gains: FixedGains, slots: SlotAdmission) -> None:
        self.gains, self.weights = gains, slots.weights
        self.vectors, self.power = slots.vectors, slots.power.copy()
        self.band = np.zeros(len(self.power), np.int64)

    @property
    def weight(self) -> float:
        return float(self.weights[self.power > 0].sum())

    def offer(self, vectors: np.ndarray) -> None:
        """Keep these vectors if they are heavier, and powers for them are found."""
        gains, on = self.gains, np.flatnonzero(vectors[0].any(1))
        if self.weights[on].sum() <= self.weight:
            return
        chosen, snr = vectors[:, on], gains.snr[np.ix_(on, on)]
        power = least_powers(snr, gains.targets[on], chosen, gains.power_control)
        if power is not None:
            self.vectors[...], self.power[...] = 0, 0
            self.vectors[:, on], self.power[on] = chosen, power

    def offer_repaired(self, precoders: np.ndarray, budget: Budget) -> None:
        """These precoders with their best decoders, without the users that fall shortest."""
        gains, on = self.gains, np.flatnonzero(precoders.any(1))
        while self.weights[on].sum() > self.weight:
            snr, vectors = gains.snr[np.ix_(on, on)], np.zeros_like(self.vectors)
            short, decoders = shortages(snr, gains.targets[on], precoders[on], gains.power_control)
            vectors[:, on] = precoders[on], decoders
            self.offer(vectors)
            leaving = math.ceil(len(on) * (0.5 if budget.spent else _LEAVING_SHARE))
            on = np.sort(on[np.argsort(np.log(short) / self.weights[on])[:-leaving]])

    def raise_powers(self) -> None:
        """Raise all together until one is at full power, which raises every SINR."""
        on = np.flatnonzero(self.power)
        self.power /= self.power.max()
        snr = self.gains.snr[np.ix_(on, on)]
        self.vectors[1, on] = mmse_decoders(snr, self.vectors[0, on], self.power[on])

    def beams(self) -> Beams:
        gains, (_, users, rank) = self.gains, self.vectors.shape
        order = np.argsort(self.power == 0, kind="stable")
        cross = gains.snr[np.ix_(order, order)] * ~np.eye(users, dtype=bool)
        return Beams(
            np.pad(np.stack([cross, cross.T]), ((0, 0), (0, 0), (0, -users % 4))),
            gains.floor[order],
            gains.snr.diagonal()[order],
            self.weights[order],
            order,
            np.pad(np.ascontiguousarray(self.vectors[:, order]), ((0, 0), (0, 0), (0, -rank % 4))),
            self.power[order] + np.zeros((2, 1)),
            np.ones((2, users)),
            np.array([np.count_nonzero(self.power)]),
            rank,
            gains.power_control,
        )


def free_precoders(slots: SlotAdmission, start: np.ndarray, budget: Budget) -> FreeScheme:
    """Walk from these slots or these vectors, on the stand-in of a model that `can_be_free`."""
    gains, (users,), rank = cast(FixedGains, slots.model.stand_in), slots.weights.shape, slots.rank
    if slots.model.is_slow:
        assigned, slots = slots.assigned, SlotAdmission(gains, slots.weights, rank, slots.state)
        slots.offer(assigned, budget)
    scheme = FreeScheme(gains, slots)
    scheme.offer(start)
    operations = np.count_nonzero(scheme.power) * rank**2 * (users + 4 * rank)
    cycles = math.ceil(budget.effort * min(_CYCLES_A_USER * users, _MOST_OPERATIONS / operations))
    left = math.inf if budget.timed else cycles
    for is_fresh in itertools.cycle((False, True)):
        if left <= 0 or budget.spent or scheme.power.all():
            break
        origin = scheme
        if is_fresh:
            fresh = SlotAdmission(gains, slots.weights, rank, slots.state)
            fresh.anneal(budget.with_effort(_FRESH_EFFORT))
            origin = FreeScheme(gains, fresh)
        turn, best = int(min(left, _CYCLES_A_WALK)), np.zeros_like(scheme.vectors)
        scheme.offer(origin.vectors)
        walk(origin.beams(), turn, origin.weight, best, slots.state, budget.stop)
        scheme.offer(best)
        left -= turn
        budget.advance(turn / cycles)
    return scheme
