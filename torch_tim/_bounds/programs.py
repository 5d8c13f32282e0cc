"""The heaviest choice of users that some cuts allow, by HiGHS.

It is SciPy's copy, because `highspy` and OR-Tools cannot be loaded into one process.
"""

import math
import warnings
from typing import Any

import numpy as np
import scipy

from .._base.budget import Budget
from .cuts import Cuts

# Of the heaviest weight, for each user: what HiGHS's tolerances could hide in an integer program.
_TOLERANCE = 1e-6
_INFEASIBLE = 2


def highs_options(budget: Budget, **options: Any) -> dict[str, Any]:
    """On one thread, or each of ours would start a pool as large as half the machine."""
    # SciPy hands on options that it does not know, with a warning.
    warnings.filterwarnings("ignore", "Unrecognized options detected: .*'threads'")
    limit = {"time_limit": budget.seconds_left} if budget.timed else {}
    # Presolve finds nothing in these cuts, and its repairs write to standard output.
    return {"threads": 1, "presolve": False, **limit, **options}


def linear_bound(
    cuts: Cuts, weights: np.ndarray, budget: Budget
) -> tuple[float, np.ndarray] | None:
    """A bound and the fractional choice; None if time ran out.

    Any prices prove a bound: pay each cut's price for its capacity, and each user the weight that
    its cuts do not cover. So the result does not rest on the solver being right.
    """
    matrix, scale = cuts.matrix(len(weights)), weights.max()
    found = scipy.optimize.linprog(
        -weights / scale, matrix, cuts.capacity, bounds=(0, 1), options=highs_options(budget)
    )
    if not found.success:
        return None
    prices = np.maximum(-found.ineqlin.marginals, 0) * scale
    uncovered = np.maximum(weights - prices @ matrix, 0)
    return math.fsum(prices * cuts.capacity) + math.fsum(uncovered), found.x


def tolerance(weights: np.ndarray) -> float:
    return _TOLERANCE * len(weights) * float(weights.max())


def integer_bound(
    cuts: Cuts, weights: np.ndarray, least: float, known: np.ndarray, nodes: int, budget: Budget
) -> tuple[float, np.ndarray | None, int]:
    """Look for the heaviest choice of about `least` or more that is within no row of `known`.

    Returns a bound on all such choices, the best one found if any, and the nodes that it took.
    """
    scale, margin = weights.max(), tolerance(weights)
    constraints = [
        scipy.optimize.LinearConstraint(cuts.matrix(len(weights)), ub=cuts.capacity),
        scipy.optimize.LinearConstraint(weights / scale, lb=(least - margin) / scale),
        scipy.optimize.LinearConstraint(1.0 * ~known, lb=1),
    ]
    found = scipy.optimize.milp(
        -weights / scale,
        integrality=1,
        bounds=(0, 1),
        constraints=constraints,
        options=highs_options(budget, mip_rel_gap=0, node_limit=min(nodes, 2**30)),
    )
    if found.status == _INFEASIBLE and "infeasible" in found.message.lower():
        return -math.inf, None, 1
    if found.x is None:
        return math.inf, None, nodes
    return -found.mip_dual_bound * scale + margin, found.x > 0.5, found.mip_node_count
