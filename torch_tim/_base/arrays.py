"""NumPy's file formats, read without unpickling and without trusting a header's size."""

import contextlib
import math
import zipfile
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from .limits import within_limit


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into one ValueError."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"cannot be read as {kind}: {reason}") from error


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    header = np.lib.format
    is_first = header.read_magic(stream) == (1, 0)
    read = header.read_array_header_1_0 if is_first else header.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def read_npy(stream: IO[bytes], size: Callable[[], int]) -> np.ndarray:
    """The array in a stream of `size()` bytes, which is asked only if the header passes."""
    shape, dtype = npy_header(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    entries = within_limit("entries in a dense matrix", math.prod(shape))
    if within_limit("bytes in a file", entries * dtype.itemsize) > size():
        raise ValueError(f"its header claims shape {shape}, but it is cut short at {size()} bytes")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


class Archive:
    """The arrays of an `.npz` file, each read when it is asked for."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(stream)
        self.names = [name[:-4] for name in self._zip.namelist() if name.endswith(".npy")]
        self.others = [name for name in self._zip.namelist() if not name.endswith(".npy")]

    def _open(self, name: str) -> IO[bytes]:
        if name not in self.names:
            raise ValueError(f"it has no array {name!r}")
        return self._zip.open(f"{name}.npy")

    def header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        with self._open(name) as stream:
            return npy_header(stream)

    def __getitem__(self, name: str) -> np.ndarray:
        with self._open(name) as stream:
            return read_npy(stream, lambda: self._zip.getinfo(f"{name}.npy").file_size)
