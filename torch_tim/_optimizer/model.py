"""The quadratic model of a closure's loss around the current parameters.

Vectors are matrices of a `Packing`. Residuals are covectors, so that every inner product is a plain
one. The gradient's residual is divided by `scale`, which keeps its square from overflowing.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._manifold.embedded_frames import Flat
from .closure import Closure, has_custom_backward
from .frames import frame_at
from .packing import Packing, column, dot, numbers, scaled
from .saddles import probe

Preconditioner = Callable[[Any, Any], Any]


class QuadraticModel:
    """Loss, gradient and Hessian products.

    Products come from autograd. Where the closure has freed its graph by calling `backward()`, or
    an operation has no finite second derivative, they come from differences of gradients.
    """

    def __init__(
        self, closure: Closure, loss: Tensor, preconditioner: Preconditioner | None = None
    ) -> None:
        """`loss` is what the closure has just returned."""
        self._closure, self.preconditioner = closure, preconditioner
        self.thorough = False  # set for an audit, which spends more on accuracy
        self.loss, self.parameters = loss.detach(), closure.parameters
        gradients = self._differentiate(loss, create_graph=True)
        used = [(p, g) for p, g in zip(self.parameters, gradients, strict=True) if g is not None]
        if not used:
            raise ValueError("the closure's loss depends on none of the optimizer's parameters")
        self.parameters, self.gradients = [p for p, _ in used], [g for _, g in used]
        self.shape = self.loss.shape
        if self.loss.numel() == 1 and not all(map(self._has_batch_axes, self.parameters)):
            self.shape = torch.Size()
        self.packing = Packing(self.parameters, self.shape)
        self._packed, self._parts = self.packing.packed, self.packing.parts
        self.dimension = sum(self.packing.sizes)
        # A coarse parameter has its own rounding error, and is no excuse for the others.
        epsilons = [torch.finfo(parameter.dtype).eps for parameter in self.parameters]
        self.rounding = max(torch.finfo(loss.dtype).eps, min(epsilons))
        self._epsilons = np.maximum(epsilons, self.rounding)

        self.start = [p.detach().clone() for p in self.parameters]
        egrads = [gradient.detach() for gradient in self.gradients]
        parts = zip(map(self._manifold, self.parameters), self.start, egrads, strict=True)
        self._frames = [frame_at(*part) for part in parts]
        self._is_flat = all(type(frame) is Flat for frame in self._frames)
        # Then a tangent residual is its own lift, and one projection an iteration serves for both.
        self.is_embedded = all(isinstance(frame, Flat) for frame in self._frames)
        self.is_plain = self.is_embedded and preconditioner is None
        self.point, self.egrad = self._packed(self.start), self._packed(egrads)
        residual = self._packed([frame.residual for frame in self._frames])
        self.residual, self.scale = scaled(residual)
        self.gradient_norm = np.sqrt(abs(dot(self.lift(self.residual), self.residual))) * self.scale
        # What the manifold cancels of the Euclidean gradient leaves its rounding error behind.
        self.gradient_error = self.rounding * (self.egrad - residual)

    @cached_property
    def resolution(self) -> Tensor:
        """The rounding error of each number of the point."""
        epsilons = np.repeat(self._epsilons, self.packing.sizes)
        return self.packing.magnitudes(self.start) * column(epsilons, self.point).mT

    def _has_batch_axes(self, parameter: Tensor) -> bool:
        point_axes = getattr(getattr(parameter, "manifold", None), "ndim", 0)
        return parameter.shape[: parameter.dim() - point_axes][: len(self.shape)] == self.shape

    def _manifold(self, parameter: Tensor) -> Any:
        if not self._has_batch_axes(parameter):
            raise ValueError(
                f"a loss of shape {tuple(self.shape)} poses independent problems, but a parameter "
                f"of shape {tuple(parameter.shape)} does not start with these batch axes; "
                "sum the loss to pose one problem"
            )
        return getattr(parameter, "manifold", None)

    def _by_frames(self, operation: str, *parts: Sequence[Tensor]) -> Tensor:
        each = zip(self._frames, *parts, strict=True)
        return self._packed([getattr(frame, operation)(*args) for frame, *args in each])

    def _differentiate(self, loss: Tensor, create_graph: bool) -> Sequence[Tensor | None]:
        gradients: Sequence[Tensor | None] = [p.grad for p in self.parameters]
        called_backward = any(gradient is not None for gradient in gradients)
        if loss.requires_grad and not called_backward:
            gradients = torch.autograd.grad(
                loss,
                self.parameters,
                torch.ones_like(loss),
                create_graph=create_graph,
                allow_unused=True,
            )
        sparse = any(gradient is not None and gradient.is_sparse for gradient in gradients)
        # A custom backward may cut the graph without a word, and pass for a linear function.
        self.has_graph = create_graph and not (
            called_backward or sparse or has_custom_backward(loss, self.parameters)
        )
        return [g.to_dense() if g is not None else None for g in gradients]

    def move_to(self, point: Tensor) -> None:
        for parameter, value in zip(self.parameters, self._parts(point), strict=True):
            parameter.copy_(value)

    def loss_at(self, point: Tensor) -> np.ndarray:
        self.move_to(point)
        return numbers(self._closure().detach().flatten())

    def _by_autograd(self, vector: list[Tensor]) -> Sequence[Tensor] | None:
        curved = [i for i, gradient in enumerate(self.gradients) if gradient.requires_grad]
        if not curved:
            return [torch.zeros_like(part) for part in vector]
        try:
            return torch.autograd.grad(
                [self.gradients[i] for i in curved],
                self.parameters,
                [vector[i] for i in curved],
                retain_graph=True,
                materialize_grads=True,
            )
        except RuntimeError as error:
            if "not implemented" not in str(error):
                raise
            return None

    def _gradient_at(self, point: Tensor) -> Tensor:
        self.move_to(point)
        gradients = zip(self._differentiate(self._closure(), False), self.start, strict=True)
        return self._packed([torch.zeros_like(x) if g is None else g for g, x in gradients])

    def _by_differences(self, vector: Tensor) -> Sequence[Tensor]:
        # The spacing suits the numbers that the vector moves. One near zero says nothing of its
        # scale, and borrows that of the others.
        usual = np.sqrt(dot(self.point, self.point) / self.dimension)
        least = np.where(usual > 0, np.maximum(1e-3 * usual, 0.1 * np.minimum(usual, 1)), 1)
        size = dot(self.point.abs() + column(least, vector), vector.abs()) / dot(vector, vector)
        spacing = column(math.sqrt(self._epsilons.max()) * np.nan_to_num(size, nan=1), vector)
        ahead = self._gradient_at(self.point.addcmul(spacing, vector))
        if not self.thorough:
            return self._parts((ahead - self.egrad) / spacing)
        behind = self._gradient_at(self.point.addcmul(spacing, vector, value=-1))
        return self._parts((ahead - behind) / (2 * spacing))

    def curve(self, vector: Tensor, wanted: np.ndarray) -> tuple[Tensor, np.ndarray]:
        """The Hessian times `vector` and the curvature along it, finite where `wanted`.

        If the model `is_plain`, the product is left for the caller to project.
        """
        parts = self._parts(vector)
        ehess = self._by_autograd(parts) if self.has_graph else None
        ehess = self._by_differences(vector) if ehess is None else ehess
        curved = self._by_frames("bent" if self.is_plain else "curve", parts, ehess)
        curvature = dot(vector, curved)
        broken = wanted & ~np.isfinite(curvature)
        if not np.count_nonzero(broken):
            return curved, curvature
        if self.has_graph:
            self.has_graph = False
            return self.curve(vector, wanted)
        # With no curvature to go by, the gradient alone still gives a step.
        return curved.masked_fill(column(broken, curved), 0), np.where(broken, 0, curvature)

    def curve_by_autograd(self, vector: Tensor, is_euclidean: bool = False) -> Tensor | None:
        """The Hessian times `vector`, even if the graph is in doubt. None if autograd has none."""
        parts = self._parts(vector)
        ehess = self._by_autograd(parts)
        if ehess is None:
            return None
        return self._packed(ehess) if is_euclidean else self._by_frames("curve", parts, ehess)

    def patternless(self) -> Tensor:
        """The same numbers in each row, with no symmetry and no frequency of their own."""
        return column(probe(np.arange(self.dimension)), self.point).mT.expand_as(self.point).clone()

    def some_tangent(self) -> Tensor:
        """A vector without structure, whose largest entry is about 1 in each row."""
        return scaled(self.lift(self.patternless()))[0]

    def lift(self, residual: Tensor) -> Tensor:
        """The tangent vector that the metric pairs with a residual."""
        return residual if self._is_flat else self._by_frames("lift", self._parts(residual))

    def lower(self, vector: Tensor) -> Tensor:
        return vector if self._is_flat else self._by_frames("lower", self._parts(vector))

    def tangent_part(self, residual: Tensor) -> Tensor:
        """A residual without the part that no tangent vector sees."""
        return self.lower(self.lift(residual))

    def precondition(self, residual: Tensor) -> Tensor:
        lifted = self.lift(residual)
        if self.preconditioner is None:
            return lifted
        # Copies, so that a preconditioner may work in place.
        points, vectors = self.start, self._parts(lifted.clone())
        if len(self._closure.parameters) == 1:
            answers = [self.preconditioner(points[0], vectors[0])]
        else:
            place = {id(p): index for index, p in enumerate(self.parameters)}
            order = [place.get(id(p)) for p in self._closure.parameters]
            every = list(zip(order, self._closure.parameters, strict=True))
            points = [p.detach() if i is None else points[i] for i, p in every]
            vectors = [torch.zeros_like(p) if i is None else vectors[i] for i, p in every]
            given = self.preconditioner(points, vectors)
            answers = [x for i, x in zip(order, given, strict=False) if i is not None]
        shapes = [getattr(answer, "shape", type(answer)) for answer in answers]
        if shapes != [x.shape for x in self.start]:
            raise ValueError(
                f"the preconditioner must return vectors of the shapes "
                f"{[tuple(x.shape) for x in self.start]}, got {shapes}"
            )
        return self.lift(self.lower(self._packed(answers)))

    def retract(self, step: Tensor) -> Tensor:
        return self._by_frames("retract", self._parts(step))
