"""What the layer asks of a problem: the answer for many weights on one batch of networks."""

from collections.abc import Callable
from typing import Any

from torch import Tensor


class Decider:
    """This one solves afresh for all weights. A problem that can share work has a subclass."""

    size_a_user = 1  # of a solve's memory, over that on a sparse topology

    def __init__(self, solve: Callable[..., Any], network: Any, **options: Any) -> None:
        self.solve, self.network, self.options = solve, network, options

    def result(self, weights: Tensor, is_shown: bool) -> Any:
        """It is verified. Unless it `is_shown` to the caller, only who is admitted matters."""
        return self.solve(self.network, weights=weights, **self.options)

    def admitted(self, start: Tensor, weights: Tensor) -> Tensor:
        """From 0 to 1 on the CPU, for weights with more leading axes, given others' answer."""
        return self.result(weights, is_shown=False).admitted.cpu()
