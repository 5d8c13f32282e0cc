"""A loss as a sum over entries. `scales` has a weight or a link strength for each."""

import math

import numpy as np

from ..._runtime.compiler import inner
from ..._runtime.entries import DIAGONAL, ENTRIES, ROWS, Entries
from ..._runtime.linear_algebra import add_row, clear, row_dot
from ..costs import Costs


@inner
def entry_loss(entries: Entries, scales: np.ndarray, costs: Costs, point: np.ndarray) -> float:
    ends, _, sizes = entries
    diagonal = leakage = 0.0
    for entry in range(sizes[DIAGONAL]):
        x = row_dot(point, ends[entry, 0], point, ends[entry, 1])
        cost = costs.quadratic * (x - costs.center) ** 2
        if costs.reward != 0:
            cost -= costs.reward * math.sqrt(x * x + costs.eps**2)
        diagonal += scales[entry] * cost
    for entry in range(sizes[DIAGONAL], sizes[ENTRIES]):
        leakage += scales[entry] * row_dot(point, ends[entry, 0], point, ends[entry, 1]) ** 2
    return diagonal + costs.link * leakage


@inner
def entry_gradient(
    entries: Entries, scales: np.ndarray, costs: Costs, point: np.ndarray, out: np.ndarray
) -> None:
    """Write the Euclidean gradient, and keep the derivatives that `entry_hessian` needs."""
    ends, derivatives, sizes = entries
    clear(out, sizes[ROWS])
    for entry in range(sizes[ENTRIES]):
        i, j = ends[entry, 0], ends[entry, 1]
        x = row_dot(point, i, point, j)
        slope, curvature = 2 * costs.link * x, 2 * costs.link
        if entry < sizes[DIAGONAL]:
            slope, curvature = 2 * costs.quadratic * (x - costs.center), 2 * costs.quadratic
            if costs.reward != 0:
                smooth = math.sqrt(x * x + costs.eps**2)
                slope -= costs.reward * x / smooth
                curvature -= costs.reward * costs.eps**2 / smooth**3
        slope *= scales[entry]
        derivatives[entry, 0], derivatives[entry, 1] = slope, scales[entry] * curvature
        add_row(out, i, slope, point, j)
        add_row(out, j, slope, point, i)
