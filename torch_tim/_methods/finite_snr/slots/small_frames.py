"""The shortest frame of a few users, from all the sets that share a slot."""

import math

import numpy as np
import scipy

from ...._base.budget import Budget
from ...._bounds.programs import highs_options
from .frame_bounds import rounded_up
from .pricing import prices_of_cover

_NODES = 200  # of the integer program, at effort 1
_STATES = 20_000  # of the proof


def cover(sets: np.ndarray, demands: np.ndarray, budget: Budget) -> np.ndarray | None:
    """A frame of as few of these sets as an integer program finds."""
    found = scipy.optimize.milp(
        np.ones(len(sets)),
        integrality=1,
        constraints=scipy.optimize.LinearConstraint(1.0 * sets.T, lb=demands),
        options=highs_options(budget, mip_rel_gap=0, node_limit=math.ceil(_NODES * budget.effort)),
    )
    if found.x is None:
        return None
    frame = np.repeat(sets, found.x.round().astype(int), 0)
    return frame if (frame.sum(0) >= demands).all() else None


def is_too_short(sets: np.ndarray, demands: np.ndarray, length: int, budget: Budget) -> bool:
    """Whether it is proved that no frame of these sets has this length.

    Slot by slot, it lists what can be left of the demands, unless prices show it to be too much.
    """
    solved = prices_of_cover(np.ones(len(sets)), 1.0 * sets.T, demands, budget)
    if solved is None:
        return False
    prices = solved[1] / (sets @ solved[1]).max()
    states, work = {tuple(demands)}, math.inf if budget.timed else _STATES * budget.effort
    for left in range(length - 1, -1, -1):
        following: set[tuple[int, ...]] = set()
        for state in map(np.array, states):
            work -= 1
            if not state.any() or work < 0 or budget.spent:
                return False
            # Slots come in any order, so the next may as well be one that serves the neediest.
            for rest in np.maximum(state - sets[sets[:, state.argmax()]], 0):
                if max(rest.max(), rounded_up(rest @ prices)) <= left:
                    following.add(tuple(rest))
        states = following
    return not states
