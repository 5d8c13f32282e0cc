"""The quadratic model of a closure's loss around the current parameters."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from .._base.processes import in_process_group
from .frames import frame_at

Vector = list[Tensor]  # one tensor for each parameter


@contextlib.contextmanager
def _refusing_data_parallel() -> Iterator[None]:
    def refuse(module: torch.nn.Module, _: Any) -> None:
        if isinstance(module, torch.nn.parallel.DistributedDataParallel):
            raise ValueError(
                "RiemannianTrustRegion cannot run under DistributedDataParallel: the processes "
                "would share gradients but not losses, and so take different steps. Give each "
                "process its own problems, or use geoopt's RiemannianAdam"
            )

    with contextlib.ExitStack() as stack:
        if in_process_group():
            stack.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(refuse))
        yield


def _has_custom_node(loss: Tensor) -> bool:
    """A custom backward may cut the graph without a word, and pass for a linear function."""
    pending, seen = [loss.grad_fn], set()
    while pending:
        node = pending.pop()
        if isinstance(node, torch.autograd.function.BackwardCFunction):
            return True
        if node is not None and node not in seen:
            seen.add(node)
            pending += [following for following, _ in node.next_functions]
    return False


class QuadraticModel:
    """Loss, gradient and Hessian products, with one value for each independent problem.

    Products come from autograd. Where the closure has freed its graph by calling `backward()`, or
    an operation may have no second derivative, they come from differences of gradients.
    """

    def __init__(self, closure: Callable[[], Any], parameters: Sequence[Tensor]) -> None:
        self._closure, self.parameters = closure, list(parameters)
        with _refusing_data_parallel():
            self.loss, gradients = self._differentiate(create_graph=True)
        used = [(p, g) for p, g in zip(parameters, gradients, strict=True) if g is not None]
        if not used:
            raise ValueError("the closure's loss depends on none of the optimizer's parameters")
        self.parameters, self._gradients = [p for p, _ in used], [g for _, g in used]
        self.shape = self.loss.shape
        if self.loss.numel() == 1 and not all(map(self._has_batch_axes, self.parameters)):
            self.shape = torch.Size()
        self.point = [p.detach().clone() for p in self.parameters]
        self.frames = [
            frame_at(self._manifold(parameter), point, gradient.detach())
            for parameter, point, gradient in zip(
                self.parameters, self.point, self._gradients, strict=True
            )
        ]
        self.residual = [frame.residual for frame in self.frames]
        self.dimension = sum(math.prod(p.shape[len(self.shape) :]) for p in self.parameters)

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

    def _call(self) -> Tensor:
        for parameter in self.parameters:
            parameter.grad = None
        with torch.enable_grad():
            loss = self._closure()
        if isinstance(loss, float):
            return torch.tensor(loss, dtype=torch.float64, device=self.parameters[0].device)
        if not isinstance(loss, Tensor) or not loss.is_floating_point():
            raise TypeError(f"the closure must return a real loss, got {loss!r}")
        return loss

    def _differentiate(self, create_graph: bool) -> tuple[Tensor, Sequence[Tensor | None]]:
        loss = self._call()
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
        self._has_graph = create_graph and not (called_backward or sparse or _has_custom_node(loss))
        return loss.detach(), [g.to_dense() if g is not None else None for g in gradients]

    def move_to(self, point: Vector) -> None:
        for parameter, value in zip(self.parameters, point, strict=True):
            parameter.copy_(value)

    def loss_at(self, point: Vector) -> Tensor:
        self.move_to(point)
        return self._call().detach().reshape(self.shape)

    def _euclidean_hessian(self, vector: Vector) -> Sequence[Tensor]:
        if self._has_graph:
            curved = [i for i, gradient in enumerate(self._gradients) if gradient.requires_grad]
            if not curved:
                return [torch.zeros_like(part) for part in vector]
            try:
                return torch.autograd.grad(
                    [self._gradients[i] for i in curved],
                    self.parameters,
                    [vector[i] for i in curved],
                    retain_graph=True,
                    materialize_grads=True,
                )
            except RuntimeError as error:
                if "not implemented" not in str(error):
                    raise
        size, length = self.length(self.point), self.length(vector)
        spacing = math.sqrt(self.rounding) * torch.where(size > 0, size, 1)
        spacing = torch.where(length > 0, spacing / length, 1)
        self.move_to(self.add(self.point, spacing, vector))
        moved = self._differentiate(create_graph=False)[1]
        return [
            ((0 if new is None else new) - old.detach()) / self._spread(spacing, old)
            for new, old in zip(moved, self._gradients, strict=True)
        ]

    @property
    def rounding(self) -> float:
        return max(torch.finfo(tensor.dtype).eps for tensor in (self.loss, *self.parameters))

    def curve(self, vector: Vector) -> Vector:
        parts = zip(self.frames, vector, self._euclidean_hessian(vector), strict=True)
        return [frame.curve(part, ehess) for frame, part, ehess in parts]

    def lift(self, residual: Vector) -> Vector:
        return [frame.lift(part) for frame, part in zip(self.frames, residual, strict=True)]

    def retract(self, step: Vector) -> Vector:
        return [frame.retract(part) for frame, part in zip(self.frames, step, strict=True)]

    def pair(self, vector: Vector, residual: Vector) -> Tensor:
        parts = zip(self.frames, vector, residual, strict=True)
        return self._total([frame.pair(left, right) for frame, left, right in parts])

    def length(self, vector: Vector) -> Tensor:
        """The Euclidean norm."""
        return self._total([part.square() for part in vector]).sqrt()

    def is_negligible(self, step: Vector) -> Tensor:
        """Whether the step is within rounding error of every parameter."""
        limits = [4 * self.rounding * self.length([part]) for part in self.point]
        return torch.stack([self.length([x]) <= y for x, y in zip(step, limits, strict=True)]).all(
            0
        )

    def _total(self, terms: Vector) -> Tensor:
        first, *others = (term.unsqueeze(-1).flatten(len(self.shape)).sum(-1) for term in terms)
        return sum(others, first)

    def _spread(self, values: Tensor, like: Tensor) -> Tensor:
        return values.view(self.shape + (1,) * (like.dim() - len(self.shape)))

    def add(self, base: Vector, scale: Tensor, vector: Vector) -> Vector:
        return [
            torch.addcmul(start, self._spread(scale, part).to(part.dtype), part)
            for start, part in zip(base, vector, strict=True)
        ]

    def choose(self, condition: Tensor, vector: Vector, other: Vector | None = None) -> Vector:
        """`vector` for the problems that meet `condition`; `other`, or zero, for the rest."""
        return [
            torch.where(self._spread(condition, part), part, other[i] if other else 0)
            for i, part in enumerate(vector)
        ]
