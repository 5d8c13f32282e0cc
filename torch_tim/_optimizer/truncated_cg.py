"""Steihaug and Toint's truncated conjugate gradients, for many problems at once."""

import torch
from torch import Tensor

from .model import QuadraticModel, Vector


def truncated_cg(
    model: QuadraticModel, gradient: Vector, radius: Tensor, active: Tensor, limit: int
) -> tuple[Vector, Tensor, Tensor]:
    """Minimize the model within `radius`, for the `active` problems.

    Returns the step, the decrease that it promises, and whether it ends on the region's edge.
    """
    residual = model.residual
    direction = model.choose(active, [-part for part in gradient])
    step = [torch.zeros_like(part) for part in direction]
    squared_norm = model.pair(gradient, residual)
    # |r| <= |g| min(|g|, 0.1) makes the outer iteration converge quadratically.
    target = squared_norm * squared_norm.clamp(max=0.01)
    # Inner products among step and direction follow recurrences, which spares the metric.
    step_step = step_direction = decrease = torch.zeros_like(squared_norm)
    direction_direction, squared_radius = squared_norm, radius.square()
    ended_at_edge = torch.zeros_like(active)

    for _ in range(limit):
        curved = model.curve(direction)
        curvature, slope = model.pair(direction, curved), model.pair(direction, residual)
        length = squared_norm / curvature
        reach = step_step + length * (2 * step_direction + length * direction_direction)
        at_edge = (curvature <= 0) | (reach >= squared_radius)
        room = step_direction.square() + direction_direction * (squared_radius - step_step)
        length = torch.where(at_edge, (room.sqrt() - step_direction) / direction_direction, length)

        gain = -length * (slope + length * curvature / 2)
        active = active & (gain > 0)
        length = torch.where(active, length, 0)
        decrease = decrease + torch.where(active, gain, 0)
        step = model.add(step, length, direction)
        ended_at_edge |= active & at_edge

        residual = model.add(residual, length, curved)
        lifted = model.lift(residual)
        previous, squared_norm = squared_norm, model.pair(lifted, residual)
        active = active & ~at_edge & (squared_norm > target)
        if not active.any():
            break
        momentum = squared_norm / previous
        direction = model.choose(active, model.add([-part for part in lifted], momentum, direction))
        step_step = reach
        step_direction = momentum * (step_direction + length * direction_direction)
        direction_direction = squared_norm + momentum.square() * direction_direction
    return step, decrease, ended_at_edge
