"""How a loss offers the optimizer a compiled model of itself.

While the optimizer calls the closure, `current_request()` says for which parameters. A loss that
can minimize itself over one of them makes an offer with the tensor that it returns. The offer is
taken only if the closure returns that very tensor, unchanged.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from .closure import Closure, leaves_of
from .records import Settings


class CompiledModel(Protocol):
    values: np.ndarray  # the loss of each problem, as offered
    steps: np.ndarray  # that each has taken

    def iterate(
        self, table: np.ndarray, settings: Settings, inner_iterations: int, iterations: int
    ) -> np.ndarray:
        """Take up to `iterations`, and return the point. `table` holds the `Progress`."""


class Offer(NamedTuple):
    loss: Tensor
    parameter: Tensor
    model: CompiledModel
    gradients: list[Tensor]  # what the loss has passed back to the parameter, if asked


def _stands(offer: Offer, returned: Tensor) -> bool:
    loss, gradient = offer.loss, offer.parameter.grad
    if returned is not loss or loss._version or loss._backward_hooks:
        return False
    # A closure may edit the gradient too, for instance to freeze some rows.
    if gradient is not None and not (offer.gradients and gradient.equal(offer.gradients[-1])):
        return False
    # Edits through `.data` or NumPy leave no other trace.
    seen = loss.detach().numpy()
    return seen.tobytes() == offer.model.values.astype(seen.dtype).tobytes()


class ModelRequest:
    def __init__(self, parameters: Sequence[Tensor], previous: CompiledModel | None) -> None:
        self.parameters = parameters
        self.previous = previous  # the last step's model, which one offer may take over
        self.refusal = "the closure calls no loss that has a compiled model"
        self.offers: list[Offer] = []

    def is_parameter(self, tensor: Any) -> bool:
        return any(tensor is parameter for parameter in self.parameters)

    def influences(self, tensor: Tensor) -> bool:
        """Whether a parameter's gradient would pass through `tensor`."""
        return self.is_parameter(tensor) or any(map(self.is_parameter, leaves_of(tensor.grad_fn)))

    def call(self, closure: Closure) -> Tensor:
        token = _CURRENT.set(self)
        try:
            return closure()
        finally:
            _CURRENT.reset(token)

    def accepted(self, returned: Tensor) -> Offer | None:
        """The offer behind what the closure returned."""
        if self.offers:
            self.refusal = "the closure changes the loss or its gradient"
        return next((offer for offer in self.offers if _stands(offer, returned)), None)


_CURRENT: ContextVar[ModelRequest | None] = ContextVar("request", default=None)


def current_request() -> ModelRequest | None:
    return None if torch.compiler.is_compiling() else _CURRENT.get()


def evaluate(
    closure: Closure, fused: bool | None, previous: CompiledModel | None = None
) -> tuple[Tensor, Offer | None]:
    """The closure's loss and, if there is one, the offer that comes with it."""
    if fused is False:
        return closure(), None
    request = ModelRequest(closure.parameters, previous)
    loss = request.call(closure)
    offer = request.accepted(loss)
    if offer is None and fused:
        raise ValueError(f"fused=True, but {request.refusal}")
    # A loss that made an offer has no graph to speak of.
    return closure() if offer is None and request.offers else loss, offer
