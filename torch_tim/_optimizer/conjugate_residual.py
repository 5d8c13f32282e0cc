"""Solving with the Hessian at a minimum, which may be singular.

Conjugate gradients run off along a flat direction if the right side has a part there. Stiefel's
conjugate residuals minimize the residual instead, and so leave that part alone.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .acceptance import is_double
from .model import QuadraticModel
from .packing import column, dot, scaled

_PRODUCTS_A_NUMBER, _LEAST_PRODUCTS = 20, 1000  # rounding makes it take more than n


class Answer(NamedTuple):
    vector: Tensor  # zero where it is not solved
    solved: np.ndarray


def _flat_curvature(model: QuadraticModel, stiffness: np.ndarray) -> np.ndarray:
    """Near a line of minima, the curvature along it is about the gradient over the point's size."""
    least, most = (1e-13, 1e-6) if is_double(model.rounding) else (1e-6, 1e-4)
    seeming = 10 * model.gradient_norm / np.sqrt(dot(model.point, model.point))
    return np.fmin(np.fmax(seeming, least * stiffness), most * stiffness)


def solve_with_hessian(model: QuadraticModel, covector: Tensor, rows: np.ndarray) -> Answer | None:
    """The tangent vector that the Hessian takes nearest to `covector`, in each of these rows.

    None if autograd has no second derivative of the loss.
    """

    def only(members: np.ndarray, vector: Tensor) -> Tensor:
        return vector.where(column(members, vector), 0)

    covector, scale = scaled(covector)
    residual = only(rows, model.tangent_part(covector))
    lifted = model.precondition(residual)
    squared_norm = dot(lifted, residual)
    # The projection leaves the rounding error of what it removes.
    removed = dot(covector, covector) / dot(residual, residual) * (100 * model.rounding) ** 2
    target = np.fmax(1e-22 if is_double(model.rounding) else 1e-12, removed) * squared_norm
    solution, direction, curved_direction = (torch.zeros_like(residual) for _ in range(3))
    solved = rows & (squared_norm <= np.nan_to_num(target))
    running, stiffness, previous = rows & ~solved, np.zeros(len(rows)), np.full(len(rows), np.inf)

    for _ in range(max(_LEAST_PRODUCTS, _PRODUCTS_A_NUMBER * model.dimension)):
        if not running.any():
            break
        curved = model.curve_by_autograd(only(running, lifted))
        if curved is None:
            return None
        curvature = dot(lifted, curved)
        stiffness = np.fmax(stiffness, curvature / squared_norm)
        running &= np.isfinite(curvature)
        solved |= running & (curvature <= _flat_curvature(model, stiffness) * squared_norm)
        running &= ~solved

        momentum, previous = column(curvature / previous, curved), curvature
        direction = only(running, lifted.addcmul(momentum, direction))
        curved_direction = only(running, curved.addcmul(momentum, curved_direction))
        length = curvature / dot(model.precondition(curved_direction), curved_direction)
        step = column(np.where(running, length, 0), direction)
        solution.addcmul_(step, direction)
        residual = model.tangent_part(residual.addcmul(step, curved_direction, value=-1))
        lifted = model.precondition(residual)
        squared_norm = dot(lifted, residual)
        solved |= running & (squared_norm <= target)
        running &= ~solved
    return Answer(only(solved, solution * column(scale, solution)), solved)
