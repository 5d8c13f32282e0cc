"""MATLAB's binary files. Their parsers are compiled and trust the file, so they run in a fork."""

import contextlib
import io
import math
import zlib
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import scipy.io
import scipy.sparse

from .._base.arrays import parsing
from .._base.extras import require
from .._base.isolation import isolated
from .._base.limits import within_limit
from .._topology import Topology
from .._topology.links import check_size
from .arrays import with_labels
from .reading import LABELS, Reading
from .source import Source

_COMPRESSED, _SPARSE = 15, 5  # the tag of a compressed variable, and the class of a sparse one
_NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
_SECONDS, _BYTES_A_SECOND = 10, 2**15  # for a parser; a byte may expand a thousandfold
Found = tuple[Any, list[Any] | None]  # the array and its labels


def _elements(stream: Any, size: int) -> Iterator[tuple[bytes, int, int, bool]]:
    """For each variable: a file of its first bytes alone, its span, and if it is compressed."""
    header, end = stream.read(128), 128
    order: Literal["little", "big"] = "little" if header[126:] == b"IM" else "big"
    while end < size:
        stream.seek(end)
        first = stream.read(2**12)
        start, end = end + 8, end + 8 + int.from_bytes(first[4:8], order)
        yield (
            header + first[: end - start + 8],
            start,
            end,
            int.from_bytes(first[:4], order) == _COMPRESSED,
        )
    if end != size:  # SciPy would skip the variable
        raise ValueError("it is cut short")


def _check_whole(stream: Any, start: int, end: int) -> None:
    """SciPy may stop reading a compressed variable before its checksum."""
    inflater, inflated = zlib.decompressobj(), 0
    stream.seek(start)
    for at in range(start, end, 2**16):
        inflated += len(inflater.decompress(stream.read(min(2**16, end - at))))
        within_limit("bytes in a file", inflated)
    if not inflater.eof:
        raise ValueError("a variable is damaged")


def _variables(source: Source, stream: Any) -> list[tuple[str, tuple[int, ...], str]]:
    """One at a time, as `whosmat` gives up on a MATLAB string or table."""
    if source.read(6) != b"MATLAB":  # version 4
        return scipy.io.whosmat(stream)
    variables: list[Any] = []
    for alone, start, end, is_compressed in list(_elements(stream, source.size)):
        listed = [(f"object at byte {start}", (), "opaque")]
        with contextlib.suppress(TypeError):
            listed = scipy.io.whosmat(io.BytesIO(alone))[:1]
        flags = zlib.decompressobj().decompress(alone[136:], 32) if is_compressed else alone[128:]
        if _SPARSE not in flags[16:20:3] and listed[0][2] not in _NOT_NUMERIC:
            within_limit("entries in a dense matrix", math.prod(listed[0][1]))
        if is_compressed:
            _check_whole(stream, start, end)
        variables += listed
    return variables


def _labels(array: np.ndarray) -> list[Any]:
    """From numbers, rows of characters, or cells of either."""
    items = [np.ravel(item).tolist() for item in array.ravel()]
    labels = [x[0] if len(x) == 1 else "".join(map(str, x)) for x in items]
    return [x.strip() if isinstance(x, str) else int(x) if x % 1 == 0 else x for x in labels]


def _version_5(source: Source, stream: Any, reading: Reading) -> Found:
    with parsing("a MATLAB file"):
        variables = _variables(source, stream)
    shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMERIC}
    name = reading.pick_matrix(shapes, [x[0] for x in variables])
    kinds = (*_NOT_NUMERIC[2:], "sparse")
    names = [x for x, _, kind in variables if x in LABELS and x != name and kind not in kinds]
    with parsing("a MATLAB file"):
        check_size(shapes[name][:1])
        stream.seek(0)
        found = scipy.io.loadmat(stream, variable_names=[name, *names])
        getattr(found[name], "check_format", lambda: None)()
        return found[name], _labels(found[names[0]]) if names else None


def _hdf5_shape(item: Any) -> tuple[int, ...] | None:
    kind = item.attrs.get("MATLAB_class", b"")
    if (kind.decode() if isinstance(kind, bytes) else kind) in _NOT_NUMERIC:
        return None
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    return item.shape[::-1] if hasattr(item, "shape") and not item.external else None


def _hdf5_array(item: Any) -> np.ndarray:
    within_limit("entries in a dense matrix", item.size)
    return item[()].T  # MATLAB writes by columns


def _hdf5_labels(item: Any, file: Any, h5py: Any) -> np.ndarray:
    array = _hdf5_array(item)
    if h5py.check_ref_dtype(item.dtype):
        return np.array([_hdf5_labels(file[x], file, h5py)[0] for x in array.ravel()], object)
    if item.attrs.get("MATLAB_class") in ("char", b"char") or (
        item.name.startswith("/#refs#") and item.dtype == "u2"
    ):
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array], object)
    return array.ravel()


def _version_7_3(source: Source, stream: Any, reading: Reading) -> Found:
    h5py = require("h5py")
    with parsing("a MATLAB v7.3 file"):
        file = h5py.File(stream, "r")
        items = {x: file[x] for x in file if isinstance(file.get(x, getlink=True), h5py.HardLink)}
        shapes = {name: shape for name, item in items.items() if (shape := _hdf5_shape(item))}
        marked = any("MATLAB_class" in x.attrs for x in items.values())
    if not (marked or source.read(6) == b"MATLAB"):
        raise ValueError("it is HDF5 but not MATLAB's, so rows and columns cannot be told apart")
    name = reading.pick_matrix(shapes, [x for x in items if not x.startswith("#")])
    with parsing("a MATLAB v7.3 file"):
        item, names = (
            items[name],
            [x for x in LABELS if x != name and hasattr(items.get(x), "dtype")],
        )
        labels = _labels(_hdf5_labels(items[names[0]], file, h5py)) if names else None
        if isinstance(item, h5py.Dataset):
            return _hdf5_array(item), labels
        check_size(shapes[name][:1])
        parts: list[Any] = [
            _hdf5_array(item[x]).ravel() if x in item else [] for x in ("data", "ir", "jc")
        ]
        array = scipy.sparse.csc_array(tuple(parts), shapes[name])
        array.check_format()
        return array, labels


def read_mat(source: Source, reading: Reading, is_hdf5: bool) -> Topology:
    reading.note("a MATLAB v7.3 file" if is_hdf5 else "a MATLAB file")
    if is_hdf5:
        require("h5py")  # once, instead of in every fork

    def parse() -> tuple[Found, list[str]]:
        with source.open(seeks=True) as stream:
            return (_version_7_3 if is_hdf5 else _version_5)(source, stream, reading), reading.notes

    found, reading.notes[:] = isolated(parse, _SECONDS + source.size // _BYTES_A_SECOND)
    reading.variable = None
    return with_labels(*found, True, reading)
