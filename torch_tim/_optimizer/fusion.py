"""How a loss offers the optimizer a compiled model of itself.

While the optimizer calls the closure, `current_enquiry()` says for which parameters. A loss that
can minimize itself over one of them makes an offer with the tensor that it returns. The offer is
taken only if the closure returns that very tensor, unchanged.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from .closure import Closure, graph_of
from .records import Settings


class CompiledModel(Protocol):
    values: np.ndarray  # the loss of each problem, as offered

    def iterate(self, table: np.ndarray, settings: Settings, inner_iterations: int) -> np.ndarray:
        """Take one iteration, and return the new point. `table` has the fields of `Progress`."""


class Enquiry:
    def __init__(self, parameters: Sequence[Tensor], previous: CompiledModel | None) -> None:
        self.parameters = parameters
        self.previous = previous  # the last step's model, which one offer may take over
        self.refusal = "the closure calls no loss that has a compiled model"
        self.offers: list[tuple[Tensor, Tensor, CompiledModel]] = []

    def is_parameter(self, tensor: Any) -> bool:
        return any(tensor is parameter for parameter in self.parameters)

    def influences(self, tensor: Tensor) -> bool:
        """Whether a parameter's gradient would pass through `tensor`."""
        leaves = (getattr(node, "variable", None) for node in graph_of(tensor))
        return self.is_parameter(tensor) or any(map(self.is_parameter, leaves))

    def offer(self, loss: Tensor, parameter: Tensor, model: CompiledModel) -> None:
        self.offers.append((loss, parameter, model))

    def call(self, closure: Closure) -> Tensor:
        token = _CURRENT.set(self)
        try:
            return closure()
        finally:
            _CURRENT.reset(token)

    def accepted(self, returned: Tensor) -> tuple[Tensor, CompiledModel] | None:
        """The parameter and the model behind what the closure returned."""
        for loss, parameter, model in self.offers:
            self.refusal = "the closure changes the loss before it returns it"
            if returned is not loss or loss._version or loss._backward_hooks:
                continue
            # Edits through `.data` or NumPy leave no other trace.
            seen = loss.detach().numpy().ravel()
            if seen.tobytes() == model.values.astype(seen.dtype).tobytes():
                return parameter, model
        return None


_CURRENT: ContextVar[Enquiry | None] = ContextVar("enquiry", default=None)


def current_enquiry() -> Enquiry | None:
    return None if torch.compiler.is_compiling() else _CURRENT.get()
