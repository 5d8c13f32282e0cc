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
from .packing import column, dot, only

_PRODUCTS_A_NUMBER, _LEAST_PRODUCTS = 20, 1000  # rounding makes it take more than n


class NoSecondDerivative(Exception):
    """Autograd has none for some operation of the loss."""


class Solve(NamedTuple):
    vector: Tensor
    rest: Tensor  # the part of the right side that was left alone as flat, or zero
    stiffness: np.ndarray  # the largest curvature that was met
    flat: np.ndarray  # the share of that below which it counted as none


def curved(model: QuadraticModel, vector: Tensor, is_euclidean: bool = False) -> Tensor:
    """The Hessian times a tangent vector."""
    product = model.curve_by_autograd(vector, is_euclidean)
    if product is None:
        raise NoSecondDerivative
    return product if is_euclidean else model.tangent_part(product)


def conjugate_residuals(
    model: QuadraticModel, covector: Tensor, flat: np.ndarray, stiffness: np.ndarray
) -> Solve:
    """The tangent vector that the Hessian takes nearest to `covector`, whose entries are near 1.

    Curvature below the share `flat` of the largest counts as none. That largest is at least
    `stiffness`. Nothing here says whether the answer is good: its residual tells.
    """
    residual = model.tangent_part(covector)
    residual = only(covector.ne(0).any(1).cpu().numpy(), residual)
    lifted = model.precondition(residual)
    squared_norm = dot(lifted, residual)
    # The projection leaves the rounding error of what it removes.
    removed = dot(covector, covector) / dot(residual, residual) * (100 * model.rounding) ** 2
    removed = removed * (dot(covector, covector) > 1.01 * dot(residual, residual))
    target = np.fmax(1e-22 if is_double(model.rounding) else 1e-12, removed) * squared_norm
    solution, direction, curved_direction = (torch.zeros_like(residual) for _ in range(3))
    running = squared_norm > np.nan_to_num(target)
    is_flat, previous = np.zeros_like(running), np.full(len(running), np.inf)

    for _ in range(max(_LEAST_PRODUCTS, _PRODUCTS_A_NUMBER * model.dimension)):
        if not running.any():
            break
        product = curved(model, only(running, lifted))
        curvature = dot(lifted, product)
        stiffness = np.fmax(stiffness, np.where(running, curvature / squared_norm, 0))
        running &= np.isfinite(curvature)
        is_flat |= running & (curvature <= flat * stiffness * squared_norm)
        running &= ~is_flat

        momentum, previous = column(curvature / previous, product), curvature
        direction = only(running, lifted.addcmul(momentum, direction))
        curved_direction = only(running, product.addcmul(momentum, curved_direction))
        length = curvature / dot(model.precondition(curved_direction), curved_direction)
        step = column(np.where(running, length, 0), direction)
        solution.addcmul_(step, direction)
        residual = model.tangent_part(residual.addcmul(step, curved_direction, value=-1))
        lifted = model.precondition(residual)
        squared_norm = dot(lifted, residual)
        running &= squared_norm > target
    return Solve(solution, only(is_flat, residual), stiffness, flat)
