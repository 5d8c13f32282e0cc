"""How kernels are compiled."""

import logging
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral

from .._base import clock
from .._base.errors import KernelsDisabled
from .cache import KernelCache, cache_root
from .linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: the solvers rely on NaN comparisons. The NumPy error model makes 1/0 an inf.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Without the runtime a function cannot allocate, and pays for no reference counts.
INNER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, "pipeline_class": LinkOnly}


ENABLED = not numba.config.DISABLE_JIT

if hasattr(os, "register_at_fork"):
    # A child would inherit the lock from a thread that it does not have. So a fork waits for it.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def _refuse(*_: Any) -> None:
    raise KernelsDisabled(
        "NUMBA_DISABLE_JIT is set, but torch_tim's kernels cannot run uncompiled; unset it"
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached and releases the GIL."""
    if not ENABLED:
        return cast(Function, _refuse)
    dispatcher = numba.njit(function, nogil=True, _nrt=True, **_OPTIONS)
    if root := cache_root():
        dispatcher._cache = KernelCache(function, root)
    compile_now = dispatcher.compile

    def compile_off_the_clock(signature: Any) -> Any:
        with global_compiler_lock, clock.paused():
            return compile_now(signature)

    dispatcher.compile = compile_off_the_clock
    return dispatcher


def _for_kernels(function: Function, **options: Any) -> Function:
    if not ENABLED:
        return function
    dispatcher = numba.njit(function, **{**INNER_OPTIONS, **options})
    resolve = dispatcher.get_call_template
    # Numba would compile one more copy for every integer constant passed as an argument.
    dispatcher.get_call_template = lambda args, keywords: resolve(
        tuple(unliteral(arg) for arg in args), keywords
    )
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
    return _for_kernels(function, _nrt=True)


class _CompileNotice(event.Listener):
    """Says once why the first call is slow: in a terminal, or else in the log."""

    said = False

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if self.said or not module.startswith("torch_tim."):
            return
        self.said = True
        message = "compiling kernels for this machine, which takes up to a minute; " + (
            "later runs reuse them" if cache_root() else "set NUMBA_CACHE_DIR to keep them"
        )
        in_terminal = sys.stderr is not None and sys.stderr.isatty()
        logging.getLogger("torch_tim").log(
            logging.WARNING if in_terminal else logging.INFO, message
        )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
