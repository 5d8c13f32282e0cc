"""`load_topology`: find a file's format from its content, and apply the caller's options."""

import logging
import math
import os
import re
import zipfile
from collections.abc import Callable, Sequence

import torch

from .._base.arrays import parsing
from .._base.limits import within_limit
from .._base.naming import public
from .._topology import Topology, links_of
from .._topology.links import canonical
from . import arrays, graphs, listings, matlab_text, pajek
from .matlab import read_mat
from .reading import ASK_FOR_DIRECTION, Reading
from .rows import split_table
from .source import Source, Text
from .table import read_table
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_K7 = re.compile(r"\A(?=\s*\{.*\}[ \t]*\n\s*[^\s{}])\s*")  # a line of JSON above a table
_TEXT_FORMATS: list[tuple[re.Pattern[str], Callable[[Text, Reading], Topology]]] = [
    (listings.BANNER, listings.read_matrix_market),
    (graphs.XML, graphs.read_xml),
    (re.compile(r"\A\s*\{"), graphs.read_node_link),
    (graphs.GML, graphs.read_gml),
    (pajek.PAJEK, pajek.read_pajek),
    (matlab_text.OCTAVE, matlab_text.read_octave),
    (listings.PROBLEM, listings.read_dimacs),
    (listings.TOSSIM, listings.read_tossim),
    (matlab_text.TYPED, matlab_text.read_typed),
]
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file",
    rb"PK.{28}mimetypeapplication/vnd.oasis": "an OpenDocument file",
    rb"PAR1": "a Parquet file",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not with gzip",
    rb">>(?:graph|sparse|digraph)6<<": "in the graph6 format",
    rb"(?:\s|(?:#|//)[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph\b[^{\n,]*\s*\{": "a DOT graph",
    rb"(?:\s|#[^\n]*)*+(?:FORMAT|GENERAL_INFORMATION|CELLS)\s*\{": "a COST 259 scenario",
    rb"(?:\s|#[^\n]*)*+LEDA\.GRAPH": "a LEDA graph",
    rb"\s*(?i:dl[\s,]+n\s*=)": "a UCINET DL file",
}
_CONVERT = "which is not read; save it as CSV, .xlsx or GraphML"


def _read_text(text: Text, reading: Reading) -> Topology:
    if not text.head.strip():
        raise ValueError("it is empty")
    if _K7.match(text.head):
        reading.note("a k7 trace")
        text.head = text.head.replace("{", "#{", 1)
    for pattern, read in _TEXT_FORMATS:
        if pattern.search(text.head):
            return read(text, reading)
    table = split_table(text)
    is_told = reading.layout or reading.columns
    if not is_told and listings.looks_like_metis(table, text.source.suffix):
        raise ValueError(f"it looks like a METIS graph, {_CONVERT}; or pass layout= (--layout)")
    if not is_told and listings.looks_like_tossim(table):
        cure = "keep only its lines on gain and noise, with spaces between unquoted values"
        raise ValueError(f"it looks like TOSSIM gains; {cure}, or pass layout= (--layout)")
    return read_table(table, reading)


def _parse(source: Source, reading: Reading) -> Topology:
    start = source.read(2**16)
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, start.removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            raise ValueError(f"it is {kind}, {_CONVERT}")
    if start.startswith(b"\x93NUMPY"):
        return arrays.read_single(source, reading)
    if start.startswith(b"PK\x03\x04"):
        with parsing(".npz or a workbook"), source.seekable() as stream:
            is_workbook = any("xl/workbook" in name for name in zipfile.ZipFile(stream).namelist())
        is_workbook = is_workbook or source.suffix in (".xlsx", ".xlsm")
        return (read_workbook if is_workbook else arrays.read_archive)(source, reading)
    is_hdf5 = start.startswith((_HDF5, b"MATLAB 7.3")) or start[512:520] == _HDF5
    is_version_4 = source.suffix == ".mat" and b"\0\0" in start[:4]
    if is_hdf5 or is_version_4 or start.startswith(b"MATLAB 5"):
        return read_mat(source, reading, is_hdf5)
    return _read_text(Text(source, reading), reading)


def _mutual(topology: Topology) -> Topology:
    links = links_of(topology)
    ends = torch.cat([links.edge_index, links.edge_index.flip(0)], 1)
    ends = canonical(ends[0], ends[1], math.prod(links.shape))
    return Topology(links._replace(edge_index=ends))


def _is_one_way(topology: Topology, reading: Reading) -> bool:
    if reading.kept is not None:
        topology = Topology(reading.kept > -math.inf)
    return 0 < 2 * int(topology.links.sum()) == int(_mutual(topology).links.sum())


def read_file(path: str | os.PathLike[str], reading: Reading) -> Topology:
    """As `load_topology`, leaving in `reading.notes` how the file was understood."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, got {type(path).__name__}")
    try:
        topology = _parse(Source(path), reading)
        if reading.users not in (None, topology.users):
            raise ValueError(f"it has {topology.users} users, not the {reading.users} asked for")
        if reading.variable is not None:
            raise ValueError(f"it has no variables, so none called {reading.variable!r}")
        if reading.columns is not None:
            raise ValueError(f"it is a matrix, so the columns {reading.columns} do not apply")
        is_unclear = reading.mutual_hint and reading.directed is None
        if is_unclear and _is_one_way(topology, reading):
            hint = f"it says {reading.mutual_hint!r}, but lists no link both ways"
            raise ValueError(f"{hint}; {ASK_FOR_DIRECTION}")
        if reading.directed is False:
            reading.note("every link goes both ways")
            topology = _mutual(topology)
            within_limit("links", int(topology.links.sum()))
    except ValueError as error:
        raise ValueError(f"{'standard input' if path == '-' else path}: {error}") from error
    if reading.transpose:
        reading.note("then transposed")
    return topology.transpose() if reading.transpose else topology


def tell(path: str | os.PathLike[str], reading: Reading, notes: list[str] | None) -> None:
    logging.getLogger("torch_tim").info(f"read {path}: {'; '.join(reading.notes)}")
    if notes is not None:
        notes.extend(reading.notes)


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
    columns: Sequence[str | int] | None = None,
    values: str | None = None,
    missing: float | None = None,
    combine: str = "max",
    notes: list[str] | None = None,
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
        columns: the transmitter, the receiver and any value: headings, or positions from 0. In a
            graph they are "source", "target" and an attribute.
        values: what the numbers are: "flag", "gain_db", "loss_db" or "linear".
        missing: the number that stands for "not heard", such as 0 or -100.
        combine: for repeated samples of a pair: "max", "mean" or "median", taken in dB.
        notes: a list that gets how the file was understood, and what was left unused. That also
            goes to the logger `torch_tim`, as information.
    """
    options = users, directed, threshold_db, margin_db, variable, layout, encoding, transpose
    reading = Reading(*options, columns, values, missing, combine)
    topology = read_file(path, reading)
    tell(path, reading, notes)
    return topology
