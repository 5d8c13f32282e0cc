"""All use of Numba's private interface, for quicker compiling and a cache that knows callees.

`internals()` checks that this Numba has what is needed. If not, it gives None, and kernels are
compiled by plain `njit`: the same answers, without a cache.
"""

import contextlib
import functools
import inspect
import os
import pickle
import pkgutil
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from .._base import clock
from .cache import cache_root, source_digest

# What is called or overridden below, with its parameters where their order matters.
_NEEDED: dict[str, tuple[str, ...]] = {
    "caching:IndexDataCacheFile": ("cache_path", "filename_base", "source_stamp"),
    "caching:NullCache.load_overload": ("self", "sig", "target_context"),
    "caching:NullCache.save_overload": ("self", "sig"),
    "codegen:JITCodeLibrary._finalize_final_module": ("self",),
    "codegen:JITCodeLibrary._get_module_for_linking": ("self",),
    "codegen:JITCodeLibrary._optimize_final_module": ("self",),
    "codegen:get_host_cpu_features": (),
    "compiler:CompileResult._rebuild": ("target_context",),
    "compiler:CompileResult._reduce": ("self",),
    "compiler:Compiler": ("typingctx", "targetctx", "library"),
    "compiler_lock:global_compiler_lock.acquire": (),
    "dispatcher:Dispatcher.compile": ("self", "sig"),
    "dispatcher:Dispatcher.get_call_template": ("self", "args", "kws"),
    "runtime:rtsys.initialize": ("ctx",),
    "serialize:dumps": (),
    "types.misc:unliteral": (),
}


def _is_there(path: str, parameters: tuple[str, ...]) -> bool:
    try:
        found = inspect.signature(pkgutil.resolve_name(f"numba.core.{path}")).parameters
    except (ImportError, AttributeError, TypeError, ValueError):
        return False
    return tuple(found)[: len(parameters)] == parameters


def _link_only_pipeline() -> type:
    """For inner functions, which are then optimized once, inside the kernel that calls them.

    Numba would optimize each, and make machine code of it, together with all that it calls. So a
    function five calls deep would be compiled six times, though only the kernel's copy ever runs.
    """
    from numba.core import codegen, compiler

    class ForLinking(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            whole = self._get_module_for_linking()  # which the library keeps for its callers
            # Numba still writes to each function's environment, so those variables must exist.
            common = llvmlite.binding.Linkage.common
            variables = [str(item) for item in whole.global_variables if item.linkage == common]
            self._final_module = llvmlite.binding.parse_assembly("\n".join(variables))
            super()._finalize_final_module()

    class LinkOnly(compiler.Compiler):
        def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
            super().__init__(
                typing, target, library or ForLinking(target.codegen(), "inner"), *rest
            )

    return LinkOnly


class _KernelCache:
    """Numba's files under short names, which Windows needs, and with a checksum."""

    def __init__(self, function: Callable[..., Any], root: Path) -> None:
        digest = source_digest(Path(function.__code__.co_filename), _host())
        self._plain = numba.core.caching.NullCache()
        self._folder = root / digest
        self._files = numba.core.caching.IndexDataCacheFile(
            str(self._folder), function.__name__, digest
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Compiled code needs only the allocator. Numba's own cache would `refresh` the context,
        # which imports all that the compiler needs, and takes half a second.
        numba.core.runtime.rtsys.initialize(context)
        try:
            stored = self._files.load(str(signature))
            if stored is None:
                return None
            checksum, code = stored
            # With the signature in the checksum, two processes cannot mix up their files.
            if checksum == zlib.crc32(str(signature).encode() + code):
                return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code))
        except Exception:  # unpickling damaged bytes may raise anything
            pass
        with contextlib.suppress(OSError):
            self._files.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # such code holds this process's addresses
            return
        code = numba.core.serialize.dumps(compiled._reduce())
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be flushed
            self._folder.mkdir(parents=True, exist_ok=True)
            self._files.save(str(signature), (zlib.crc32(str(signature).encode() + code), code))


@functools.cache
def _host() -> str:
    """All besides the source that compiled code depends on."""
    host = llvmlite.binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    settings = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK
    return repr((host, settings, numba.__version__, llvmlite.__version__))


class Internals:
    def __init__(self) -> None:
        self._lock = numba.core.compiler_lock.global_compiler_lock
        # Without the runtime a function cannot allocate, and pays for no reference counts.
        self.inner_options = {
            "_nrt": False,
            "no_cpython_wrapper": True,
            "pipeline_class": _link_only_pipeline(),
        }
        self.allocating_options = {"_nrt": True}
        if hasattr(os, "register_at_fork"):
            # A child would inherit the lock from a thread that it does not have. So a fork waits.
            release = self._lock.release
            os.register_at_fork(
                before=self._lock.acquire, after_in_parent=release, after_in_child=release
            )

    def adapt_kernel(self, dispatcher: Any) -> None:
        """Cache it on disk, and keep its compiling out of time limits."""
        if root := cache_root():
            dispatcher._cache = _KernelCache(dispatcher.py_func, root)
        compile_now = dispatcher.compile

        def compile_off_the_clock(signature: Any) -> Any:
            with self._lock, clock.paused():
                return compile_now(signature)

        dispatcher.compile = compile_off_the_clock

    def adapt_inner(self, dispatcher: Any) -> None:
        """Numba would compile one more copy for every integer constant passed as an argument."""
        resolve, unliteral = dispatcher.get_call_template, numba.core.types.misc.unliteral
        dispatcher.get_call_template = lambda args, keywords: resolve(
            tuple(unliteral(arg) for arg in args), keywords
        )


@functools.cache
def internals() -> Internals | None:
    return Internals() if all(_is_there(*item) for item in _NEEDED.items()) else None
