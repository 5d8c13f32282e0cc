"""Compiled kernels on disk. A cache that cannot be read or written only costs a compile."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, codegen, compiler, serialize

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def cache_root() -> Path | None:
    """The first writable place, if any is."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [Path(chosen, "torch_tim")] if chosen else []
    for folder in (*places, _PACKAGE / "__pycache__", Path(home, "torch_tim")):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@functools.cache
def _imported_files(path: Path) -> list[Path]:
    found = []
    for dots, module, names in _IMPORT.findall(path.read_text("utf-8")):
        stem = path.parents[len(dots) - 1].joinpath(*module.split("."))
        found += [stem.with_suffix(".py"), stem / "__init__.py"] if module else []
        found += [stem / f"{name}.py" for name in re.findall(r"\w+", names)]
    return [file for file in found if file.is_file()]


def sources(path: Path) -> list[Path]:
    """A file, and every file of the package that it imports, directly or not."""
    found = [path]
    for file in found:
        found += [other for other in dict.fromkeys(_imported_files(file)) if other not in found]
    return found


@functools.cache
def _digest(path: Path) -> str:
    """Of all that compiled code depends on.

    Numba watches only the file that defines a kernel, and would keep stale copies of its callees.
    """
    host = llvmlite.binding.get_host_cpu_name(), codegen.get_host_cpu_features()
    settings = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK
    tools = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, sys.platform
    texts = [file.read_bytes() for file in sources(path)]
    return hashlib.sha256(repr((host, settings, tools, texts)).encode()).hexdigest()[:12]


class KernelCache(caching.NullCache):
    """Numba's files under short names, which Windows needs, and with a checksum."""

    def __init__(self, function: Callable[..., Any], root: Path) -> None:
        digest = _digest(Path(function.__code__.co_filename))
        self._folder = root / digest
        self._files = caching.IndexDataCacheFile(str(self._folder), function.__name__, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._files.load(str(signature))
            if stored is None:
                return None
            checksum, code = stored
            # With the signature in the checksum, two processes cannot mix up their files.
            if checksum == zlib.crc32(str(signature).encode() + code):
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        except Exception:  # unpickling damaged bytes may raise anything
            pass
        with contextlib.suppress(OSError):
            self._files.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # such code holds this process's addresses
            return
        code = serialize.dumps(compiled._reduce())
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be flushed
            self._folder.mkdir(parents=True, exist_ok=True)
            self._files.save(str(signature), (zlib.crc32(str(signature).encode() + code), code))
