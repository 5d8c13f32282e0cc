"""`load_topology`: find a file's format from its content, and apply the caller's options."""

import gzip
import io
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import torch

from .._base.arrays import parsing
from .._base.limits import within_limit
from .._base.naming import public
from .._topology import Topology, links_of
from .._topology.links import canonical
from . import arrays, dimacs, graphs, matlab_text
from .reading import Reading
from .table import read_table
from .text import decode, split_rows
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TEXT_FORMATS: list[tuple[re.Pattern[str], Callable[[str, Reading], Topology]]] = [
    (re.compile(r"\A\s*%%matrixmarket", re.IGNORECASE), arrays.read_matrix_market),
    (re.compile(r"\A\s*<(?:\?xml|graphml|!--)"), graphs.read_graphml),
    (re.compile(r"\A\s*\{"), graphs.read_node_link),
    (matlab_text.OCTAVE, matlab_text.read_octave),
    (dimacs.PROBLEM_LINE, dimacs.read_dimacs),
    (matlab_text.TYPED, matlab_text.read_typed),
]


def _read_all(stream: BinaryIO | gzip.GzipFile) -> bytes:
    data = bytearray()
    while block := stream.read(2**24):
        data += block
        within_limit("bytes in a file", len(data))
    return bytes(data)


def _parse(data: bytes, suffix: str, reading: Reading) -> Topology:
    if data.startswith(b"\x1f\x8b"):
        with parsing("gzip"):
            data = _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)))
    if not data.strip():
        raise ValueError("it is empty")
    if data.startswith(b"\x93NUMPY"):
        return arrays.read_single(data, reading)
    if data.startswith(b"PK\x03\x04"):
        is_workbook = b"xl/workbook" in data or suffix in (".xlsx", ".xlsm")
        return (read_workbook if is_workbook else arrays.read_archive)(data, reading)
    if data.startswith((_HDF5, b"MATLAB 7.3")) or data[512:520] == _HDF5:
        return arrays.read_mat_hdf5(data, reading)
    if data.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\0\0\0" in data[:4]):
        return arrays.read_mat(data, reading)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old Excel file; save it as .xlsx or CSV")
    text = decode(data, reading)
    for pattern, read in _TEXT_FORMATS:
        if pattern.search(text, endpos=2**20):
            return read(text, reading)
    return read_table(*split_rows(text), reading)


def read_file(path: str | os.PathLike[str], reading: Reading, transpose: bool) -> Topology:
    """As `load_topology`, leaving in `reading.notes` how the file was understood."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, got {type(path).__name__}")
    try:
        if path == "-":
            data = _read_all(sys.stdin.buffer)
        else:
            within_limit("bytes in a file", os.stat(path).st_size)
            with open(path, "rb") as stream:
                data = _read_all(stream)
        topology = _parse(data, Path(path).suffix.lower(), reading)
        if reading.users not in (None, topology.users):
            raise ValueError(f"it has {topology.users} users, not the {reading.users} asked for")
        if reading.variable is not None:
            raise ValueError(f"it has no variables, so none called {reading.variable!r}")
    except ValueError as error:
        raise ValueError(f"{'standard input' if path == '-' else path}: {error}") from error
    if reading.directed is False:
        reading.notes.append("every link goes both ways")
        ends = torch.cat([topology.edge_index, topology.edge_index.flip(0)], 1)
        edges = canonical(ends[0], ends[1], topology.present.numel())
        topology = Topology(links_of(topology)._replace(edge_index=edges))
    if transpose:
        reading.notes.append("then transposed")
    return topology.transpose() if transpose else topology


@public
def load_topology(
    path: str | os.PathLike[str],
    users: int | None = None,
    directed: bool | None = None,
    threshold_db: float | None = None,
    margin_db: float | None = None,
    *,
    variable: str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    transpose: bool = False,
) -> Topology:
    """Read a network from a file, or from standard input for "-". An unclear file is refused.

    Args:
        users: how many there are, for an edge list that leaves some out.
        directed: True reads DIMACS pairs as transmitter, receiver. False makes links mutual.
        threshold_db, margin_db: the file holds gains in dB; see `Topology.from_gains`.
        variable: the variable or sheet to read, where a file has several.
        layout: "matrix" or "edges", for a table that could be either.
        encoding: of a text file that is neither Unicode nor Windows-1252.
        transpose: reverse every link.
    """
    reading = Reading(users, directed, threshold_db, margin_db, variable, layout, encoding)
    return read_file(path, reading, transpose)
