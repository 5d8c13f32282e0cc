"""Upper bounds on the weight that a channel admits."""

import math

import numpy as np

from ...._base.budget import Budget
from ...._requests.steps import common_step, rounded_down
from .pricing import Pricing, Program, greedy_clique

ROUNDING = 1e-12  # a weight within this share of a bound meets it
_SOLVER_ERROR = 1e-7


def meets(weight: float, bound: float) -> bool:
    return weight >= bound * (1 - ROUNDING)


def bound_by_cliques(apart: np.ndarray, weights: np.ndarray, rank: int) -> float:
    """Of users that are pairwise apart, at most `rank` get a channel use."""
    rivals, bound = apart.sum(1), math.fsum(weights)
    is_left = rivals >= rank
    while is_left.any():
        clique = greedy_clique(apart, rivals, np.flatnonzero(is_left))
        bound -= np.sort(weights[clique])[:-rank].sum()
        is_left[clique] = False
    return bound


def bound_by_prices(
    pricing: Pricing, weights: np.ndarray, rank: int, achieved: float, bound: float, budget: Budget
) -> float:
    """Lower a bound on slots towards the weight achieved, by column generation.

    At any prices, the admitted users weigh at most what their slots cost, which is `rank` times the
    dearest set, plus what each user weighs above its price.
    """
    step, users = common_step(weights), len(weights)

    def program(sets: np.ndarray) -> Program:
        """Share `rank` slots among the sets so that the least weight is left out."""
        rows = np.block([[sets.T, np.eye(users)], [-np.ones(len(sets)), np.zeros(users)]])
        return np.append(np.zeros(len(sets)), weights), rows, np.append(np.ones(users), -rank)

    for _, duals in pricing.generate(program, budget):
        prices = duals[:users]
        unpaid = math.fsum(np.maximum(weights - prices, 0))
        record = (pricing.sets @ prices).max(initial=0)
        if step:  # any bound short of the next step will do, though the program is not yet solved
            goal = max(achieved, rounded_down(unpaid + rank * record + _SOLVER_ERROR * step, step))
            if meets(goal, bound):
                break
            record = (goal + step * (1 - 1e-4) - unpaid) / rank
        dearest = pricing.extend(prices, record * (1 + ROUNDING / 10), budget)
        bound = min(bound, rounded_down(unpaid + rank * dearest, step))
        if meets(achieved, bound):
            break
    return bound
