"""Lower bounds on the length of a frame.

Give each user a price. A frame must buy `prices @ demands`, and one slot buys at most the price of
the dearest set. That holds for any prices, so no bound rests on the solver that proposed them.
"""

import math

import numpy as np

from ...._base.budget import Budget
from .pricing import Pricing, greedy_clique, prices_of_cover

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
    while lower < length and pricing.work > 0 and not budget.spent:
        rows = 1.0 * pricing.sets.T[wanted]
        solved = prices_of_cover(np.ones(len(pricing.sets)), rows, demands[wanted], budget)
        if solved is None:
            break
        shares, prices = solved[0], np.zeros(len(demands))
        prices[wanted], pricing.work = solved[1], pricing.work - pricing.program_work
        bill = math.fsum(prices * demands)
        goal = min(length, math.ceil(bill - _SOLVER_ERROR))
        if goal <= lower:
            break
        # If no set is dearer than this, the goal is proved, though the program is not yet solved.
        record = bill / (goal - 1) * (1 - 10 * _ROUNDING)
        is_new, dearest = pricing.extend(prices, record, budget)
        lower = max(lower, rounded_up(bill / dearest))
        if not is_new:
            break
    return lower, shares
