"""The step: Steihaug and Toint's truncated conjugate gradients, for many problems at once."""

import numpy as np
import torch
from torch import Tensor

from .model import QuadraticModel, column, dot
from .records import Step

# Rounding lets the stiffest directions back into the residual, so that a badly scaled problem takes
# many times n iterations. Earlier residuals are kept and projected out, while that is cheap.
LARGEST_KEPT, _KEPT_NUMBERS = 2048, 2**24


class _Residuals:
    """Those so far, each with its direction, scaled so that a pair's product is 1."""

    def __init__(self, like: Tensor) -> None:
        problems, size = like.shape
        self.capacity = 0 if size > LARGEST_KEPT else min(size, _KEPT_NUMBERS // like.numel())
        self.count, self._pairs = 0, like.new_empty(2, self.capacity, problems, size)

    def keep(self, residual: Tensor, lifted: Tensor, scale: np.ndarray) -> None:
        if self.count < self.capacity:
            self._pairs[0, self.count] = residual
            torch.mul(lifted, column(scale, lifted), out=self._pairs[1, self.count])
            self.count += 1

    def remove_from(self, residual: Tensor) -> Tensor:
        if not self.count:
            return residual
        residuals, lifted = self._pairs[:, : self.count].transpose(1, 2)
        row = residual.unsqueeze(1)
        return torch.baddbmm(row, row.bmm(lifted.mT), residuals, alpha=-1).squeeze(1)


def truncated_cg(
    model: QuadraticModel,
    residual: Tensor,
    radius: np.ndarray,
    forcing: np.ndarray,
    limit: np.ndarray,
) -> tuple[Tensor, Step]:
    """Minimize the model with gradient `residual`, within `radius` and in `limit` iterations.

    A problem is solved once its squared residual has fallen to `forcing` times the first. A
    thorough solve keeps residuals tangent, without which they could not fall very far.
    """
    residual = model.tangent_part(residual) if model.thorough else residual
    lifted, kept = model.precondition(residual), _Residuals(residual)
    direction, step = -lifted, torch.zeros_like(residual)
    squared_norm = dot(lifted, residual)
    target, active = forcing * squared_norm, (limit > 0) & (squared_norm > 0)
    # Inner products among step and direction follow recurrences, which spares the metric.
    step_step = step_direction = promised = descent = np.zeros_like(radius)
    direction_direction, squared_radius = squared_norm, radius**2
    ended_at_edge, solved = np.zeros_like(active), squared_norm == 0

    for iteration in range(1, limit.max() + 1):
        if not active.all():
            direction = torch.where(column(active, direction), direction, 0)
        curved, curvature = model.curve(direction, active)
        slope, length = dot(direction, residual), squared_norm / curvature
        reach = step_step + length * (2 * step_direction + length * direction_direction)
        at_edge = (curvature <= 0) | (reach >= squared_radius)
        if at_edge.any():
            room = step_direction**2 + direction_direction * (squared_radius - step_step)
            to_edge = (np.sqrt(room) - step_direction) / direction_direction
            length, reach = np.where(at_edge, (to_edge, squared_radius), (length, reach))

        gain = -length * (slope + length * curvature / 2)
        active = active & (gain > 0)
        length, step_step = np.where(active, length, 0), np.where(active, reach, step_step)
        promised = promised + np.where(active, gain, 0)
        descent = descent + np.where(active, length * squared_norm, 0)
        step.addcmul_(column(length, step), direction)
        ended_at_edge |= active & at_edge
        active = active & ~at_edge
        if not active.any():
            break

        kept.keep(residual, lifted, 1 / squared_norm)
        residual = kept.remove_from(residual.addcmul(column(length, step), curved))
        residual = model.tangent_part(residual) if model.thorough else residual
        lifted = model.precondition(residual)
        previous, squared_norm = squared_norm, dot(lifted, residual)
        # With every residual kept, n iterations leave nothing but rounding error.
        solved |= active & ((squared_norm <= target) | (kept.count == residual.shape[1]))
        active = active & ~solved & (iteration < limit)
        if not active.any():
            break
        momentum = squared_norm / previous
        direction = direction.mul(column(momentum, step)).sub_(lifted)
        step_direction = momentum * (step_direction + length * direction_direction)
        direction_direction = squared_norm + momentum**2 * direction_direction

    promised, descent = promised * model.scale, descent * model.scale
    return step, Step(promised, descent, np.sqrt(step_step), ended_at_edge, solved)
