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
from ..saddles import CHECK_FORCING, CHECK_PRODUCTS, after_check, probe, probe_norm
from ..termination import (
    CHECK_SMALL,
    NO_AUDIT,
    RUNNING,
    after_audit,
    after_step,
    begin,
    forcing,
    gain_of,
    is_critical,
    loss_error,
    moved_on,
    rounding_error,
    tolerance_of,
    wide_radius,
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
from .truncated_cg import Safeguards, keep_tangent, truncated_cg

for_kernels(begin, forcing, moved_on, after_step, after_audit, rounding_error)
for_kernels(loss_error, is_critical, gain_of, tolerance_of, wide_radius)
for_kernels(after_check, probe, probe_norm)


class Run(NamedTuple):
    iterations: int
    inner_iterations: int
    audits: bool  # without, a problem is left where an audit or the check for a saddle falls due
    keeps: bool  # whether ordinary steps keep their residuals, as audits do


@inner
def _rounding_errors(model: Any, rank: int, rounding: float) -> tuple[float, float]:
    """The two errors of `Trial`. The residual becomes the gradient a rounding error away."""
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
def _write_probe(model: Any, rank: int, norm: float) -> None:
    """The residual becomes the made-up gradient of the check for a saddle."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    residual, lifted = vectors[RESIDUAL], vectors[LIFTED]
    for row in range(rows):
        for k in range(rank):
            residual[row, k] = probe(row * rank + k)
    keep_tangent(model)
    scale = norm / math.sqrt(abs(dot(lifted, residual, rows)))
    combine(residual, scale, residual, 0.0, residual, rows)
    lift(model, residual, lifted)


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
) -> tuple[Progress, int]:
    """Improve vectors[POINT] in place, until a verdict or a loss at `target`. Count the steps."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    point, gradient, lifted = vectors[POINT], vectors[GRADIENT], vectors[LIFTED]
    loss, moved, dimension = loss_at(model, point), True, rows * rank
    steps = 0
    for _ in range(run.iterations):
        if moved:
            linearize(model)
        lift(model, gradient, lifted)
        squared_norm = abs(dot(lifted, gradient, rows))
        progress = begin(progress, loss, math.sqrt(squared_norm), settings)
        ordinary, checking = progress.audit == NO_AUDIT, progress.audit >= CHECK_SMALL
        if progress.status != RUNNING or is_set(stop) or not (ordinary or run.audits):
            break
        auditing = not (ordinary or checking)
        reach = math.sqrt(dot(point, point, rows) * squared_norm / dot(lifted, lifted, rows))
        combine(vectors[RESIDUAL], 1.0, gradient, 0.0, gradient, rows)
        first, second = _rounding_errors(model, rank, settings.rounding) if auditing else (0.0, 0.0)
        limit = dimension if auditing else min(run.inner_iterations, dimension)
        safeguards = Safeguards(kept[: len(kept) * (auditing or run.keeps)], dimension, auditing)
        share = forcing(progress, settings, 0.0)
        if checking:
            _write_probe(model, rank, probe_norm(progress, settings))
            share, limit = CHECK_FORCING, min(CHECK_PRODUCTS, dimension)
        step = truncated_cg(model, share, progress.radius, limit, safeguards, stop)[0]
        steps += 1

        negligible = _write_trial(model, rank, settings.rounding)
        trial = Trial(loss_at(model, vectors[TRIAL]), negligible, reach, first, second, 0.0)
        if checking:
            moved, progress = after_check(progress, step, trial, settings)
        elif auditing:
            moved, progress = after_audit(progress, step, trial, settings)
        else:
            moved, progress = after_step(progress, step, trial, settings)
        if moved:
            loss = trial.loss
            combine(point, 1.0, vectors[TRIAL], 0.0, point, rows)
        if progress.status != RUNNING or loss <= target:
            break
    return progress, steps
