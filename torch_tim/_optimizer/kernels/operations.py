"""What the kernels need of a model.

A model is a named tuple with `entries`, `vectors`, and these registered operations:

    loss(model, point)                  the loss at `point`, after retracting it in place
    linearize(model)                    write the Euclidean gradient at vectors[POINT]
    curve(model, direction, out)        the Hessian times a tangent vector, as a covector
    lift(model, covector, out)          the tangent vector that the metric pairs with a covector
    lower(model, vector, out)           the reverse, which only `iterate` needs

With residuals kept as covectors, every inner product is a plain dot product.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import overload, register_jitable

from ..._runtime.dispatch import INLINED, Operations, operation
from .. import acceptance, records

POINT, GRADIENT, TRIAL, STEP, RESIDUAL, LIFTED, DIRECTION, CURVED, VECTORS = range(9)

OPERATIONS: Operations = {}
loss_at, linearize, curve, lift, lower = (
    operation(OPERATIONS, name) for name in ("loss", "linearize", "curve", "lift", "lower")
)


def for_kernels(*rules: Callable[..., Any]) -> None:
    """Let kernels call these rules of the general path, on single numbers."""
    for rule in rules:
        register_jitable(**INLINED)(rule)


@overload(records.choose, jit_options=INLINED)
def _choose(condition: Any, value: Any, other: Any) -> Any:
    def call(condition: Any, value: Any, other: Any) -> Any:
        return value if condition else other

    return call


for_kernels(acceptance.is_double, acceptance.noise, acceptance.judge)
