"""Lower bounds on the length of a frame.

Give each user a price. A frame must buy `prices @ demands`, and one slot buys at most the price of
the dearest set. That holds for any prices, so no bound rests on the solver that proposed them.
"""

import math

import numpy as np

from ...._base.budget import Budget
from .pricing import Pricing, Program, greedy_clique

_ROUNDING = 1e-10  # the share of a bound that is given up for it
_SOLVER_ERROR = 1e-6
_CLIQUE_STARTS = 200


def rounded_up(slots: float) -> int:
    return math.ceil(slots * (1 - _ROUNDING))


def heavy_clique(apart: np.ndarray, demands: np.ndarray) -> np.ndarray:
    """Users of whom no two share a slot, with as much demand as a greedy choice finds."""
    worth = demands + apart @ demands
    starts = np.argsort(-worth, kind="stable")[:_CLIQUE_STARTS]
    cliques = ([x, *greedy_clique(apart, worth, np.flatnonzero(apart[x]))] for x in starts)
    return np.array(max(cliques, key=lambda clique: demands[clique].sum()))


def bound_by_prices(
    pricing: Pricing, demands: np.ndarray, lower: int, length: int, budget: Budget
) -> tuple[int, np.ndarray | None]:
    """Raise the lower bound towards this length, by column generation.

    Also returns how many slots the last program gave each set, which need not be whole.
    """
    shares, wanted = None, demands > 0
    if lower >= length:
        return lower, shares

    def program(sets: np.ndarray) -> Program:
        return np.ones(len(sets)), 1.0 * sets.T[wanted], demands[wanted]

    prices = np.zeros(len(demands))
    for solved in pricing.generate(program, budget):
        shares, prices[wanted] = solved
        bill = math.fsum(prices * demands)
        goal = min(length, math.ceil(bill - _SOLVER_ERROR))
        if goal <= lower:
            break
        # If no set is dearer than this, the goal is proved, though the program is not yet solved.
        record = bill / (goal - 1) * (1 - 10 * _ROUNDING)
        lower = max(lower, rounded_up(bill / pricing.extend(prices, record, budget)))
        if lower >= length:
            break
    return lower, shares
