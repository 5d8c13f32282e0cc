"""The paper's two losses as sums over entries.

An entry x costs `link * x**2` off the diagonal, and on it
`quadratic * (x - center)**2 - rho * sqrt(x**2 + eps**2)`.
"""

import math

import numpy as np

from .compiler import inner
from .entries import DIAGONAL, ENTRIES, ROWS, Entries
from .rows import add_row, clear, row_dot

LINK, QUADRATIC, CENTER, RHO, EPS, MU = range(6)


@inner
def entry_loss(entries: Entries, costs: np.ndarray, point: np.ndarray) -> float:
    ends, _, sizes = entries
    diagonal = leakage = 0.0
    for entry in range(sizes[DIAGONAL]):
        x = row_dot(point, ends[entry, 0], point, ends[entry, 1])
        diagonal += costs[QUADRATIC] * (x - costs[CENTER]) ** 2
        if costs[RHO] != 0:
            diagonal -= costs[RHO] * math.sqrt(x * x + costs[EPS] ** 2)
    for entry in range(sizes[DIAGONAL], sizes[ENTRIES]):
        leakage += row_dot(point, ends[entry, 0], point, ends[entry, 1]) ** 2
    return diagonal + costs[LINK] * leakage


@inner
def entry_gradient(entries: Entries, costs: np.ndarray, point: np.ndarray, out: np.ndarray) -> None:
    """Write the Euclidean gradient, and keep the derivatives that `entry_hessian` needs."""
    ends, derivatives, sizes = entries
    clear(out, sizes[ROWS])
    for entry in range(sizes[ENTRIES]):
        i, j = ends[entry, 0], ends[entry, 1]
        x = row_dot(point, i, point, j)
        slope, curvature = 2 * costs[LINK] * x, 2 * costs[LINK]
        if entry < sizes[DIAGONAL]:
            slope, curvature = 2 * costs[QUADRATIC] * (x - costs[CENTER]), 2 * costs[QUADRATIC]
            if costs[RHO] != 0:
                smooth = math.sqrt(x * x + costs[EPS] ** 2)
                slope -= costs[RHO] * x / smooth
                curvature -= costs[RHO] * costs[EPS] ** 2 / smooth**3
        derivatives[entry, 0], derivatives[entry, 1] = slope, curvature
        add_row(out, i, slope, point, j)
        add_row(out, j, slope, point, i)
