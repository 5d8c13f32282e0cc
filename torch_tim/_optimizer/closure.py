"""Calling the user's closure, and the ways of using one that would go wrong in silence."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from .._base.processes import in_process_group

_INFERENCE_TENSORS = (
    "the trust region needs gradients, and autograd cannot use tensors that were made under "
    "torch.inference_mode(). Use torch.no_grad() in its place (in Lightning, "
    "Trainer(inference_mode=False)), or clone the parameters and the data outside it"
)


@contextlib.contextmanager
def refusing_data_parallel() -> Iterator[None]:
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


@contextlib.contextmanager
def outside_inference_mode() -> Iterator[None]:
    """Let the closure record gradients, and explain it if its tensors cannot take part."""
    try:
        with torch.inference_mode(False), torch.no_grad():
            yield
    except RuntimeError as error:
        if "inference tensor" not in str(error).lower():
            raise
        raise RuntimeError(_INFERENCE_TENSORS) from error


def graph_of(top: Any) -> Iterator[Any]:
    """Each node of autograd's graph from the node `top` down, once."""
    pending, seen = [top], set()
    while pending:
        node = pending.pop()
        if node is not None and node not in seen:
            seen.add(node)
            pending += [following for following, _ in node.next_functions]
            yield node


def leaves_of(top: Any) -> Iterator[Tensor]:
    """The tensors that would get a gradient through the node `top`."""
    return (node.variable for node in graph_of(top) if hasattr(node, "variable"))


def has_custom_backward(loss: Tensor, parameters: Sequence[Tensor]) -> bool:
    """Whether a parameter's gradient passes through an `autograd.Function`."""
    own = {id(parameter) for parameter in parameters}
    for node in graph_of(loss.grad_fn):
        if isinstance(node, torch.autograd.function.BackwardCFunction) and any(
            id(leaf) in own for leaf in leaves_of(node)
        ):
            return True
    return False


class Closure:
    def __init__(self, function: Callable[[], Any], parameters: Sequence[Tensor]) -> None:
        self._function, self.parameters = function, list(parameters)
        if any(parameter.is_inference() for parameter in parameters):
            raise RuntimeError(_INFERENCE_TENSORS)

    def __call__(self) -> Tensor:
        """The loss. A parameter has a `grad` afterwards only if the closure gave it one."""
        self.clear_gradients()
        with torch.enable_grad():
            loss = self._function()
        if isinstance(loss, float):
            return torch.tensor(loss, dtype=torch.float64, device=self.parameters[0].device)
        if not isinstance(loss, Tensor) or not loss.is_floating_point():
            found = loss.dtype if isinstance(loss, Tensor) else repr(loss)
            advice = "; take its .real or .abs()" if "complex" in str(found) else ""
            raise TypeError(f"the closure must return a real loss, got {found}{advice}")
        return loss

    def clear_gradients(self) -> None:
        for parameter in self.parameters:
            parameter.grad = None

    def refuse_accumulation(self) -> None:
        """Refuse a closure that adds to gradients which are there before the step.

        Those belong to a part of the loss that cannot be evaluated again.
        """
        waiting = [(p, p.grad) for p in self.parameters if p.grad is not None]
        waiting = [(p, grad) for p, grad in waiting if grad.is_sparse or grad.any()]
        if not waiting:
            return
        try:
            # NaN survives adding to, but not zeroing.
            marks = [torch.full_like(p, math.nan) for p, _ in waiting]
            for (parameter, _), mark in zip(waiting, marks, strict=True):
                parameter.grad = mark
            versions = [mark._version for mark in marks]
            with torch.enable_grad():
                self._function()
            accumulates = any(
                p.grad is mark and mark._version != version and mark.isnan().all()
                for (p, _), mark, version in zip(waiting, marks, versions, strict=True)
            )
        finally:
            for parameter, gradient in waiting:
                parameter.grad = gradient
        if accumulates:
            raise ValueError(
                "RiemannianTrustRegion cannot use gradient accumulation, as Lightning's "
                "accumulate_grad_batches does it: the closure adds to gradients from before the "
                "step. Compute the whole loss in the closure, and call zero_grad() there"
            )
