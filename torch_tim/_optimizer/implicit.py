"""Gradients through a minimum, by the implicit function theorem.

At a minimum x the Riemannian gradient g is zero, whatever the data t are. So `H dx = -dg/dt dt`,
with H the Hessian, and a gradient v in x passes on to t as the gradient `-H^-1 v` in g does. The
loss moves with t as if x stood still. Autograd does the rest, on the graph of one evaluation.
"""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .closure import Closure, graph_of, leaves_of
from .conjugate_residual import solve_with_hessian
from .model import Preconditioner, QuadraticModel
from .packing import column, dot, scaled
from .saddles import probe
from .status import Status, is_converged

# Operations with a kink, and what they save that is zero there.
_KINKS = {"AbsBackward0": "_saved_self", "LinalgVectorNormBackward0": "_saved_result"}
_NUDGES = 3  # a zero that outlasts these does not depend on the point
_NO_SECOND_DERIVATIVE = (
    "the gradient of minimize's point needs the loss's second derivatives from autograd, but the "
    "loss calls backward(), or has a sparse or custom operation that does not give them"
)


def differentiable(
    closure: Closure,
    point: Tensor,
    loss: Tensor,
    status: Tensor,
    preconditioner: Preconditioner | None,
) -> tuple[Tensor, Tensor]:
    """`point` and `loss`, which the closure's parameter has reached, tied to the closure's data."""
    value, (parameter,) = closure(), closure.parameters
    if all(leaf is parameter for leaf in leaves_of(value.grad_fn)) or not point.numel():
        return point, loss
    model, trusted = QuadraticModel(closure, value, preconditioner), parameter.grad is None
    for attempt in range(1, _NUDGES + 1):
        if not trusted or not _meets_a_kink(value):
            break
        _nudge(model, attempt)
        value = closure()
        model = QuadraticModel(closure, value, preconditioner)
    if trusted and not model.has_graph:
        trusted, value = _autograd_agrees_with_differences(model), closure()
        model = QuadraticModel(closure, value, preconditioner)
    with torch.enable_grad():
        return _Minimum.apply(model.gradients[0], value, (point, loss, status, model, trusted))


def _meets_a_kink(value: Tensor) -> bool:
    """Autograd gives `abs(r) ** 2` and `norm(r) ** 2` no curvature at r = 0, as in an exact fit."""
    nodes = ((node, _KINKS.get(node.name())) for node in graph_of(value.grad_fn))
    return any(saved and (getattr(node, saved) == 0).any() for node, saved in nodes)


def _some_tangent(model: QuadraticModel) -> Tensor:
    """A vector without structure, whose largest entry is about 1 in each row."""
    covector = column(probe(np.arange(model.dimension)), model.point).mT.expand_as(model.point)
    return scaled(model.lift(covector.contiguous()))[0]


def _nudge(model: QuadraticModel, multiple: int) -> None:
    """Move the point by far more than rounding error, and far less than its own accuracy."""
    size = multiple * model.rounding ** (2 / 3) * scaled(model.point)[1]
    model.move_to(model.retract(column(size, model.point) * _some_tangent(model)))


def _autograd_agrees_with_differences(model: QuadraticModel) -> bool:
    """A custom backward may cut the graph without a word."""
    with np.errstate(all="ignore"):
        vector = _some_tangent(model)
        try:
            claimed = model.curve_by_autograd(vector)
        except RuntimeError:
            claimed = None
        if claimed is None:
            return False
        model.thorough = True
        measured = model.tangent_part(model.curve(vector, np.ones(len(vector), bool))[0])
        claimed = model.tangent_part(claimed)
        model.move_to(model.point)
        error, size = dot(claimed - measured, claimed - measured), dot(measured, measured)
        return not (error > model.rounding ** (2 / 3) * size).any()


class _Minimum(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, gradient: Tensor, value: Tensor, found: Any) -> tuple[Tensor, Tensor]:
        point, loss, ctx.status, ctx.model, ctx.trusted = found
        ctx.set_materialize_grads(False)
        return point.clone(), loss.clone()

    @staticmethod
    def backward(ctx: Any, of_point: Tensor | None, of_loss: Tensor | None) -> tuple[Any, ...]:
        model, converged = ctx.model, is_converged(ctx.status)
        usable, asked = converged.flatten().cpu().numpy(), np.zeros(converged.numel(), bool)
        of_gradient = None
        if of_point is not None:
            if not ctx.trusted:
                raise RuntimeError(_NO_SECOND_DERIVATIVE)
            with torch.no_grad(), np.errstate(all="ignore"):
                incoming = model.packing.packed([of_point.detach()])
                asked |= incoming.ne(0).any(1).cpu().numpy()
                answer = solve_with_hessian(model, incoming, usable & asked)
            if answer is None:
                raise RuntimeError(_NO_SECOND_DERIVATIVE)
            (of_gradient,) = model.packing.parts(-answer.vector)
            if failed := (usable & asked & ~answer.solved).sum():
                warnings.warn(
                    f"{failed} of {len(usable)} problems of minimize pass on no gradient through "
                    "their point: the Hessian there is not finite, or too badly conditioned. Try "
                    "float64 or a preconditioner",
                    stacklevel=2,
                )
        if of_loss is not None:
            asked |= of_loss.ne(0).flatten().cpu().numpy()
            of_loss = of_loss.where(converged, 0)
        _warn_of_unconverged(ctx.status.flatten().cpu().numpy()[asked & ~usable], len(usable))
        if torch.is_grad_enabled():
            of_gradient, of_loss = (
                None if x is None else _OnlyOnce.apply(x, model.gradients[0])
                for x in (of_gradient, of_loss)
            )
        return of_gradient, of_loss, None


def _warn_of_unconverged(statuses: np.ndarray, problems: int) -> None:
    if len(statuses):
        warnings.warn(
            f"{len(statuses)} of {problems} problems of minimize did not converge, and pass on no "
            f"gradient. The first says: {Status(statuses[0]).message}",
            stacklevel=2,
        )


class _OnlyOnce(torch.autograd.Function):
    """Stands in the way of a second derivative, which would take the minimum for a constant."""

    @staticmethod
    def forward(ctx: Any, value: Tensor, gradient: Tensor) -> Tensor:
        return value.clone()

    @staticmethod
    def backward(ctx: Any, incoming: Tensor) -> None:
        raise RuntimeError("the solution of minimize can be differentiated only once")
