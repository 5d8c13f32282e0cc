"""How kernels are compiled."""

import logging
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .._base.errors import KernelsDisabled
from .cache import cache_root
from .numba_internals import internals

Function = TypeVar("Function", bound=Callable[..., Any])

ENABLED = not numba.config.DISABLE_JIT
_INTERNALS = internals()
# No fastmath: the solvers rely on NaN comparisons. The NumPy error model makes 1/0 an inf.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ALLOCATING: dict[str, Any] = _INTERNALS.allocating_options if _INTERNALS else {}
INNER_OPTIONS = _OPTIONS | (_INTERNALS.inner_options if _INTERNALS else {})


def _refuse(*_: Any) -> None:
    raise KernelsDisabled(
        "NUMBA_DISABLE_JIT is set, but torch_tim's kernels cannot run uncompiled; unset it"
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached and releases the GIL."""
    if not ENABLED:
        return cast(Function, _refuse)
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS, **_ALLOCATING)
    if _INTERNALS:
        _INTERNALS.adapt_kernel(dispatcher)
    return dispatcher


def _for_kernels(function: Function, **options: Any) -> Function:
    if not ENABLED:
        return function
    dispatcher = numba.njit(function, **{**INNER_OPTIONS, **options})
    if _INTERNALS:
        _INTERNALS.adapt_inner(dispatcher)
    return dispatcher


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate."""
    return _for_kernels(function)


def inlined(function: Function) -> Function:
    """As `inner`, for a few lines in a hot loop."""
    return _for_kernels(function, forceinline=True)


def slicing(function: Function) -> Function:
    """As `inlined`, for a function that returns a view, which `inner` ones cannot."""
    return _for_kernels(function, inline="always")


def allocating(function: Function) -> Function:
    """As `inner`, for a function that makes arrays."""
    return _for_kernels(function, **_ALLOCATING)


class _CompileNotice(event.Listener):
    """Says once why the first call is slow: in a terminal, or else in the log."""

    said = False

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if self.said or not module.startswith("torch_tim."):
            return
        self.said = True
        if not _INTERNALS:
            later = f"they cannot be kept with Numba {numba.__version__}"
        else:
            later = "later runs reuse them" if cache_root() else "set NUMBA_CACHE_DIR to keep them"
        message = f"compiling kernels for this machine, which takes up to a minute; {later}"
        in_terminal = sys.stderr is not None and sys.stderr.isatty()
        logging.getLogger("torch_tim").log(
            logging.WARNING if in_terminal else logging.INFO, message
        )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
