"""Arrays in the formats of NumPy, MATLAB and Matrix Market."""

import io
import math
import zlib
from typing import Any, Literal

import numpy as np
import scipy.io
import scipy.sparse

from .._base.arrays import Archive, parsing, read_npy
from .._base.extras import require
from .._base.limits import within_limit
from .._results.storage import MARKER, stored_topology
from .._topology import Topology
from .._topology.links import check_size
from .reading import Reading, batch_first

_COMPRESSED = 15  # the tag of a compressed variable in a MAT file
_LABELS = ("labels", "names")
_NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def _finish(array: Any, labels: list[Any] | None, matlab: bool, reading: Reading) -> Topology:
    array = batch_first(array, matlab, reading)
    fits = labels is not None and array.shape[-1:] == (len(labels),)
    return reading.matrix(array, labels if fits else None)


def read_single(data: bytes, reading: Reading) -> Topology:
    reading.notes.append("a NumPy array")
    with parsing(".npy"):
        array = read_npy(io.BytesIO(data), len(data))
    return _finish(array, None, False, reading)


def read_archive(data: bytes, reading: Reading) -> Topology:
    reading.notes.append("a NumPy archive")
    with parsing(".npz"):
        archive = Archive(data)
        if MARKER in archive.names:
            return stored_topology(archive)
        headers = {name: archive.header(name) for name in archive.names}
        names = [x for x in _LABELS if x in headers and headers[x][1].kind in "Uiu"]
        labels = archive[names[0]].ravel().tolist() if names else None
        if {"format", "shape", "data"} <= headers.keys():
            check_size((int(archive["shape"].max()),), math.prod(headers["data"][0]))
            matrix = scipy.sparse.load_npz(io.BytesIO(data))
            getattr(matrix, "check_format", lambda: None)()
            return reading.matrix(matrix)
    name = reading.pick_matrix({x: shape for x, (shape, _) in headers.items()}, len(headers))
    with parsing(".npz"):
        array = archive[name]
    return _finish(array, labels, False, reading)


def _check_whole(data: bytes) -> None:
    """SciPy skips a variable that is cut short, and may crash on one that fails its checksum."""
    order: Literal["little", "big"] = "little" if data[126:128] == b"IM" else "big"
    end = 128 if data.startswith(b"MATLAB") else len(data)  # version 4 has no such structure
    while end < len(data):
        kind, size = (int.from_bytes(data[at : at + 4], order) for at in (end, end + 4))
        start, end = end + 8, end + 8 + size
        if kind == _COMPRESSED and end <= len(data):
            inflater, inflated = zlib.decompressobj(), 0
            for at in range(start, end, 2**16):
                inflated += len(inflater.decompress(data[at : min(at + 2**16, end)]))
                within_limit("bytes in a file", inflated)
            if not inflater.eof:
                raise ValueError("a variable is damaged")
    if end != len(data):
        raise ValueError("it is cut short")


def read_mat(data: bytes, reading: Reading) -> Topology:
    reading.notes.append("a MATLAB file")
    with parsing("a MATLAB file"):
        _check_whole(data)
        variables = scipy.io.whosmat(io.BytesIO(data))
    shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMERIC}
    name = reading.pick_matrix(shapes, len(variables))
    names = [x for x, _, kind in variables if x in _LABELS and kind in ("cell", "char")]
    with parsing("a MATLAB file"):
        check_size(shapes[name][:1])
        found = scipy.io.loadmat(io.BytesIO(data), variable_names=[name, *names])
        getattr(found[name], "check_format", lambda: None)()
        labels = None
        if names:
            labels = ["".join(map(str, np.ravel(x))).strip() for x in found[names[0]].ravel()]
    return _finish(found[name], labels, True, reading)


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


def read_mat_hdf5(data: bytes, reading: Reading) -> Topology:
    reading.notes.append("a MATLAB v7.3 file")
    h5py = require("h5py")
    with parsing("a MATLAB v7.3 file"):
        file = h5py.File(io.BytesIO(data), "r")
        items = {x: file[x] for x in file if isinstance(file.get(x, getlink=True), h5py.HardLink)}
        shapes = {name: shape for name, item in items.items() if (shape := _hdf5_shape(item))}
        marked = data.startswith(b"MATLAB") or any(
            "MATLAB_class" in x.attrs for x in items.values()
        )
    if not marked:
        raise ValueError(
            "it is HDF5 but not MATLAB's, so its rows and columns cannot be told apart"
        )
    name = reading.pick_matrix(shapes, len(items))
    with parsing("a MATLAB v7.3 file"), file:
        item, labels = items[name], None
        if isinstance(item, h5py.Dataset):
            array: Any = _hdf5_array(item)
        else:
            check_size(shapes[name][:1])
            parts: list[Any] = [
                _hdf5_array(item[x]).ravel() if x in item else [] for x in ("data", "ir", "jc")
            ]
            array = scipy.sparse.csc_array(tuple(parts), shapes[name])
            array.check_format()
        for cells in (items[x] for x in _LABELS if x in items and x not in shapes):
            if h5py.check_ref_dtype(getattr(cells, "dtype", np.dtype(int))):
                texts = (_hdf5_array(file[cell]) for cell in _hdf5_array(cells).ravel())
                labels = [text.astype("<u2").tobytes().decode("utf-16-le") for text in texts]
    return _finish(array, labels, True, reading)


def read_matrix_market(text: str, reading: Reading) -> Topology:
    reading.notes.append("Matrix Market")
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    lines[0] = "%%MatrixMarket" + lines[0][len("%%MatrixMarket") :].lower()
    data = "\n".join([*lines, ""]).encode()
    with parsing("Matrix Market"):
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
        check_size((max(rows, columns),))
        if entries > 2 * len(data):
            raise ValueError(f"its header claims {entries:,} entries, but it is cut short")
        matrix = scipy.io.mmread(io.BytesIO(data))
    return reading.matrix(matrix)
