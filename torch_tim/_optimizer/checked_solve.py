"""The solve behind an implicit gradient, with the checks that say whether to trust it.

A first solve leaves alone whatever looks flat. A direction may look so because it is free, as a
common phase is, or because it is only weakly curved, as that of a small feature is. The gradient
needs all of the second kind and none of the first. So a second solve goes into what was left, and
its answer counts if the curvature along it is more than the point's own errors explain.
"""

import enum
from typing import NamedTuple

import numpy as np
from torch import Tensor

from .acceptance import is_double
from .conjugate_residual import Solve, conjugate_residuals, curved
from .model import QuadraticModel
from .packing import column, dot, norm, only, scaled
from .saddles import probe

_MARGIN = 10  # by which a curvature must exceed what the gradient alone would make it seem
_ROUNDINGS = 4  # the same, for rounding errors
_MOST_LEFT = 1e-3  # of the right side, along free directions


class Doubt(enum.IntEnum):
    NONE = 0
    NOT_FINITE = 1
    FLAT = 2  # part of the right side lies along a direction that is free, or too weak to resolve
    INACCURATE = 3
    FAR = 4  # the point is not near enough to the minimum


class Answer(NamedTuple):
    vector: Tensor  # zero where it is not finite
    doubts: np.ndarray


def _with_other_signs(vector: Tensor, pattern: int = 0) -> Tensor:
    size = vector.shape[1]
    return vector * column(np.sign(probe(pattern * size + np.arange(size))), vector).mT


class _Curvature(NamedTuple):
    """Along one direction of each problem."""

    value: np.ndarray
    nearby: np.ndarray  # along the same numbers with other signs, which sets the rounding error
    seeming: np.ndarray  # that a free direction would show, as the gradient is not quite zero

    @classmethod
    def along(cls, model: QuadraticModel, vector: Tensor) -> "_Curvature":
        def curvature(tangent: Tensor) -> np.ndarray:
            return np.nan_to_num(dot(tangent, curved(model, tangent)) / dot(tangent, tangent))

        vector = scaled(vector)[0]
        others = [model.lift(model.lower(_with_other_signs(vector, x))) for x in range(4)]
        # Only the numbers that the direction moves count, or a stiff one would hide a weak one.
        usual_size = norm(model.point) * norm(vector) / np.sqrt(model.dimension)
        size = np.fmax(norm(vector * model.point), usual_size)
        seeming = np.nan_to_num(norm(vector * model.residual) * model.scale / size)
        return cls(curvature(vector), np.max([curvature(x) for x in others], 0), seeming)

    def error(self, rounding: float) -> np.ndarray:
        return _MARGIN * self.seeming + _ROUNDINGS * rounding * self.nearby


def _without_common_phase(model: QuadraticModel, covector: Tensor) -> Tensor:
    """Where turning the whole point changes nothing, it turns the gradient with it."""
    if not (model.start[0].is_complex() and model.is_embedded):
        return covector
    turn, size = scaled(model.packing.packed([1j * model.start[0]]))
    turned = model.packing.packed([1j * model.gradients[0].detach()]) / column(size, turn)
    error = norm(curved(model, turn, is_euclidean=True) - turned)
    usual = norm(curved(model, _with_other_signs(turn), is_euclidean=True))
    share = dot(covector, turn) / dot(turn, turn)
    is_free = (error <= 100 * model.rounding * usual) & np.isfinite(share)
    return covector - only(is_free, column(share, turn) * turn)


def _usual_curvature(model: QuadraticModel, rows: np.ndarray) -> np.ndarray:
    residual = only(rows, model.tangent_part(model.patternless()))
    lifted = only(rows, model.precondition(residual))
    return np.nan_to_num(dot(lifted, curved(model, lifted)) / dot(lifted, residual))


def _flat_share(model: QuadraticModel, stiffness: np.ndarray) -> np.ndarray:
    """Near a line of minima, the curvature along it is about the gradient over the point's size."""
    least, most = (1e-13, 1e-6) if is_double(model.rounding) else (1e-6, 1e-4)
    seeming = _MARGIN * model.gradient_norm / norm(model.point)
    return np.fmin(np.fmax(seeming / stiffness, least), most)


def _with_weak_directions(
    model: QuadraticModel, first: Solve, right_size: np.ndarray
) -> tuple[Solve, np.ndarray]:
    """The solve with what the second adds, and whether it still leaves out too much."""
    rest, size = scaled(first.rest)
    finest = np.full(len(size), (_ROUNDINGS * model.rounding) ** 2)
    second = conjugate_residuals(model, rest, finest, first.stiffness)
    more, last = (x * column(size, x) for x in (second.vector, second.rest))
    weak = _Curvature.along(model, more)
    is_curved = weak.value > weak.error(model.rounding)
    vector, rest = (
        first.vector + only(is_curved, more),
        last.where(column(is_curved, last), first.rest),
    )

    # A right side that ignores a free direction still has the part that the point's errors give it.
    error = _Curvature.along(model, model.precondition(rest)).error(model.rounding)
    explained = error * norm(vector) + _ROUNDINGS * model.rounding * right_size
    is_left = norm(rest) > np.minimum(explained, _MOST_LEFT * right_size)
    if is_left.any():  # where the curvature cancels exactly, the point stays as it started
        null = _Curvature.along(model, model.precondition(last))
        is_left &= ~(abs(null.value) < finest * null.nearby)
    return Solve(vector, rest, first.stiffness, np.where(is_curved, finest, first.flat)), is_left


def _newton_step(
    model: QuadraticModel, found: Solve, right: Tensor, rows: np.ndarray
) -> np.ndarray:
    """Its length, in all directions that are not much flatter than those of `found`."""
    curvature = dot(model.precondition(right), right) / dot(found.vector, right)
    flat = np.fmin(found.flat, curvature / found.stiffness / 100)
    step = conjugate_residuals(model, only(rows, model.residual), flat, found.stiffness)
    return norm(step.vector) * model.scale


def checked_solve(
    model: QuadraticModel, covector: Tensor, rows: np.ndarray, reach: np.ndarray
) -> Answer:
    """The inverse Hessian times `covector`, in these rows. `reach` is the size of their points."""
    covector, scale = scaled(only(rows, covector))
    rounding_error = 100 * model.rounding * norm(covector)
    covector = only(rows, _without_common_phase(model, covector))
    right, stiffness = only(rows, model.tangent_part(covector)), _usual_curvature(model, rows)
    rows = rows & ~(norm(right) <= rounding_error)
    covector, right = only(rows, covector), only(rows, right)
    found = conjugate_residuals(model, covector, _flat_share(model, stiffness), stiffness)
    is_left = np.zeros_like(rows)
    if found.rest.any():
        found, is_left = _with_weak_directions(model, found, norm(right))

    error = norm(right - found.rest - curved(model, found.vector))
    # The residual's share of the right side, and the point's distance as a share of its size.
    shares = (1e-5, 3e-4) if is_double(model.rounding) else (2e-3, 5e-3)
    most_error, most_distance = shares[0] * norm(right) + rounding_error, shares[1] * reach
    longest_step = model.gradient_norm * norm(found.vector) / norm(right)  # roughly
    is_far = rows & (longest_step > most_distance / 10)
    if is_far.any():  # a weak curvature can hide a long way behind a small gradient
        is_far &= _newton_step(model, found, right, is_far) > most_distance
    is_finite = np.isfinite(error)
    doubts = np.select([~is_finite, is_left, error > most_error, is_far], list(Doubt)[1:])
    vector = only(rows & is_finite, found.vector * column(scale, found.vector))
    return Answer(vector, doubts * rows)
