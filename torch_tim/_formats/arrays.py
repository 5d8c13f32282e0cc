"""Arrays in NumPy's formats."""

import math
from typing import Any

import scipy.sparse

from .._base.arrays import Archive, npy_header, parsing, read_npy
from .._results.storage import MARKER, stored_topology
from .._topology import Topology
from .reading import LABELS, Reading, batch_first
from .source import Source


def with_labels(array: Any, labels: list[Any] | None, matlab: bool, reading: Reading) -> Topology:
    array = batch_first(array, matlab, reading)
    if labels is not None and array.shape[-1:] != (len(labels),):
        reading.note(f"its {len(labels)} labels do not fit, and are left unused")
        labels = None
    return reading.matrix(array, labels)


def read_single(source: Source, reading: Reading) -> Topology:
    reading.note("a NumPy array")
    with parsing(".npy"), source.open() as stream:
        reading.check_header(npy_header(stream)[0], matlab=False)
        stream.seek(0)
        array = read_npy(stream, source.size)
    return with_labels(array, None, False, reading)


def read_archive(source: Source, reading: Reading) -> Topology:
    reading.note("a NumPy archive")
    with source.seekable() as stream:
        with parsing(".npz"):
            archive = Archive(stream)
            if MARKER in archive.names:
                return stored_topology(archive)
            headers = {name: archive.header(name) for name in archive.names}
            names = [x for x in LABELS if x in headers and headers[x][1].kind in "Uiu"]
            labels = archive[names[0]].ravel().tolist() if names else None
            reading.leave_unused("variable", sorted({*LABELS} & {*headers} - {*names[:1]}))
            if {"format", "shape", "data"} <= headers.keys():
                reading.check_size((int(archive["shape"].max()),), math.prod(headers["data"][0]))
                stream.seek(0)
                matrix = scipy.sparse.load_npz(stream)
                getattr(matrix, "check_format", lambda: None)()
                return with_labels(matrix, labels, False, reading)
        if not headers:
            raise ValueError("it is a zip archive without arrays; unpack the network's file")
        shapes = {name: shape for name, (shape, _) in headers.items()}
        name = reading.pick_matrix(shapes, shapes, matlab=False)
        with parsing(".npz"):
            array = archive[name]
    return with_labels(array, labels, False, reading)
