"""One iteration on the general path: find a step, try it, and let the rules decide."""

import numpy as np
import torch
from torch import Tensor

from .model import QuadraticModel, column, dot, numbers
from .records import Progress, Settings, Trial
from .termination import NO_AUDIT, RUNNING, after_audit, after_step, begin, forcing, rounding_error
from .truncated_cg import truncated_cg


def _is_negligible(model: QuadraticModel, step: Tensor) -> np.ndarray:
    slopes = (model.residual * step).abs()
    lost = step.abs() <= 4 * model.resolution
    return numbers((slopes * lost).sum(1)) >= numbers(slopes.sum(1)) / 2


def iterate(
    model: QuadraticModel, saved: Progress, settings: Settings, inner_iterations: int
) -> Progress:
    """Move the parameters, and return the new state."""
    norm = np.sqrt(abs(dot(model.lift(model.residual), model.residual))) * model.scale
    progress = begin(saved, numbers(model.loss.flatten()), norm, settings)
    active = progress.status == RUNNING
    if not active.any():
        return progress
    auditing = active & (progress.audit != NO_AUDIT)

    residual, first_order, second_order = model.residual, np.zeros_like(norm), np.zeros_like(norm)
    model.thorough = bool(auditing.any())
    if model.thorough:
        errors = torch.from_numpy(rounding_error(np.arange(model.dimension), 1.0))
        error = (errors.to(residual.dtype).to(residual.device) * model.resolution).where(
            column(auditing, residual), 0
        )
        curved = model.curve(error, auditing)[0].where(column(auditing, residual), 0)
        first_order = numbers(torch.linalg.vector_norm(model.egrad * error, dim=1))
        second_order = dot(error.abs(), curved.abs()) * model.scale
        # The gradient a rounding error away breaks any symmetry that hides a direction.
        residual = residual + curved

    limit = active * np.where(auditing, model.dimension, min(inner_iterations, model.dimension))
    targets = forcing(progress, settings.rounding)
    vector, step = truncated_cg(model, residual, progress.radius, targets, limit)
    point = model.retract(vector).where(column(active, vector), model.point)

    if model.thorough:
        # Where terms cancel, the loss is noisier than any model shows. But it is no noisier than
        # the rounding of those terms, so a cliff or a random closure gains nothing by this.
        around = [model.loss_at(model.point + side * error) for side in (2, -2)]
        seen = abs(around - progress.loss).max(0)
        first_order = np.fmax(first_order, np.minimum(seen, second_order / settings.rounding) / 4)

    descent = model.precondition(model.residual)
    squared_norm = dot(descent, model.residual)
    if model.preconditioner is not None and (active & ~(squared_norm > 0)).any():
        raise ValueError("the preconditioner must be finite and positive definite")
    reach = np.sqrt(dot(model.point, model.point) * squared_norm / dot(descent, descent))
    negligible = _is_negligible(model, vector)
    trial = Trial(model.loss_at(point), negligible, reach, first_order, second_order)

    accepted, table = np.zeros_like(active), np.array(progress)
    for members, rule in ((active & ~auditing, after_step), (auditing, after_audit)):
        if members.any():
            taken, after = rule(progress, step, trial, settings)
            accepted, table = np.where(members, taken, accepted), np.where(members, after, table)
    if (active & ~accepted).any():
        model.move_to(point.where(column(accepted, point), model.point))
    return Progress(*table)
