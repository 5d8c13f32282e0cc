"""Writing a result in the format that its file's suffix names."""

import os
from pathlib import Path
from typing import Any

from .._base.atomic import atomic_write
from .export import write_csv, write_json, write_mat
from .scheme import Scheme
from .storage import write_npz

_WRITERS = {".npz": write_npz, ".mat": write_mat, ".csv": write_csv, ".json": write_json}


def known_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower() or ".npz"
    if suffix not in _WRITERS:
        raise ValueError(f"cannot save as {suffix!r}; use one of {', '.join(_WRITERS)}")
    return suffix


def save(result: Scheme, path: str | os.PathLike[str], own: dict[str, Any] | None = None) -> None:
    """`own` are the result's own writers, by suffix."""
    write = (_WRITERS | (own or {}))[known_suffix(path)]
    with atomic_write(path) as stream:
        write(result.to("cpu"), stream)
