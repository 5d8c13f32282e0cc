"""Hooks that keep two faults of autograd out of the gradients that `minimize` passes on."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_map_only
from torch.utils.checkpoint import CheckpointError

Gradients = Sequence[Tensor | None]

_NOT_CONTAINED = (
    "a failed problem of minimize has put NaN into the gradients, behind a compiled, checkpointed "
    "or custom operation, where it may reach shared parameters; leave that problem out"
)


def _resolved(outgoing: Gradients, incoming: Gradients) -> Gradients:
    return tuple(None if x is None else x.resolve_conj().resolve_neg() for x in outgoing)


def resolve_lazy_conjugates(nodes: Iterable[Any]) -> None:
    """A `.grad` that is conjugated only by a flag breaks Adam, and loses it between processes."""
    for node in nodes:
        if any(hasattr(following, "variable") for following, _ in node.next_functions):
            node.register_hook(_resolved)


def _replaced(values: Tensor, is_wrong: Any) -> Tensor:
    is_dense_float = (values.is_floating_point() or values.is_complex()) and not values.is_sparse
    return values.masked_fill(is_wrong(values), 0) if is_dense_float else values


class _ZeroTimesAnything(TorchDispatchMode):
    """Makes `0 * nan`, `0 * inf` and `0 / 0` zero, before a sum spreads them over the batch."""

    def __torch_dispatch__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if function.is_view or function._schema.is_mutable:
            return function(*args, **kwargs or {})
        if torch.Tag.pointwise not in function.tags:
            args = tree_map_only(Tensor, lambda x: _replaced(x, lambda x: ~x.isfinite()), args)
        found = function(*args, **kwargs or {})
        return tree_map_only(Tensor, lambda x: _replaced(x, torch.isnan), found)


def _is_finite(gradients: Gradients) -> bool:
    return all(x is None or x.is_sparse or bool(x.isfinite().all()) for x in gradients)


def _without_nan(outgoing: Gradients, incoming: Gradients) -> Gradients | None:
    if _is_finite(outgoing) or not _is_finite(incoming):
        return None
    node: Any = torch._C._current_autograd_node()
    again = None
    if not isinstance(node, torch.autograd.function.BackwardCFunction):
        with suppress(CheckpointError), _ZeroTimesAnything():
            again = node(*incoming)
    if again is None:
        warnings.warn(_NOT_CONTAINED, stacklevel=2)
        return None
    pairs = zip(again if isinstance(again, tuple) else (again,), outgoing, strict=True)
    return tuple(None if old is None else _like(new, old) for new, old in pairs)


def _like(values: Tensor, like: Tensor) -> Tensor:
    """Summed over broadcast axes and cast, as the engine does with what a node gives."""
    values = values if like.is_complex() else values.real
    return values.sum_to_size(like.shape).to(like.dtype)


def contain_failed_problems(nodes: Iterable[Any]) -> None:
    """A failed problem gets a gradient of zero, but zero times its NaN would reach shared tensors.

    So a node that turns finite gradients into others is run again, with care. One that cannot
    run twice gives a warning.
    """
    for node in nodes:
        if not hasattr(node, "variable"):
            node.register_hook(_without_nan)
