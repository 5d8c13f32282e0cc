"""Gradients through a minimum, by the implicit function theorem.

At a minimum x the Riemannian gradient g is zero, whatever the data t are. So `H dx = -dg/dt dt`,
with H the Hessian, and a gradient v in x passes on to t as the gradient `-H^-1 v` in g does. The
loss moves with t as if x stood still. Autograd does the rest, on the graph of one evaluation.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .checked_solve import Doubt, checked_solve
from .closure import Closure, graph_of, leaves_of
from .conjugate_residual import NoSecondDerivative
from .graph_repairs import contain_failed_problems, resolve_lazy_conjugates
from .kinks import off_kinks
from .model import Preconditioner, QuadraticModel
from .packing import dot, norm
from .status import Status, is_converged

_NO_SECOND_DERIVATIVE = (
    "the gradient of minimize's point needs the loss's second derivatives from autograd, but the "
    "loss calls backward(), or has a sparse or custom operation that does not give them"
)
_BATCHED = (
    "minimize cannot take a batch of incoming gradients, as vectorize=True and is_grads_batched "
    "give it; take the rows of a Jacobian one at a time"
)
_CURE = "Scale the variables alike, or try float64 or a preconditioner"
_WARNINGS = {
    Doubt.NOT_FINITE: "pass on no gradient through their point: the Hessian there is not finite",
    Doubt.FLAT: (
        "pass on only part of the gradient through their point. The rest is along a direction in "
        "which the loss is flat, or too weakly curved to tell. If that direction is free, what you "
        f"compute from the point should not depend on it. If not: {_CURE.lower()}"
    ),
    Doubt.INACCURATE: f"pass on an inaccurate gradient: the Hessian is ill-conditioned. {_CURE}",
    Doubt.FAR: (
        "pass on the gradient at a point that is not yet near the minimum, as the loss is so "
        "weakly curved. Pass a lower tolerance, or try float64"
    ),
}


@dataclass
class _Found:
    """What backward needs."""

    point: Tensor
    loss: Tensor
    status: Tensor
    model: QuadraticModel
    has_hessian: bool
    unused: Tensor  # the numbers of the packed point that the loss ignores
    reach: np.ndarray  # the size of each point, or of its way from the start
    nodes: list[Any]  # of autograd's graph, until they have their hooks


def differentiable(
    closure: Closure,
    start: Tensor,
    point: Tensor,
    loss: Tensor,
    status: Tensor,
    preconditioner: Preconditioner | None,
) -> tuple[Tensor, Tensor]:
    """`point` and `loss`, which the closure's parameter has reached, tied to the closure's data."""
    value, (parameter,) = closure(), closure.parameters
    if all(leaf is parameter for leaf in leaves_of(value.grad_fn)) or not point.numel():
        return point, loss

    def model_here() -> QuadraticModel:
        nonlocal value
        value = closure()
        return QuadraticModel(closure, value, preconditioner)

    model, has_hessian = QuadraticModel(closure, value, preconditioner), parameter.grad is None
    unused = torch.zeros_like(model.point, dtype=torch.bool)
    with np.errstate(all="ignore"):
        is_exact = model.gradient_norm == 0  # then only a nudge can part it from the minimum
        if has_hessian:
            model, unused = off_kinks(model, model_here)
        if has_hessian and not model.has_graph:
            has_hessian, model = _autograd_agrees_with_differences(model), model_here()
        reach = np.fmax(norm(model.point), norm(model.point - model.packing.packed([start])))
        reach[is_exact] = np.inf
    nodes = list({*graph_of(value.grad_fn), *graph_of(model.gradients[0].grad_fn)})
    resolve_lazy_conjugates(nodes)
    found = _Found(point, loss, status, model, has_hessian, unused, reach, nodes)
    with torch.enable_grad():
        return _Minimum.apply(model.gradients[0], value, found)


def _autograd_agrees_with_differences(model: QuadraticModel) -> bool:
    """A custom backward may cut the graph without a word."""
    vector = model.some_tangent()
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


def _through_point(found: _Found, incoming: Tensor, rows: np.ndarray) -> tuple[Tensor, np.ndarray]:
    """The gradient in the loss's own gradient, and the doubts about it. `incoming` is packed."""
    if not found.has_hessian:
        raise RuntimeError(_NO_SECOND_DERIVATIVE)
    try:
        with torch.no_grad(), np.errstate(all="ignore"):
            incoming = incoming.masked_fill(found.unused, 0)
            answer = checked_solve(found.model, incoming, rows, found.reach)
    except NoSecondDerivative:
        raise RuntimeError(_NO_SECOND_DERIVATIVE) from None
    for doubt, text in _WARNINGS.items():
        if count := np.count_nonzero(answer.doubts == doubt):
            warnings.warn(f"{count} of {len(rows)} problems of minimize {text}", stacklevel=3)
    return found.model.packing.parts(-answer.vector)[0], answer.doubts


def _is_batched(gradient: Tensor | None) -> bool:
    functorch = torch._C._functorch
    tests = functorch.is_legacy_batchedtensor, functorch.is_batchedtensor
    return gradient is not None and any(test(gradient) for test in tests)


class _Minimum(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, gradient: Tensor, value: Tensor, found: _Found) -> tuple[Tensor, Tensor]:
        ctx.found = found
        ctx.set_materialize_grads(False)
        return found.point.clone(), found.loss.clone()

    @staticmethod
    def backward(ctx: Any, of_point: Tensor | None, of_loss: Tensor | None) -> tuple[Any, ...]:
        if _is_batched(of_point) or _is_batched(of_loss):
            raise RuntimeError(_BATCHED)
        found: _Found = ctx.found
        model, converged = found.model, is_converged(found.status)
        usable, asked = converged.flatten().cpu().numpy(), np.zeros(converged.numel(), bool)
        of_gradient, has_failures = None, not usable.all()
        if of_point is not None:
            incoming = model.packing.packed([of_point.detach()])
            asked |= incoming.ne(0).any(1).cpu().numpy()
            of_gradient, doubts = _through_point(found, incoming, usable & asked)
            has_failures |= bool((doubts == Doubt.NOT_FINITE).any())
        if of_loss is not None:
            asked |= of_loss.ne(0).flatten().cpu().numpy()
            of_loss = of_loss.where(converged, 0)
        _warn_of_unconverged(found.status.flatten().cpu().numpy()[asked & ~usable], len(usable))
        if has_failures:
            contain_failed_problems(found.nodes)
            found.nodes = []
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
