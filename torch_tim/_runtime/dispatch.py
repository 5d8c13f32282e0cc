"""Operations that a kernel picks at compile time, by the class of their first argument."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from .compiler import INNER_OPTIONS

Operations = dict[type, dict[str, Callable[..., Any]]]  # by named tuple, and then by name
INLINED = {**INNER_OPTIONS, "forceinline": True}


def operation(table: Operations, name: str) -> Callable[..., Any]:
    """A function that calls the entry of this name for its model's class."""

    def generic(model: Any, *args: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    def resolve(model: Any, *args: Any) -> Any:
        target = table[model.instance_class][name]

        def call(model: Any, *args: Any) -> Any:
            return target(model, *args)

        return call

    generic.__name__ = generic.__qualname__ = name
    overload(generic, jit_options=INLINED)(resolve)
    return generic
