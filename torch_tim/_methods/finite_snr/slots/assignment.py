"""The heaviest assignment of users to slots: exactly, or by annealing.

An assignment has each user's cell, or -1. A slow model's stand-in is annealed first, since its
search is far quicker. The true test then thins that answer out, and anneals from there.
"""

import math

import numpy as np

from ...._base.budget import Budget
from .kernels.assignment import anneal_slots, best_slots, first_fit
from .model import SlotModel

_SWEEPS = 20_000  # at effort 1; more admit more, with falling returns
_SWEEPS_TIMES_USERS = 1e6  # a sweep costs the cube of the users, so larger networks get fewer
_HOTTEST = 0.2  # in a heavy user's weight; hotter wastes sweeps
_COLDEST = 0.09  # in a light user's weight; colder freezes early
_COOLING_STEPS = 16
_WORKED_BANDS = 4  # up to here each band adds to the sweeps, since each move tries only one
_QUICK_QUENCH_USERS = 3000  # up to here a quench is so quick that it runs after time is up
_SECONDS_A_PAIR = 4e-5  # roughly, for annealing at effort 1
_SLOW_SECONDS_A_USER = 0.05  # the same on a slow model
_STAND_IN_TIME = 0.3  # of a time limit
_UNSURE_EFFORT = 0.3  # for a stand-in that only gives a start


def _anneal(
    model: SlotModel,
    weights: np.ndarray,
    rank: int,
    best: np.ndarray,
    state: np.ndarray,
    budget: Budget,
) -> None:
    """A quick model gets sweeps, and starts empty. A slow one gets work, and starts from `best`."""
    users, slots = len(best), model.new_slots(rank)
    effort = budget.effort * min(model.bands, _WORKED_BANDS)
    sweeps = math.ceil(effort * min(_SWEEPS, _SWEEPS_TIMES_USERS / users))
    assigned, last_sweeps = np.full(users, -1), 4 * rank * model.bands
    if model.is_slow:
        assigned, sweeps, last_sweeps = best.copy(), 2**62, 2**62
    steps = min(sweeps, _COOLING_STEPS)
    work = budget.effort * model.annealing_work * users / steps

    def sweep(assigned: np.ndarray, temperature: float, count: int) -> None:
        terms = temperature, count, work, state, budget.stop
        anneal_slots(model.test, slots, weights, assigned, best, *terms)

    light, heavy = np.quantile(weights, [0.1, 0.9])
    for temperature in np.geomspace(_HOTTEST * heavy, _COLDEST * max(light, heavy / 100), steps):
        sweep(assigned, temperature, sweeps // steps)
        budget.advance(1 / steps)
        if budget.spent or (best >= 0).all():
            break
    # A quench lets in whoever still fits, however light.
    if not (budget.spent and (model.is_slow or users > _QUICK_QUENCH_USERS)):
        sweep(best.copy(), 0.0, last_sweeps)


def slots_from_subsets(shares_a_slot: np.ndarray, weights: np.ndarray, rank: int) -> np.ndarray:
    """The heaviest assignment of all, from a model's `subsets`."""
    best = np.full(len(weights), -1)
    best_slots(shares_a_slot, weights, min(rank, len(best)), best)
    return best


def cells_from_subsets(
    model: SlotModel, weights: np.ndarray, rank: int, in_doubt: bool, budget: Budget
) -> np.ndarray:
    slots = slots_from_subsets(model.subsets(in_doubt, budget), weights, rank)
    cells = slots.copy()
    for slot in range(slots.max(initial=-1) + 1):
        members = slots == slot
        cells[members] = slot * model.bands + model.bands_for(members, in_doubt)[members]
    return cells


def slots_in_turn(
    model: SlotModel, order: np.ndarray, wished: np.ndarray, rank: int, budget: Budget
) -> np.ndarray:
    """Users enter in this order: into the slot that they wish for, or else the first that fits."""
    assigned, slots = np.full(len(model.users), -1), model.new_slots(rank)
    is_quick = not model.is_slow and len(assigned) <= _QUICK_QUENCH_USERS
    stop = budget.unstoppable().stop if is_quick else budget.stop
    first_fit(model.exact_test(False), slots, order, wished, assigned, stop)
    return assigned


def assign_slots(
    model: SlotModel,
    weights: np.ndarray,
    rank: int,
    start: np.ndarray,
    state: np.ndarray,
    budget: Budget,
) -> np.ndarray:
    """`start` is an assignment that fits."""
    users = len(weights)
    if model.is_small:
        return cells_from_subsets(model, weights, rank, False, budget)
    if rank >= users and model.are_slots_alike and model.bands == 1:
        return np.arange(users)
    best, seconds = start.copy(), _SECONDS_A_PAIR * users**2
    if model.is_slow:
        with budget.share(time=_STAND_IN_TIME, progress=_STAND_IN_TIME) as share:
            effort = 1 if model.is_stand_in_sure else _UNSURE_EFFORT
            terms = weights, rank, np.full(users, -1), state, share.scaled(effort)
            best = assign_slots(model.stand_in, *terms)
        best = best if model.is_stand_in_sure else model.thinned(best[None])[0]
        best = max(best, start.copy(), key=lambda assigned: weights[assigned >= 0].sum())
        seconds = _SLOW_SECONDS_A_USER * users
    with budget.share(progress=1.0) as share:
        for turn in share.rounds(seconds):
            if (best >= 0).all() or (model.is_slow and turn.spent):
                break
            _anneal(model, weights, rank, best, state, turn)
    return best
