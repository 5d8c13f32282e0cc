"""Calling the user's closure, and the ways of using one that would go wrong in silence."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from .._base.processes import in_process_group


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


def graph_of(tensor: Tensor) -> Iterator[Any]:
    """Each node of autograd's graph below `tensor`, once."""
    pending, seen = [tensor.grad_fn], set()
    while pending:
        node = pending.pop()
        if node is not None and node not in seen:
            seen.add(node)
            pending += [following for following, _ in node.next_functions]
            yield node


class Closure:
    def __init__(self, function: Callable[[], Any], parameters: Sequence[Tensor]) -> None:
        self._function, self.parameters = function, list(parameters)

    def __call__(self) -> Tensor:
        """The loss. A parameter has a `grad` afterwards only if the closure gave it one."""
        self.clear_gradients()
        with torch.enable_grad():
            loss = self._function()
        if isinstance(loss, float):
            return torch.tensor(loss, dtype=torch.float64, device=self.parameters[0].device)
        if not isinstance(loss, Tensor) or not loss.is_floating_point():
            raise TypeError(f"the closure must return a real loss, got {loss!r}")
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
