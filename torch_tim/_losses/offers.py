"""Answering the optimizer's request: a loss's value from kernels, with a model of the loss."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._manifold import FixedRankQuotient
from .._networks import Topology
from .._optimizer.fusion import ModelRequest, Offer, current_request
from .._runtime.compiler import ENABLED
from .compiled import CompiledLoss, networks_of
from .costs import Costs
from .kernels.quotient import FLAT, OPEN, QUOTIENT

Definition = Callable[[Tensor, Any, Any], Tensor]


class _Deferred(torch.autograd.Function):
    """A known value, which turns to the definition only if the closure asks for its gradient."""

    @staticmethod
    def forward(
        ctx: Any, values: np.ndarray, definition: Definition, passed: list[Tensor], *inputs: Any
    ) -> Tensor:
        ctx.definition, ctx.passed, ctx.inputs = definition, passed, inputs
        return torch.from_numpy(values)

    @staticmethod
    def backward(ctx: Any, incoming: Tensor) -> tuple[Tensor | None, ...]:
        needs, again = ctx.needs_input_grad[3:], torch.is_grad_enabled()
        with torch.enable_grad():
            # Copies, so that each gets its own part where one was made from another.
            inputs = [x.clone() if need else x for x, need in zip(ctx.inputs, needs, strict=True)]
            wanted = [x for x, need in zip(inputs, needs, strict=True) if need]
            loss = ctx.definition(*inputs)
        found = iter(torch.autograd.grad(loss, wanted, incoming.to(loss), create_graph=again))
        of_point = next(found)
        ctx.passed.append(of_point.detach().clone())
        return None, None, None, of_point, *(next(found) if need else None for need in needs[1:])


def _geometry(point: Tensor) -> int | None:
    manifold, (rows, rank) = getattr(point, "manifold", None), point.shape[-2:]
    if manifold is None:
        return FLAT
    if type(manifold) is FixedRankQuotient and manifold.rows == manifold.cols:
        return OPEN if 2 * rank == rows else QUOTIENT
    return None


def _fits(shape: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    """Whether the last axes agree, and the others broadcast to `whole`."""
    pairs = zip(shape[::-1], whole[::-1], strict=False)
    return (
        shape[-1:] == whole[-1:] and len(shape) <= len(whole) and all(a in (1, b) for a, b in pairs)
    )


def _obstacle(
    request: ModelRequest, costs: Costs | None, point: Tensor, links: Any, weights: Tensor | None
) -> str | None:
    if costs is None:
        return "the loss is a subclass, or has a tensor for a setting"
    if not request.is_parameter(point) or not torch.is_grad_enabled():
        return "the loss is not differentiated at a parameter of the optimizer itself"
    if torch._C._are_functorch_transforms_active():
        return "the loss is inside a torch.func transform"
    if not point.is_cpu or point.dtype not in (torch.float32, torch.float64):
        return f"kernels take float32 or float64 on the CPU, not {point.dtype} on {point.device}"
    if point.dim() < 2 or not point.numel() or point.shape[-2] % 2 or _geometry(point) is None:
        return "the parameter is neither plain factors nor on a square FixedRankQuotient"
    if point._backward_hooks or point._post_accumulate_grad_hooks:
        return "the parameter has hooks on its gradient"
    users = (*point.shape[:-2], point.shape[-2] // 2)
    if isinstance(links, Topology):
        shapes = [(*links.batch_shape, links.users)]
    else:
        shapes = [links.shape[:-1], links.shape[:-2] + links.shape[-1:]]
    if not all(_fits(x, users) for x in (*shapes, users if weights is None else weights.shape)):
        return "the links or the weights do not broadcast to the parameter's users"
    if any(isinstance(x, Tensor) and request.influences(x) for x in (links, weights)):
        return "the links or the weights depend on the optimizer's parameters"
    return None if ENABLED else "NUMBA_DISABLE_JIT is set"


def _same(known: Any, links: Any) -> bool:
    if isinstance(known, Topology) and isinstance(links, Topology):
        names = () if known is links else ("edge_index", "present")
        return all(torch.equal(getattr(known, name), getattr(links, name)) for name in names)
    if not (isinstance(known, Tensor) and isinstance(links, Tensor)):
        return False
    if known.layout != links.layout or known.shape != links.shape:
        return False
    if not known.is_sparse:
        return torch.equal(known, links)
    return torch.equal(known.indices(), links.indices()) and torch.equal(
        known.values(), links.values()
    )


class _Model(CompiledLoss):
    """A model with what it was made from, so that the next step can tell whether it still holds."""

    def __init__(self, links: Topology | Tensor, costs: Costs, point: Tensor) -> None:
        self.links = links.clone() if isinstance(links, Tensor) else links
        self.key, geometry = (costs, point.shape, _geometry(point)), _geometry(point)
        assert geometry is not None
        shape = (point.shape[:-2].numel(), *point.shape[-2:])
        super().__init__(networks_of(links, point.shape[:-2]), costs, geometry, shape)


def _model(
    request: ModelRequest,
    costs: Costs,
    point: Tensor,
    links: Topology | Tensor,
    weights: Tensor | None,
) -> _Model:
    if isinstance(links, Tensor):
        links = links.detach().cpu().to(point.dtype)
        links = links if links.layout == torch.strided else links.to_sparse_coo().coalesce()
    model, request.previous = request.previous, None
    key = costs, point.shape, _geometry(point)
    if not (isinstance(model, _Model) and model.key == key and _same(model.links, links)):
        model = _Model(links, costs, point)
    points, given = point.detach().numpy().reshape(model.batch.points.shape), None
    if weights is not None:
        given = weights.detach().to(point).expand(*point.shape[:-2], -1).numpy()
        given = given.reshape(model.batch.weights.shape)
    model.look_at(points, given)
    return model


def offered(
    definition: Definition,
    costs: Costs | None,
    point: Tensor,
    links: Topology | Tensor,
    weights: Tensor | None,
) -> Tensor:
    """The loss by its `definition` or, where the optimizer asks and it can be, with an offer."""
    request = current_request()
    if request is None:
        return definition(point, links, weights)
    if obstacle := _obstacle(request, costs, point, links, weights):
        request.refusal = obstacle
        return definition(point, links, weights)
    assert costs is not None
    model = _model(request, costs, point, links, weights)
    dtype = np.float64 if point.dtype == torch.float64 else np.float32
    values = model.values.astype(dtype).reshape(point.shape[:-2])
    passed: list[Tensor] = []
    loss = _Deferred.apply(values, definition, passed, point, links, weights)
    request.offers.append(Offer(loss, point, model, passed))
    return loss
