"""The iteration of the general path, for one problem and without allocation."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiler import inner
from ..._runtime.entries import ROWS
from ..._runtime.intrinsics import is_set
from ..._runtime.linear_algebra import clear, combine, dot
from ..acceptance import is_double
from ..records import Progress, Settings, Trial
from ..termination import (
    NO_AUDIT,
    RUNNING,
    after_audit,
    after_step,
    begin,
    blur_of,
    forcing,
    is_critical,
    moved_on,
    rounding_error,
)
from .operations import (
    CURVED,
    DIRECTION,
    GRADIENT,
    LIFTED,
    POINT,
    RESIDUAL,
    STEP,
    TRIAL,
    curve,
    for_kernels,
    lift,
    linearize,
    loss_at,
)
from .truncated_cg import Care, keep_tangent, truncated_cg

for_kernels(begin, forcing, moved_on, after_step, after_audit, rounding_error)
for_kernels(blur_of, is_critical)


class Run(NamedTuple):
    iterations: int
    inner_iterations: int
    audits: bool  # without, a problem is left where an audit falls due
    keeps: bool  # whether ordinary steps keep their residuals, as audits do


@inner
def _blur(model: Any, rank: int, rounding: float) -> tuple[float, float]:
    """The two blurs of `Trial`. The residual becomes the gradient a rounding error away."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    error, curved, first, second = vectors[DIRECTION], vectors[CURVED], 0.0, 0.0
    clear(error, rows)
    for row in range(rows):
        for k in range(rank):
            error[row, k] = rounding_error(row * rank + k, rounding) * abs(vectors[POINT, row, k])
    curve(model, error, curved)
    for row in range(rows):
        for k in range(rank):
            first += (vectors[GRADIENT, row, k] * error[row, k]) ** 2
            second += abs(error[row, k] * curved[row, k])
    combine(vectors[RESIDUAL], 1.0, vectors[RESIDUAL], 1.0, curved, rows)
    keep_tangent(model)
    lift(model, vectors[RESIDUAL], vectors[LIFTED])
    return math.sqrt(first), second


@inner
def _write_trial(model: Any, rank: int, rounding: float) -> bool:
    """Add the step to the point, in the parameter's precision. Return whether it is negligible."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    point, step, trial = vectors[POINT], vectors[STEP], vectors[TRIAL]
    combine(trial, 1.0, point, 1.0, step, rows)
    whole = lost = 0.0
    for row in range(rows):
        for k in range(rank):
            slope = abs(vectors[GRADIENT, row, k] * step[row, k])
            whole += slope
            lost += slope * (abs(step[row, k]) <= 4 * rounding * abs(point[row, k]))
            if not is_double(rounding):
                trial[row, k] = np.float32(trial[row, k])
    return lost >= whole / 2


@inner
def iterate(
    model: Any,
    rank: int,
    progress: Progress,
    settings: Settings,
    run: Run,
    target: float,
    kept: np.ndarray,
    stop: np.ndarray,
) -> Progress:
    """Improve vectors[POINT] in place, until a verdict or a loss at `target`."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    point, gradient, lifted = vectors[POINT], vectors[GRADIENT], vectors[LIFTED]
    loss, moved, dimension = loss_at(model, point), True, rows * rank
    for _ in range(run.iterations):
        if moved:
            linearize(model)
        lift(model, gradient, lifted)
        squared_norm = abs(dot(lifted, gradient, rows))
        progress = begin(progress, loss, math.sqrt(squared_norm), settings)
        auditing = progress.audit != NO_AUDIT
        if progress.status != RUNNING or is_set(stop) or (auditing and not run.audits):
            break
        reach = math.sqrt(dot(point, point, rows) * squared_norm / dot(lifted, lifted, rows))
        combine(vectors[RESIDUAL], 1.0, gradient, 0.0, gradient, rows)
        first, second = _blur(model, rank, settings.rounding) if auditing else (0.0, 0.0)
        limit = dimension if auditing else min(run.inner_iterations, dimension)
        care = Care(kept[: len(kept) * (auditing or run.keeps)], dimension, auditing)
        share = forcing(progress, settings.rounding)
        step = truncated_cg(model, share, progress.radius, limit, care, stop)[0]

        negligible = _write_trial(model, rank, settings.rounding)
        trial = Trial(loss_at(model, vectors[TRIAL]), negligible, reach, first, second)
        if auditing:
            moved, progress = after_audit(progress, step, trial, settings)
        else:
            moved, progress = after_step(progress, step, trial, settings)
        if moved:
            loss = trial.loss
            combine(point, 1.0, vectors[TRIAL], 0.0, point, rows)
        if progress.status != RUNNING or loss <= target:
            break
    return progress
