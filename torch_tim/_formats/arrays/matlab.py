"""MATLAB's binary files. Their parsers are compiled and trust the file, so they run in a fork."""

import contextlib
import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._base.arrays import parsing
from ..._base.extras import require
from ..._base.isolation import isolated
from ..._base.limits import within_limit
from ..options import Options
from ..parsed import Matrix, Notes
from ..source import Source
from .variables import LABELS, as_matrix, check_header, pick_matrix

_COMPRESSED = 15  # the tag of such a variable
_SPARSE = 5  # the class of such a variable
_NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
_SECONDS = 10  # that a parser may take, and more for a longer file
_BYTES_A_SECOND = 2**15  # few, as a byte may expand a thousandfold
Found = tuple[str, Any, list[Any] | None]  # the variable's name, its array and the labels


class _Element(NamedTuple):
    alone: bytes  # a file of this variable's first bytes
    start: int
    end: int
    is_compressed: bool


def _elements(stream: Any, size: int) -> Iterator[_Element]:
    header, end = stream.read(128), 128
    while end < size:
        stream.seek(end)
        first = stream.read(2**12)
        tag, length = _two_words(header, first.ljust(8, b"\xff"))
        start, end = end + 8, end + 8 + length
        yield _Element(header + first[: length + 8], start, end, tag == _COMPRESSED)
    if end != size:  # SciPy would skip the variable
        raise ValueError("it is cut short")


def _two_words(header: bytes, data: bytes) -> tuple[int, ...]:
    return struct.unpack_from("<2I" if header[126:128] == b"IM" else ">2I", data)


def _check_whole(stream: Any, start: int, end: int) -> None:
    """SciPy may stop reading a compressed variable before its checksum."""
    inflater, inflated = zlib.decompressobj(), 0
    stream.seek(start)
    for at in range(start, end, 2**16):
        inflated += len(inflater.decompress(stream.read(min(2**16, end - at))))
        within_limit("bytes in a file", inflated)
    if not inflater.eof:
        raise ValueError("a variable is damaged")


def _variable(element: _Element) -> tuple[str, tuple[int, ...], str]:
    """One at a time, as `whosmat` gives up on a MATLAB string or table."""
    alone = element.alone
    name, shape, kind = f"object at byte {element.start}", (), "opaque"
    with contextlib.suppress(TypeError):
        name, shape, kind = scipy.io.whosmat(io.BytesIO(alone))[0]
    tags = zlib.decompressobj().decompress(alone[136:]) if element.is_compressed else alone[128:]
    flags, nonzeros = _two_words(alone, tags[16:])
    if flags % 256 == _SPARSE:
        within_limit("links", nonzeros)
    elif kind not in _NOT_NUMERIC:
        within_limit("entries in a dense matrix", math.prod(shape))
    return name, shape, kind


def _labels(array: np.ndarray) -> list[Any]:
    """From numbers, rows of characters, or cells of either."""
    items = [np.ravel(item).tolist() for item in array.ravel()]
    labels = [x[0] if len(x) == 1 else "".join(map(str, x)) for x in items]
    return [x.strip() if isinstance(x, str) else int(x) if x % 1 == 0 else x for x in labels]


def _version_5(source: Source, stream: Any, options: Options, notes: Notes) -> Found:
    with parsing("a MATLAB file"):
        is_version_4 = source.start[:6] != b"MATLAB"
        elements = [] if is_version_4 else list(_elements(stream, source.size()))
        variables = scipy.io.whosmat(stream) if is_version_4 else list(map(_variable, elements))
    shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMERIC}
    name = pick_matrix(shapes, [x[0] for x in variables], options, notes)
    check_header(shapes[name], "last", options)
    kinds = (*_NOT_NUMERIC[2:], "sparse")
    names = [x for x, _, kind in variables if x in LABELS and x != name and kind not in kinds]
    with parsing("a MATLAB file"):
        within_limit("users", shapes[name][0])
        for element in filter(lambda x: x.is_compressed, elements):
            _check_whole(stream, element.start, element.end)
        stream.seek(0)
        found = scipy.io.loadmat(stream, variable_names=[name, *names])
        getattr(found[name], "check_format", lambda: None)()
        return name, found[name], _labels(found[names[0]]) if names else None


def _hdf5_shape(item: Any) -> tuple[int, ...] | None:
    kind = item.attrs.get("MATLAB_class", b"")
    if (kind.decode() if isinstance(kind, bytes) else kind) in _NOT_NUMERIC:
        return None
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    return item.shape[::-1] if hasattr(item, "shape") and not item.external else None


def _hdf5_array(item: Any) -> np.ndarray:
    within_limit("entries in a dense matrix", item.size)
    within_limit("bytes in a file", item.nbytes)
    array = item[()].T  # MATLAB writes by columns
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _hdf5_labels(item: Any, file: Any, h5py: Any) -> np.ndarray:
    array = _hdf5_array(item)
    if h5py.check_ref_dtype(item.dtype):
        return np.array([_hdf5_labels(file[x], file, h5py)[0] for x in array.ravel()], object)
    is_in_cell = item.name.startswith("/#refs#")
    if item.attrs.get("MATLAB_class") in ("char", b"char") or (is_in_cell and item.dtype == "u2"):
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array], object)
    return array.ravel()


def _version_7_3(source: Source, stream: Any, options: Options, notes: Notes) -> Found:
    h5py = require("h5py")
    with parsing("a MATLAB v7.3 file"):
        file = h5py.File(stream, "r")
        items = {x: file[x] for x in file if isinstance(file.get(x, getlink=True), h5py.HardLink)}
        shapes = {name: shape for name, item in items.items() if (shape := _hdf5_shape(item))}
        marked = any("MATLAB_class" in x.attrs for x in items.values())
    if not (marked or source.start[:6] == b"MATLAB"):
        raise ValueError("it is HDF5 but not MATLAB's, so rows and columns cannot be told apart")
    name = pick_matrix(shapes, [x for x in items if not x.startswith("#")], options, notes)
    check_header(shapes[name], "last", options)
    with parsing("a MATLAB v7.3 file"):
        item = items[name]
        names = [x for x in LABELS if x != name and hasattr(items.get(x), "dtype")]
        labels = _labels(_hdf5_labels(items[names[0]], file, h5py)) if names else None
        if isinstance(item, h5py.Dataset):
            return name, _hdf5_array(item), labels
        options.check_size((max(shapes[name]),), len(item.get("ir", ())))
        parts = (_hdf5_array(item[x]).ravel() if x in item else () for x in ("data", "ir", "jc"))
        array = scipy.sparse.csc_array(tuple(map(np.asarray, parts)), shapes[name])
        array.check_format()
        return name, array, labels


def _in_a_fork(read: Callable[..., Found], source: Source, options: Options) -> Matrix:
    def task() -> tuple[Found, Notes]:
        notes = Notes()
        with source.seekable() as stream:
            return read(source, stream, options, notes), notes

    (name, array, labels), notes = isolated(task, _SECONDS + source.size() // _BYTES_A_SECOND)
    return as_matrix(array, "last", options, notes, labels=labels, variable=name)


def parse_version_5(source: Source, options: Options) -> Matrix:
    return _in_a_fork(_version_5, source, options)


def parse_version_7_3(source: Source, options: Options) -> Matrix:
    require("h5py")  # once, instead of in every fork
    return _in_a_fork(_version_7_3, source, options)
