"""Where compiled kernels are kept, and which source files each depends on."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A pattern, as parsing each file would add a tenth of a second to every start.
_FROM = re.compile(r"^\s*from (\.+|torch_tim\b\.?)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^\s*import .*", re.MULTILINE)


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
    text, modules = path.read_text("utf-8"), []
    for start, module, names in _FROM.findall(text):
        folder = path.parents[len(start) - 1] if start.startswith(".") else _PACKAGE
        stem = folder.joinpath(*module.split("."))
        modules += [stem] if module else []
        modules += [stem / name for name in re.findall(r"\w+", names)]
    for module in re.findall(r"\btorch_tim\.([\w.]+)", "\n".join(_IMPORT.findall(text))):
        modules.append(_PACKAGE.joinpath(*module.split(".")))
    found = [file for x in modules for file in (x.with_suffix(".py"), x / "__init__.py")]
    return [file for file in found if file.is_file()]


def sources(path: Path) -> list[Path]:
    """A file, and every file of the package that it imports, directly or not."""
    found = [path]
    for file in found:
        found += [other for other in dict.fromkeys(_imported_files(file)) if other not in found]
    return found


@functools.cache
def source_digest(path: Path, host: str) -> str:
    """Numba watches only the file that defines a kernel, and would keep its stale callees."""
    texts = [file.read_bytes() for file in sources(path)]
    everything = host, sys.implementation.cache_tag, sys.platform, texts
    return hashlib.sha256(repr(everything).encode()).hexdigest()[:12]
