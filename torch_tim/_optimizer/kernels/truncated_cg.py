"""The step: Steihaug and Toint's truncated conjugate gradients."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiler import inner
from ..._runtime.entries import ROWS
from ..._runtime.intrinsics import is_set
from ..._runtime.linear_algebra import clear, combine, dot
from ..records import Step
from .operations import CURVED, DIRECTION, LIFTED, RESIDUAL, STEP, curve, lift, lower


class Safeguards(NamedTuple):
    """What a solve does against rounding error, as on the general path."""

    kept: np.ndarray  # (capacity, 2, rows, width): room for earlier residuals, and their lifts
    dimension: int
    thorough: bool


@inner
def keep_tangent(model: Any) -> None:
    lift(model, model.vectors[RESIDUAL], model.vectors[LIFTED])
    lower(model, model.vectors[LIFTED], model.vectors[RESIDUAL])


@inner
def truncated_cg(
    model: Any,
    forcing: float,
    radius: float,
    limit: int,
    safeguards: Safeguards | None,
    stop: np.ndarray,
) -> tuple[Step, int]:
    """From vectors[RESIDUAL] and its lift, write vectors[STEP]. Also return the products taken."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    step, residual, lifted = vectors[STEP], vectors[RESIDUAL], vectors[LIFTED]
    direction, curved = vectors[DIRECTION], vectors[CURVED]
    clear(step, rows)
    combine(direction, -1.0, lifted, 0.0, step, rows)
    squared_norm = direction_direction = dot(lifted, residual, rows)
    target = squared_norm * forcing
    promised = descent = step_step = step_direction = stiffness = 0.0
    products, at_edge, solved = 0, False, squared_norm == 0
    while products < limit and not solved:
        curve(model, direction, curved)
        products += 1
        curvature, slope = dot(direction, curved, rows), dot(direction, residual, rows)
        length = squared_norm / curvature
        stiffness = max(stiffness, curvature / direction_direction)
        reach = step_step + length * (2 * step_direction + length * direction_direction)
        leaves = curvature <= 0 or reach >= radius**2
        if leaves:
            room = step_direction**2 + direction_direction * (radius**2 - step_step)
            length, reach = (math.sqrt(room) - step_direction) / direction_direction, radius**2
        gain = -length * (slope + length * curvature / 2)
        if not gain > 0:
            break
        promised, descent, step_step = promised + gain, descent + length * squared_norm, reach
        combine(step, 1.0, step, length, direction, rows)
        if leaves:
            at_edge = True
            break

        if safeguards is not None:  # noqa: SIM102, as Numba drops this branch only in this form
            if products <= len(safeguards.kept):
                combine(safeguards.kept[products - 1, 0], 1.0, residual, 0.0, residual, rows)
                combine(
                    safeguards.kept[products - 1, 1], 1 / squared_norm, lifted, 0.0, lifted, rows
                )
        combine(residual, 1.0, residual, length, curved, rows)
        if safeguards is not None:
            for earlier in range(min(products, len(safeguards.kept))):
                overlap = dot(safeguards.kept[earlier, 1], residual, rows)
                combine(residual, 1.0, residual, -overlap, safeguards.kept[earlier, 0], rows)
            if safeguards.thorough:
                keep_tangent(model)
            solved = products == safeguards.dimension <= len(safeguards.kept)
        lift(model, residual, lifted)
        previous, squared_norm = squared_norm, dot(lifted, residual, rows)
        solved |= squared_norm <= target
        if solved or is_set(stop):
            break
        momentum = squared_norm / previous
        combine(direction, -1.0, lifted, momentum, direction, rows)
        step_direction = momentum * (step_direction + length * direction_direction)
        direction_direction = squared_norm + momentum**2 * direction_direction
    return Step(promised, descent, math.sqrt(step_step), at_edge, solved, stiffness), products
