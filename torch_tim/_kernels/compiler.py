"""How kernels are compiled and where the compiled code is kept."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: the solvers rely on NaN comparisons. The NumPy error model makes 1/0 an inf.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Without the runtime a function cannot allocate, and pays for no reference counts.
INNER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


def _cache_folder() -> str | None:
    """The first writable place, under a digest of all kernel sources.

    Numba watches only the file that defines a kernel, and would keep stale copies of its callees.
    """
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py"))))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", user_cache):
        if not root:
            continue
        folder = Path(root, "torch_tim", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached and releases the GIL."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE_FOLDER or previous
    try:
        cache = _CACHE_FOLDER is not None
        return numba.njit(function, nogil=True, cache=cache, _nrt=True, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = previous


def _for_kernels(function: Function, **options: Any) -> Function:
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
        if self.said or not module.startswith(__package__):
            return
        self.said = True
        message = "compiling kernels for this machine, which takes up to a minute; " + (
            "later runs reuse them" if _CACHE_FOLDER else "set NUMBA_CACHE_DIR to keep them"
        )
        in_terminal = sys.stderr is not None and sys.stderr.isatty()
        logging.getLogger("torch_tim").log(
            logging.WARNING if in_terminal else logging.INFO, message
        )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
