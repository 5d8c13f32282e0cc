"""The step: Steihaug and Toint's truncated conjugate gradients, for many problems at once.

Each problem's solve has its own start and end, so a new one may begin while others go on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from .kept_residuals import KeptResiduals
from .model import QuadraticModel
from .records import Step
from .vectors import Vectors, dot, from_tensor, plus_multiple, to_tensor, where, zeros_like


class Subproblem(NamedTuple):
    """The quadratic model to minimize, and how well. Each field has a value for each problem."""

    residual: Tensor  # the gradient, divided by `scale`
    scale: np.ndarray
    radius: np.ndarray
    forcing: np.ndarray  # the share of its squared residual at which a problem is solved
    limit: np.ndarray  # on Hessian products
    thorough: np.ndarray  # keep residuals tangent, without which they could not fall very far


@dataclass
class _Scalars:
    """Inner products among step and direction follow recurrences, which spares the metric."""

    scale: np.ndarray
    squared_radius: np.ndarray
    target: np.ndarray
    products_left: np.ndarray
    thorough: np.ndarray
    squared_norm: np.ndarray
    direction_direction: np.ndarray
    step_direction: np.ndarray
    step_step: np.ndarray
    promised: np.ndarray
    slope: np.ndarray
    stiffness: np.ndarray
    at_edge: np.ndarray
    solved: np.ndarray


def _through(operation: Callable[[Tensor], Tensor], vectors: Vectors) -> Vectors:
    return from_tensor(operation(to_tensor(vectors)))


class TruncatedCG:
    def __init__(self, model: QuadraticModel) -> None:
        self.running = np.zeros(len(model.residual), bool)
        self._kept = KeptResiduals(from_tensor(model.residual), model.rounding, model.is_plain)

    def start(self, model: QuadraticModel, rows: np.ndarray, posed: Subproblem) -> None:
        """Begin a solve in each of these rows."""
        residual = model.tangent_part(posed.residual) if posed.thorough.any() else posed.residual
        lifted = from_tensor(model.precondition(residual))
        residual = lifted if model.is_plain else from_tensor(residual)
        squared_norm, zeros = dot(lifted, residual), np.zeros(len(rows))
        scalars = _Scalars(
            scale=posed.scale,
            squared_radius=posed.radius**2,
            target=posed.forcing * squared_norm,
            products_left=posed.limit,
            thorough=posed.thorough,
            squared_norm=squared_norm,
            direction_direction=squared_norm,
            step_direction=zeros,
            step_step=zeros,
            promised=zeros,
            slope=zeros,
            stiffness=zeros,
            at_edge=np.zeros_like(rows),
            solved=squared_norm == 0,
        )
        vectors = [residual, lifted, -lifted, zeros_like(residual)]
        if self.running.any():
            earlier = (self._residual, self._lifted, self._direction, self._step)
            vectors = [where(self.running, *pair) for pair in zip(earlier, vectors, strict=True)]
            for name, old in vars(self._scalars).items():
                setattr(scalars, name, np.where(self.running, old, getattr(scalars, name)))
        self._kept.restart(~self.running, posed.thorough)
        self._scalars: _Scalars = scalars
        self._residual: Vectors = vectors[0]
        self._lifted: Vectors = vectors[1]
        self._direction: Vectors = vectors[2]
        self._step: Vectors = vectors[3]
        self.running = self.running | (rows & (posed.limit > 0) & (squared_norm > 0))

    @property
    def step(self) -> Tensor:
        return to_tensor(self._step)

    @property
    def is_thorough(self) -> bool:
        return bool(np.count_nonzero(self._scalars.thorough & self.running))

    def advance(self, model: QuadraticModel) -> None:
        """One Hessian product, for all solves that are running."""
        # This runs for every product, and `count_nonzero` takes a quarter of the time of `any`.
        if np.count_nonzero(~self.running):
            self._direction = where(self.running, self._direction, 0)
        curved, curvature = model.curve(to_tensor(self._direction), self.running)
        length = self._move(curvature / self._scalars.scale)
        if np.count_nonzero(self.running):
            self._turn(model, from_tensor(curved), length)

    def _move(self, curvature: np.ndarray) -> np.ndarray:
        """Go along the direction, to the model's minimum or to the edge. Returns how far."""
        now = self._scalars
        slope, length = dot(self._direction, self._residual), now.squared_norm / curvature
        reach = now.step_step + length * (2 * now.step_direction + length * now.direction_direction)
        leaves = (curvature <= 0) | (reach >= now.squared_radius)
        if np.count_nonzero(leaves):
            room = now.direction_direction * (now.squared_radius - now.step_step)
            to_edge = np.sqrt(now.step_direction**2 + room) - now.step_direction
            length = np.where(leaves, to_edge / now.direction_direction, length)
            reach = np.where(leaves, now.squared_radius, reach)

        gain = -length * (slope + length * curvature / 2)
        moves = self.running & (gain > 0)
        length, now.step_step = np.where(moves, length, 0), np.where(moves, reach, now.step_step)
        now.promised = now.promised + np.where(moves, gain, 0)
        now.slope = now.slope + np.where(moves, length * now.squared_norm, 0)
        now.stiffness = np.fmax(now.stiffness, moves * curvature / now.direction_direction)
        now.at_edge = now.at_edge | (moves & leaves)
        self._step = plus_multiple(self._step, length, self._direction)
        self.running = moves & ~leaves
        return length

    def _turn(self, model: QuadraticModel, curved: Vectors, length: np.ndarray) -> None:
        """The next residual, and a direction that is conjugate to the last."""
        now, previous = self._scalars, self._scalars.squared_norm
        self._kept.keep(self._residual, self._lifted, previous, self.running)
        residual = plus_multiple(self._residual, length / now.scale, curved)
        residual = _through(model.lift, residual) if model.is_plain else residual
        self._kept.remove_from(residual, previous, self.running)
        self._residual = _through(model.tangent_part, residual) if model.thorough else residual
        self._lifted = self._residual
        if not model.is_plain:
            self._lifted = _through(model.precondition, self._residual)
        now.squared_norm = dot(self._lifted, self._residual)
        # With every residual kept, n iterations leave nothing but rounding error.
        solved = (now.squared_norm <= now.target) | (self._kept.count == model.dimension)
        now.solved = now.solved | (self.running & solved)
        now.products_left = now.products_left - 1
        self.running = self.running & ~solved & (now.products_left > 0)

        momentum = now.squared_norm / previous
        self._direction = plus_multiple(-self._lifted, momentum, self._direction)
        now.step_direction = momentum * (now.step_direction + length * now.direction_direction)
        now.direction_direction = now.squared_norm + momentum**2 * now.direction_direction

    def outcome(self) -> Step:
        """Of the solves that have ended."""
        now = self._scalars
        return Step(
            now.promised * now.scale,
            now.slope * now.scale,
            np.sqrt(now.step_step),
            now.at_edge,
            now.solved,
            now.stiffness * now.scale,
        )
