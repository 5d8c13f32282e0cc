"""Slots with power control on gains that stand still: exactly, or by annealing."""

import math

import numpy as np

from ..._base.budget import Budget
from .kernels.slot import Needs
from .kernels.slot_search import anneal_slots, best_slots
from .network import EXACT_USERS, Network

_SWEEPS = 20_000  # at effort 1; more admit more, with falling returns
_SWEEPS_TIMES_USERS = 1e6  # a sweep costs the cube of the users, so larger networks get fewer
_HOTTEST = 0.2  # in a heavy user's weight; hotter wastes sweeps
_COLDEST = 0.09  # in a light user's weight; colder freezes early
_COOLING_STEPS = 16
_SECONDS_A_PAIR = 4e-5  # roughly, for annealing at effort 1


def temperatures(weights: np.ndarray, steps: int = _COOLING_STEPS) -> np.ndarray:
    light, heavy = np.quantile(weights, [0.1, 0.9])
    return np.geomspace(_HOTTEST * heavy, _COLDEST * max(light, heavy / 100), steps)


def _anneal(needs: Needs, rank: int, best: np.ndarray, state: np.ndarray, budget: Budget) -> None:
    sweeps = math.ceil(budget.effort * min(_SWEEPS, _SWEEPS_TIMES_USERS / len(best)))
    assigned, steps = np.full(len(best), -1), min(sweeps, _COOLING_STEPS)
    for temperature in temperatures(needs.weights, steps):
        anneal_slots(needs, rank, assigned, best, temperature, sweeps // steps, state, budget.stop)
        budget.advance(1 / steps)
        if budget.spent or (best >= 0).all():
            break
    # A quench lets in whoever still fits, however light.
    anneal_slots(needs, rank, best.copy(), best, 0.0, 4 * rank, state, budget.stop)


def slots_from_subsets(network: Network, in_doubt: bool, budget: Budget) -> np.ndarray:
    """The heaviest choice of all, as each user's slot or -1."""
    best = np.full(len(network.users), -1)
    best_slots(
        network.subsets(in_doubt, budget), network.weights, min(network.rank, len(best)), best
    )
    return best


def assign_slots(network: Network, state: np.ndarray, budget: Budget) -> np.ndarray:
    """Each user's slot, or -1."""
    users, needs = len(network.users), network.needs
    best, rank = np.full(users, -1), min(network.rank, users)
    if users <= EXACT_USERS:
        best = slots_from_subsets(network, False, budget)
    elif rank == users:
        best = np.arange(users)
    else:
        for turn in budget.rounds(_SECONDS_A_PAIR * users**2):
            _anneal(needs, rank, best, state, turn)
            if (best >= 0).all():
                break
    return best


def offer_slots(network: Network, assigned: np.ndarray) -> None:
    vectors = network.in_slots(assigned)
    # Only a set on the very edge of fitting fails here.
    while not network.offer(vectors):
        on = np.flatnonzero(vectors[0].any(1))
        vectors[:, on[np.argmin(network.weights[on] / network.floor[on])]] = 0
