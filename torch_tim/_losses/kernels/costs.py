"""The paper's two losses as sums over entries."""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.compiler import inner
from ..._runtime.entries import DIAGONAL, ENTRIES, ROWS, Entries
from ..._runtime.rows import add_row, clear, row_dot


class Costs(NamedTuple):
    """An entry x costs `link * x**2` off the diagonal, and on it
    `quadratic * (x - center)**2 - reward * sqrt(x**2 + eps**2)`. `ridge` is that of `LRMCLoss`.
    """

    link: float
    quadratic: float
    center: float = 0.0
    reward: float = 0.0
    eps: float = 0.0
    ridge: float = 0.0


@inner
def entry_loss(entries: Entries, costs: Costs, point: np.ndarray) -> float:
    ends, _, sizes = entries
    diagonal = leakage = 0.0
    for entry in range(sizes[DIAGONAL]):
        x = row_dot(point, ends[entry, 0], point, ends[entry, 1])
        diagonal += costs.quadratic * (x - costs.center) ** 2
        if costs.reward != 0:
            diagonal -= costs.reward * math.sqrt(x * x + costs.eps**2)
    for entry in range(sizes[DIAGONAL], sizes[ENTRIES]):
        leakage += row_dot(point, ends[entry, 0], point, ends[entry, 1]) ** 2
    return diagonal + costs.link * leakage


@inner
def entry_gradient(entries: Entries, costs: Costs, point: np.ndarray, out: np.ndarray) -> None:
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
        derivatives[entry, 0], derivatives[entry, 1] = slope, curvature
        add_row(out, i, slope, point, j)
        add_row(out, j, slope, point, i)
