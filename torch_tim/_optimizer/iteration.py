"""Iterations on the general path: find a step, try it, and let the rules decide."""

import math

import numpy as np
import torch
from torch import Tensor

from .model import QuadraticModel
from .packing import column, dot, numbers, scaled
from .records import Progress, Settings, Trial
from .saddles import CHECK_FORCING, CHECK_PRODUCTS, after_check, probe, probe_norm
from .termination import (
    CHECK_SMALL,
    NO_AUDIT,
    RUNNING,
    after_audit,
    after_step,
    begin,
    forcing,
    rounding_error,
)
from .truncated_cg import Subproblem, TruncatedCG


def _is_negligible(model: QuadraticModel, step: Tensor) -> np.ndarray:
    slopes = (model.residual * step).abs()
    lost = step.abs() <= 4 * model.resolution
    return numbers((slopes * lost).sum(1)) >= numbers(slopes.sum(1)) / 2


def _in_rows(model: QuadraticModel, values: np.ndarray, rows: np.ndarray) -> Tensor:
    """A vector with these values in each of these rows, and zeros in the others."""
    return column(values, model.point).mT * column(rows.astype(float), model.point)


def _point_error(model: QuadraticModel, rows: np.ndarray) -> Tensor:
    errors = _in_rows(model, rounding_error(np.arange(model.dimension), 1.0), rows)
    return (errors * model.resolution).where(column(rows, errors), 0)


def _reach(model: QuadraticModel, rows: np.ndarray) -> np.ndarray:
    descent = model.precondition(model.residual)
    squared_norm = dot(descent, model.residual)
    has_gradient = rows & (model.gradient_norm > 0)
    if model.preconditioner is not None and (has_gradient & ~(squared_norm > 0)).any():
        raise ValueError("the preconditioner must be finite and positive definite")
    return np.sqrt(dot(model.point, model.point) * squared_norm / dot(descent, descent))


class Descent:
    """The iterations of a batch. An inner solve may go on from one round into the next.

    Args:
        audits: without, a problem is left where an audit or the check for a saddle falls due.
        patience: a round ends once finished solves have waited this many products for each that
            still runs. By default it ends when all have finished.
    """

    def __init__(
        self,
        model: QuadraticModel,
        settings: Settings,
        inner_iterations: int,
        *,
        audits: bool = True,
        patience: float = math.inf,
    ) -> None:
        self._settings, self._audits, self._patience = settings, audits, patience
        self._limit = min(inner_iterations, model.dimension)
        self._solves = TruncatedCG(model)
        self._second_order_error = np.zeros(len(model.point))
        self.steps = np.zeros(len(model.point), int)  # that each problem has finished

    def round(self, model: QuadraticModel, saved: Progress, max_steps: int = 1) -> Progress:
        """Move the parameters of the problems whose solves end, and return the new state."""
        try:
            with np.errstate(all="ignore"):
                return self._round(model, saved, max_steps)
        except BaseException:
            model.move_to(model.point)
            raise

    def _round(self, model: QuadraticModel, saved: Progress, max_steps: int) -> Progress:
        solves, loss = self._solves, numbers(model.loss.flatten())
        begun = begin(saved, loss, model.gradient_norm, self._settings)
        progress = Progress(*np.where(solves.running | (self.steps >= max_steps), saved, begun))
        active = (progress.status == RUNNING) & (self.steps < max_steps)
        active &= self._audits | (progress.audit == NO_AUDIT)
        if not active.any():
            return progress

        starting = active & ~solves.running
        solves.start(model, starting, self._subproblem(model, progress, starting))
        waited = 0
        while (busy := np.count_nonzero(solves.running)) and waited < self._patience * busy:
            model.thorough = solves.is_thorough
            solves.advance(model)
            waited += int(np.count_nonzero(active & ~solves.running))
        ended = active & ~solves.running
        self.steps += ended
        return self._try_steps(model, progress, ended)

    def _subproblem(
        self, model: QuadraticModel, progress: Progress, rows: np.ndarray
    ) -> Subproblem:
        checking = rows & (progress.audit >= CHECK_SMALL)
        auditing = rows & (progress.audit != NO_AUDIT) & ~checking
        residual, scale = model.residual, model.scale
        gradient_error = np.sqrt(dot(model.gradient_error, model.gradient_error))
        share = forcing(progress, self._settings, gradient_error)
        limit = np.where(auditing, model.dimension, self._limit)
        if auditing.any():
            error, model.thorough = _point_error(model, auditing), True
            curved = model.curve(error, auditing)[0].where(column(auditing, error), 0)
            self._second_order_error[auditing] = dot(error.abs(), curved.abs())[auditing]
            # The gradient a rounding error away breaks any symmetry that hides a direction.
            residual, scale = scaled(curved.addcmul(column(scale, curved), residual))
        if checking.any():
            made_up = model.tangent_part(_in_rows(model, probe(np.arange(model.dimension)), rows))
            norm = np.sqrt(abs(dot(model.lift(made_up), made_up)))
            made_up = made_up / column(np.where(norm > 0, norm, 1), made_up)
            residual = made_up.where(column(checking, residual), residual)
            scale = np.where(checking, probe_norm(progress, self._settings), scale)
            share = np.where(checking, CHECK_FORCING, share)
            limit = np.where(checking, min(CHECK_PRODUCTS, model.dimension), limit)
        return Subproblem(residual, scale, progress.radius, share, limit, auditing)

    def _first_order_error(
        self, model: QuadraticModel, progress: Progress, rows: np.ndarray
    ) -> np.ndarray:
        error = _point_error(model, rows)
        modelled = numbers(torch.linalg.vector_norm(model.egrad * error, dim=1))
        # Where terms cancel, the loss is noisier than any model shows. But it is no noisier than
        # the rounding of those terms, so a cliff or a random closure gains nothing by this.
        around = [model.loss_at(model.point + side * error) for side in (2, -2)]
        seen, of_terms = abs(around - progress.loss).max(0), self._second_order_error
        return np.fmax(modelled, np.minimum(seen, of_terms / self._settings.rounding) / 4)

    def _try_steps(self, model: QuadraticModel, progress: Progress, rows: np.ndarray) -> Progress:
        ordinary = rows & (progress.audit == NO_AUDIT)
        checking = rows & (progress.audit >= CHECK_SMALL)
        auditing = rows & ~ordinary & ~checking
        vector, step = self._solves.step, self._solves.outcome()
        point = model.retract(vector).where(column(rows, vector), model.point)
        negligible, reach = _is_negligible(model, vector), _reach(model, rows)
        first_order = slope_error = np.zeros(len(rows))
        if auditing.any():
            first_order = self._first_order_error(model, progress, auditing)
            slope_error = dot(model.gradient_error.abs(), vector.abs())
        errors = first_order, self._second_order_error, slope_error
        trial = Trial(model.loss_at(point), negligible, reach, *errors)

        accepted, table = np.zeros_like(rows), np.array(progress)
        rules = ((ordinary, after_step), (auditing, after_audit), (checking, after_check))
        for members, rule in rules:
            if members.any():
                taken, after = rule(progress, step, trial, self._settings)
                accepted = np.where(members, taken, accepted)
                table = np.where(members, after, table)
        if (rows & ~accepted).any():
            model.move_to(point.where(column(accepted, point), model.point))
        return Progress(*table)
