"""The optimizer's loop as one call, whose answer gradients pass through."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.autograd import forward_ad

from .._base import arguments
from .._base.geoopt import geoopt
from .._base.naming import public
from .closure import Closure, outside_inference_mode
from .frames import check_supported, put_on_manifold
from .fusion import Offer, evaluate
from .implicit import differentiable
from .iteration import Descent
from .model import Preconditioner, QuadraticModel
from .options import Options, check_path
from .records import Progress
from .status import is_converged
from .termination import RUNNING, STALLED, fresh_table

# Trying steps and a new gradient cost about this many Hessian products, for the whole batch.
_ROUND_COST = 2.5


class _Unpacked(NamedTuple):
    point: Tensor
    loss: Tensor
    status: Tensor
    converged: Tensor


@public
class Solution(_Unpacked):
    """What `minimize` returns. As a tuple it unpacks to its first four attributes.

    Attributes:
        point: where each problem ended, in the shape and dtype of the start.
        loss: the loss there, one value a problem.
        status: each problem's `Status`, as an integer.
        converged: whether each problem is at a critical point with no negative curvature found.
        steps: the iterations that each problem took, with the checks before its stop.
        gradient_norm: the norm of each problem's Riemannian gradient at `point`.
    """

    steps: Tensor | None = None  # version 0.3 stored neither
    gradient_norm: Tensor | None = None


@public
@torch.compiler.disable
def minimize(
    loss: Callable[[Tensor], Tensor],
    start: Tensor,
    manifold: Any = None,
    *,
    tolerance: float | None = None,
    max_steps: int = 500,
    max_radius: float | None = None,
    max_inner_iterations: int | None = None,
    fused: bool | None = None,
    preconditioner: Preconditioner | None = None,
) -> Solution:
    """Find a local minimum of a smooth loss on a manifold, for one problem or a batch.

    The method is the Riemannian trust region of Absil, Baker and Gallivan (2007). The solution's
    `point` and `loss` are differentiable, once, in every tensor that the loss depends on. Backward
    takes one solve with the Hessian. It warns where that solve cannot be trusted, and where a
    problem did not converge and so passes on no gradient.

    Args:
        loss: `loss(point)` gives a real scalar, or one value for each problem along the first axes
            of the point. It must give the same value each time.
        start: the first point, real or complex. It is projected onto the manifold, and not changed.
        manifold: a geoopt manifold. By default it is that of `start`, or none for a plain tensor.
        tolerance: stop at this norm of the Riemannian gradient. The default is 1e-8 (1e-5 in single
            precision), times the first gradient's norm where that is below 1.
        max_steps: the most iterations of each problem.
        max_radius: a cap on the length of a step. The first is at most an eighth of it.
        max_inner_iterations: a cap on Hessian products a step. The default is the problem's size.
        fused: whether to run in compiled kernels, where the loss is `AlignmentLoss`, `LRMCLoss` or
            `AdmissionObjective`. None takes them where it can, and True raises where it cannot.
        preconditioner: `preconditioner(point, vector)`, a symmetric positive definite map of
            tangent vectors that is near the inverse Hessian.

    Returns:
        A named tuple of `point`, `loss`, `status` and `converged`. It also has each problem's
        `steps` and its `gradient_norm` at the end.

    Example:
        The phases that add three paths up, and the gradient of the best amplitude:

        >>> import torch
        >>> import torch_tim as tim
        >>> paths = torch.tensor([1j, -2, 3 + 4j], requires_grad=True)
        >>> start = torch.ones(3, dtype=torch.complex64)
        >>> solution = tim.minimize(lambda x: -(paths @ x).abs(), start, tim.ComplexCircle())
        >>> round(solution.loss.item(), 3), bool(solution.converged)
        (-8.0, True)
        >>> solution.loss.backward()
        >>> paths.grad.abs().round(decimals=3)
        tensor([1., 1., 1.])
    """
    if not callable(loss):
        raise TypeError(f"loss must be a function of the point, got {type(loss).__name__}")
    if torch._C._are_functorch_transforms_active() or torch.jit.is_tracing():
        raise RuntimeError(
            "minimize cannot run inside a torch.func transform or torch.jit.trace; pose a batch "
            "along the first axis, and differentiate by backward() or torch.autograd.grad"
        )
    options = Options.checked(tolerance, max_radius, max_inner_iterations)
    max_steps, wants_graph = arguments.integer("max_steps", max_steps, 1), torch.is_grad_enabled()
    check_path(fused, preconditioner)
    with outside_inference_mode():
        point = _parameter(
            start, getattr(start, "manifold", None) if manifold is None else manifold
        )
        closure, start = Closure(lambda: loss(point), [point]), point.detach().clone()
        value, offer = evaluate(closure, fused if preconditioner is None else False)
        if forward_ad.unpack_dual(value).tangent is not None:
            raise RuntimeError("minimize has no forward-mode derivative; use backward()")
        ended = None if offer is None else _in_kernels(closure, offer, options, max_steps)
        if ended is None:
            first = value if offer is None else closure()
            ended = _in_torch(closure, first, options, max_steps, preconditioner)
        progress, steps = ended
        norms = progress.gradient_norm
        if np.isin(progress.status, (RUNNING, STALLED)).any():  # their last step may have moved
            norms = QuadraticModel(closure, closure()).gradient_norm

        def shaped(values: np.ndarray, dtype: torch.dtype) -> Tensor:
            return torch.tensor(values, dtype=dtype).to(point.device).view(value.shape)

        found, reached = point.detach().clone(), shaped(progress.loss, value.dtype)
        status = shaped(progress.status, torch.long)
        if wants_graph:
            found, reached = differentiable(closure, start, found, reached, status, preconditioner)
    solution = Solution(found, reached, status, is_converged(status))
    solution.steps, solution.gradient_norm = shaped(steps, torch.long), shaped(norms, value.dtype)
    return solution


def _parameter(start: Any, manifold: Any) -> Tensor:
    """A copy of the start, on the manifold."""
    if isinstance(start, np.ndarray):
        start = torch.from_numpy(start.copy())
    if not isinstance(start, Tensor) or not (start.is_floating_point() or start.is_complex()):
        found = start.dtype if isinstance(start, Tensor) else type(start).__name__
        raise TypeError(f"start must be a tensor of real or complex floats, got {found}")
    copy = start.detach().resolve_conj().clone(memory_format=torch.contiguous_format)
    if manifold is None:
        return copy.requires_grad_()
    if not isinstance(manifold, geoopt.Manifold):
        raise TypeError(f"manifold must be a geoopt manifold, such as Sphere(), got {manifold!r}")
    fits, reason = manifold.check_point(copy, explain=True)
    if not fits:
        raise ValueError(
            f"a start of shape {tuple(start.shape)} is no point of {manifold.name}: {reason}"
        )
    check_supported(manifold, copy)
    point = geoopt.ManifoldParameter(copy, manifold)
    put_on_manifold(point)
    return point


def _in_kernels(
    closure: Closure, offer: Offer, options: Options, steps: int
) -> tuple[Progress, np.ndarray] | None:
    """All steps in one call. If the loss is another one by their end, they are undone."""
    point, batch = offer.parameter, offer.loss.shape
    start, table = point.detach().clone(), fresh_table(batch.numel())
    limits = options.for_problem(point.shape[len(batch) :].numel(), torch.finfo(point.dtype).eps)
    point.copy_(torch.from_numpy(offer.model.iterate(table, *limits, steps)).view(point.shape))
    progress, again = Progress(*table), evaluate(closure, None, offer.model)[1]
    if again is not None and np.array_equal(again.model.values, progress.loss, equal_nan=True):
        return progress, offer.model.steps
    point.copy_(start)
    return None


def _in_torch(
    closure: Closure,
    first_loss: Tensor,
    options: Options,
    steps: int,
    preconditioner: Preconditioner | None,
) -> tuple[Progress, np.ndarray]:
    """Each problem takes its next step without waiting for the slowest inner solve."""
    model = QuadraticModel(closure, first_loss, preconditioner)
    limits = options.for_problem(model.dimension, model.rounding)
    descent = Descent(model, *limits, patience=_ROUND_COST)
    progress = Progress(*fresh_table(model.shape.numel()))
    while True:
        progress = descent.round(model, progress, steps)
        if not ((progress.status == RUNNING) & (descent.steps < steps)).any():
            return progress, descent.steps
        model = QuadraticModel(closure, closure(), preconditioner)
