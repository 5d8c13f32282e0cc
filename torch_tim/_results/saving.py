"""Writing a result in the format that its file's suffix names."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

from .._base.atomic import atomic_write
from .export import write_csv, write_json, write_mat
from .scheme import Scheme
from .storage import write_npz

_WRITERS: dict[str, Callable[[Any, BinaryIO], None]] = {
    ".npz": write_npz,
    ".mat": write_mat,
    ".csv": write_csv,
    ".json": write_json,
}


def known_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower() or ".npz"
    if suffix not in _WRITERS:
        raise ValueError(f"cannot save as {suffix!r}; use one of {', '.join(_WRITERS)}")
    return suffix


class Saved(Scheme):
    """A kind of result says what is written in `_written`, and may replace some writers."""

    _writers: ClassVar[Mapping[str, Callable[[Any, BinaryIO], None]]] = {}  # by suffix

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file. If that fails, an older file stays whole.

        Args:
            path: its suffix chooses the format. `.npz` opens again with `load_result`, and `.csv`,
                `.json` and `.mat` are for other programs.

        Example:
            >>> import tempfile, torch
            >>> import torch_tim as tim
            >>> tim.admit(torch.ones(3, 3), rank=2).save(f"{tempfile.mkdtemp()}/scheme.csv")
        """
        write = {**_WRITERS, **self._writers}[known_suffix(path)]
        with atomic_write(path) as stream:
            write(self.to("cpu"), stream)
