"""A new kind of slot gets admission, frames and their bounds: a bin with room for so much."""

from typing import NamedTuple

import numpy as np
import pytest

from torch_tim._base.budget import Budget
from torch_tim._base.stages import run_stages
from torch_tim._methods.finite_snr.slots import admission, frames
from torch_tim._methods.finite_snr.slots.kernels import operations as ops
from torch_tim._methods.finite_snr.slots.kernels.fixed import Needs
from torch_tim._methods.finite_snr.slots.model import LENIENCE, SlotModel
from torch_tim._runtime.compiler import inner


class Bins(NamedTuple):
    sizes: np.ndarray
    capacities: np.ndarray  # of the slots, in turn


@inner
def spare(bins, slots, slot):
    left = bins.capacities[slot % len(bins.capacities)]
    for member in slots.members[slot, : slots.counts[slot, ops.SIZE]]:
        left -= bins.sizes[member]
    return left


@inner
def probe(bins, slots, slot, user):
    return bins.sizes[user] <= spare(bins, slots, slot) and not ops.is_full(slots, slot)


@inner
def insert(bins, slots, slot, user):
    slots.members[slot, slots.counts[slot, ops.SIZE]] = user
    slots.counts[slot, ops.SIZE] += 1


@inner
def remove(bins, slots, slot, place):
    slots.counts[slot, ops.SIZE] -= 1
    slots.members[slot, place] = slots.members[slot, slots.counts[slot, ops.SIZE]]


@inner
def load(bins, slots, slot, assigned):
    slots.counts[slot, ops.SIZE], all_fit = 0, True
    for user in range(len(assigned)):
        if assigned[user] == slot and not ops.join(bins, slots, slot, user):
            assigned[user], all_fit = -1, False
    return all_fit


@inner
def make_room(bins, slots, slot, user, costs, most, state):
    if probe(bins, slots, slot, user):
        return ops.NOBODY
    lacking, leaving = bins.sizes[user] - spare(bins, slots, slot), ops.BARRED
    for place in range(slots.counts[slot, ops.SIZE]):
        member = slots.members[slot, place]
        if bins.sizes[member] >= lacking and costs[member] <= most:
            leaving, most = place, costs[member]
    return leaving


ops.OPERATIONS[Bins] = {x.__name__: x for x in (probe, insert, remove, load, make_room)}


class BinModel(SlotModel):
    def __init__(self, sizes, capacities):
        self.users, self.test = np.arange(len(sizes)), Bins(np.array(sizes), np.array(capacities))
        self.are_slots_alike = len(capacities) == 1

    @property
    def relaxation(self):
        shares = LENIENCE * self.test.sizes / self.test.capacities.max()
        others = ~np.eye(len(shares), dtype=bool)
        return Needs(shares * others, shares, np.zeros_like(others), False)

    def powers(self, assigned, budget):
        return 1.0 * (self.thinned(assigned[None])[0] >= 0)


def admitted(model, rank):
    search = admission.SlotAdmission(model, np.ones(len(model.users)), rank, np.ones(1, np.uint64))
    run_stages(admission.STAGES, search, Budget(2.0))
    return search


@pytest.mark.parametrize(("copies", "most"), [(3, 7), (6, 8)])
def test_admission_frames_and_their_bounds(copies, most):
    sizes = np.tile([5, 3, 2], copies)  # these fill `copies` bins exactly
    two_bins = admitted(BinModel(sizes, [10]), 2)
    assert two_bins.weight == pytest.approx(two_bins.bound) == most
    ones, rng = np.ones(len(sizes), int), np.random.default_rng(0)
    search = frames.FrameSearch(BinModel(sizes, [10]), ones, rng, Budget())
    run_stages(frames.STAGES, search, Budget())
    assert len(search.frame) == search.lower == copies
    assert (search.frame @ sizes <= 10).all() and (search.frame.sum((0, 1)) == 1).all()


def test_each_slot_may_have_its_own_rule():
    sizes, capacities = np.array([9, 9, 4, 4, 2, 2, 2]), [2, 9, 4]
    search = admitted(BinModel(sizes, capacities), 3)
    assert (sizes @ search.vectors[0] <= capacities).all()
    assert search.weight == 5 <= search.bound  # all but the two largest
