"""The trust-region method of `RiemannianTrustRegion`, for one problem and without allocation.

A model is a named tuple with `entries` and `vectors`, and these registered operations:

    loss(model, point)                  the loss at `point`, after retracting it in place
    linearize(model)                    write the Euclidean gradient at vectors[POINT]
    curve(model, direction, out)        the Hessian times a tangent vector, as a covector
    lift(model, covector, out)          the tangent vector that the metric pairs with a covector

With residuals kept as covectors, every inner product is a plain dot product.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from .._runtime.compiler import INNER_OPTIONS, inner
from .._runtime.entries import ROWS
from .._runtime.intrinsics import is_set
from .._runtime.rows import clear, combine, dot

POINT, GRADIENT, TRIAL, STEP, RESIDUAL, LIFTED, DIRECTION, CURVED, VECTORS = range(9)
ROUNDING = float(np.finfo(np.float64).eps)

OPERATIONS: dict[type, dict[str, Callable[..., Any]]] = {}


class Stopping(NamedTuple):
    iterations: int
    inner_iterations: int
    tolerance: float  # on the gradient's norm
    precision: float  # on the decrease that an interior step promises, relative to the loss
    target: float  # a loss that is good enough
    max_radius: float


def _operation(name: str) -> Callable[..., Any]:
    """A function that resolves, at compile time, to the operation of its model's class."""

    def generic(model: Any, *args: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    def resolve(model: Any, *args: Any) -> Any:
        target = OPERATIONS[model.instance_class][name]

        def call(model: Any, *args: Any) -> Any:
            return target(model, *args)

        return call

    generic.__name__ = generic.__qualname__ = name
    overload(generic, jit_options={**INNER_OPTIONS, "forceinline": True})(resolve)
    return generic


_loss, _linearize, _curve, _lift = map(_operation, ("loss", "linearize", "curve", "lift"))


@inner
def _truncated_cg(
    model: Any, squared_norm: float, radius: float, limit: int, stop: np.ndarray
) -> tuple[float, bool, int]:
    """Write vectors[STEP]. Return its promised decrease, whether it hit the edge, and the work."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    step, residual, lifted = vectors[STEP], vectors[RESIDUAL], vectors[LIFTED]
    direction, curved = vectors[DIRECTION], vectors[CURVED]
    clear(step, rows)
    combine(residual, 1.0, vectors[GRADIENT], 0.0, step, rows)
    combine(direction, -1.0, lifted, 0.0, step, rows)
    target = squared_norm * min(squared_norm, 0.01)
    decrease = step_step = step_direction = 0.0
    direction_direction = squared_norm
    for products in range(1, limit + 1):
        _curve(model, direction, curved)
        curvature, slope = dot(direction, curved, rows), dot(direction, residual, rows)
        length = squared_norm / curvature
        reach = step_step + length * (2 * step_direction + length * direction_direction)
        at_edge = curvature <= 0 or reach >= radius**2
        if at_edge:
            room = step_direction**2 + direction_direction * (radius**2 - step_step)
            length = (math.sqrt(room) - step_direction) / direction_direction
        gain = -length * (slope + length * curvature / 2)
        if not gain > 0:
            return decrease, False, products
        decrease += gain
        combine(step, 1.0, step, length, direction, rows)
        if at_edge:
            return decrease, True, products
        combine(residual, 1.0, residual, length, curved, rows)
        _lift(model, residual, lifted)
        previous, squared_norm = squared_norm, dot(lifted, residual, rows)
        if squared_norm <= target or is_set(stop):
            return decrease, False, products
        momentum = squared_norm / previous
        combine(direction, -1.0, lifted, momentum, direction, rows)
        step_step = reach
        step_direction = momentum * (step_direction + length * direction_direction)
        direction_direction = squared_norm + momentum**2 * direction_direction
    return decrease, False, limit


@inner
def minimize(model: Any, stopping: Stopping, stop: np.ndarray) -> int:
    """Improve vectors[POINT] in place. Return the work done, in Hessian products."""
    vectors, rows = model.vectors, model.entries.sizes[ROWS]
    point, trial, step = vectors[POINT], vectors[TRIAL], vectors[STEP]
    loss, radius = _loss(model, point), stopping.max_radius / 8
    moved, work = True, 0
    for _ in range(stopping.iterations):
        if moved:
            _linearize(model)
        _lift(model, vectors[GRADIENT], vectors[LIFTED])
        squared_norm = dot(vectors[LIFTED], vectors[GRADIENT], rows)
        if not squared_norm > stopping.tolerance**2 or is_set(stop):
            break
        promised, at_edge, products = _truncated_cg(
            model, squared_norm, radius, stopping.inner_iterations, stop
        )
        work += products + 5  # about what the rest of an iteration costs
        combine(trial, 1.0, point, 1.0, step, rows)
        trial_loss = _loss(model, trial)
        noise = 300 * ROUNDING * abs(loss)
        ratio = (loss - trial_loss + noise) / (promised + noise)
        settled = not at_edge and promised <= stopping.precision * abs(loss)
        negligible = dot(step, step, rows) <= (4 * ROUNDING) ** 2 * dot(point, point, rows)
        if not ratio >= 0.25:
            radius /= 4
        elif ratio > 0.75 and at_edge:
            radius = min(2 * radius, stopping.max_radius)
        moved = ratio > 0.1
        if moved:
            loss = trial_loss
            combine(point, 1.0, trial, 0.0, trial, rows)
        if settled or negligible or loss <= stopping.target:
            break
    return work
