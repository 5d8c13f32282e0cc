"""A rough descent for searches, which check their answers themselves and need no verdict."""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiler import inner
from ..._runtime.entries import ROWS
from ..._runtime.intrinsics import is_set
from ..._runtime.linear_algebra import combine, dot
from ..acceptance import judge, noise
from .operations import GRADIENT, LIFTED, POINT, RESIDUAL, STEP, TRIAL, lift, linearize, loss_at
from .truncated_cg import truncated_cg

_ROUNDING = float(np.finfo(np.float64).eps)
_ITERATION_WORK = 5  # what the rest of an iteration costs, in Hessian products


class Stopping(NamedTuple):
    iterations: int
    inner_iterations: int
    tolerance: float  # on the gradient's norm
    precision: float  # on the decrease that an interior step promises, relative to the loss
    target: float  # a loss that is good enough
    max_radius: float


@inner
def minimize(model: Any, stopping: Stopping, stop: np.ndarray) -> int:
    """Improve vectors[POINT] in place. Return the work done, in Hessian products."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    point, trial, gradient = vectors[POINT], vectors[TRIAL], vectors[GRADIENT]
    loss, radius = loss_at(model, point), stopping.max_radius / 8
    moved, work = True, 0
    for _ in range(stopping.iterations):
        if moved:
            linearize(model)
        lift(model, gradient, vectors[LIFTED])
        squared_norm = dot(vectors[LIFTED], gradient, rows)
        if not squared_norm > stopping.tolerance**2 or is_set(stop):
            break
        combine(vectors[RESIDUAL], 1.0, gradient, 0.0, gradient, rows)
        forcing, limit = min(squared_norm, 0.01), stopping.inner_iterations
        step, products = truncated_cg(model, forcing, radius, limit, None, stop)
        work += products + _ITERATION_WORK
        combine(trial, 1.0, point, 1.0, vectors[STEP], rows)
        trial_loss = loss_at(model, trial)
        settled = not step.at_edge and step.promised <= stopping.precision * abs(loss)
        squared_length = dot(vectors[STEP], vectors[STEP], rows)
        negligible = squared_length <= (4 * _ROUNDING) ** 2 * dot(point, point, rows)
        gain, slack = loss - trial_loss, noise(loss, _ROUNDING)
        moved, radius = judge(step, gain, slack, radius, radius / 4, stopping.max_radius)
        if moved:
            loss = trial_loss
            combine(point, 1.0, trial, 0.0, trial, rows)
        if settled or negligible or loss <= stopping.target:
            break
    return work
