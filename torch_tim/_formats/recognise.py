"""Stage one: a file's format, from its content. The first rule that matches decides."""

import re
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

from .._base.arrays import parsing
from .arrays import matlab, matlab_text, matrix_market, numpy_files
from .graphs import dimacs, networkx_files, pajek
from .options import Options
from .parsed import Parsed
from .source import Source, Text, open_text
from .tables import parse, traces, workbook


class Format(NamedTuple):
    name: str
    matches: Callable[[Any], Any]  # given the source of a binary file, or the head of a text
    parse: Callable[[Any, Options], Parsed]


def _starts(mark: bytes) -> Callable[[Source], bool]:
    return lambda source: source.start.startswith(mark)


def _is_workbook(source: Source) -> bool:
    if not source.start.startswith(b"PK\x03\x04"):
        return False
    with parsing(".npz or a workbook"), source.seekable() as stream:
        names = zipfile.ZipFile(stream).namelist()
    return any("xl/workbook" in name for name in names) or source.suffix in (".xlsx", ".xlsm")


def _is_hdf5(source: Source) -> bool:
    mark = b"\x89HDF\r\n\x1a\n"
    return source.start.startswith((mark, b"MATLAB 7.3")) or source.start[512:520] == mark


def _is_mat(source: Source) -> bool:
    is_version_4 = source.suffix == ".mat" and b"\0\0" in source.start[:4]
    return is_version_4 or source.start.startswith(b"MATLAB 5")


_BINARY_FORMATS = (
    Format("a NumPy array", _starts(b"\x93NUMPY"), numpy_files.parse_npy),
    Format("a workbook", _is_workbook, workbook.parse),
    Format("a NumPy archive", _starts(b"PK\x03\x04"), numpy_files.parse_npz),
    Format("a MATLAB v7.3 file", _is_hdf5, matlab.parse_version_7_3),
    Format("a MATLAB file", _is_mat, matlab.parse_version_5),
)
_TEXT_FORMATS = (
    Format("a k7 trace", traces.K7.match, traces.parse_k7),
    Format("Matrix Market", matrix_market.BANNER.match, matrix_market.parse),
    Format("XML", networkx_files.XML.match, networkx_files.parse_xml),
    Format("node-link JSON", re.compile(r"\s*\{").match, networkx_files.parse_node_link),
    Format("GML", networkx_files.GML.match, networkx_files.parse_gml),
    Format("Pajek", pajek.PAJEK.match, pajek.parse),
    Format("Octave's text format", matlab_text.OCTAVE.search, matlab_text.parse_octave),
    Format("DIMACS or PACE", dimacs.PROBLEM.match, dimacs.parse),
    Format("TOSSIM gains", traces.TOSSIM.match, traces.parse_tossim),
    Format("a typed matrix", matlab_text.TYPED.search, matlab_text.parse_typed),
    Format("a table", str.strip, parse.parse_text),
)

_COMMENTS = rb"(?:\s|#[^\n]*)*+"
_NOT_READ = {
    "an old Excel file": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument file": rb"PK.{28}mimetypeapplication/vnd.oasis",
    "a Parquet file": rb"PAR1",
    "compressed, but not with gzip": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
    "in the graph6 format": rb">>(?:graph|sparse|digraph)6<<",
    "a DOT graph": rb"(?:\s|(?:#|//)[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph\b[^{\n,]*\s*\{",
    "a COST 259 scenario": _COMMENTS + rb"(?:FORMAT|GENERAL_INFORMATION|CELLS)\s*\{",
    "a LEDA graph": _COMMENTS + rb"LEDA\.GRAPH",
    "a UCINET DL file": rb"\s*(?i:dl[\s,]+n\s*=)",
    "a Castalia map of path losses": _COMMENTS + rb"\d+ *> *\d+ *: *[-\d]",
    "a Cooja simulation": rb"\s*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)*+<simconf\b",
    "an ns-2 scenario": _COMMENTS + rb"\$(?:node_\(\d+\) set|ns_ at|god_ set)",
    "an OMNeT++ result file": rb"version \d\s+run \S",
}
_COMPLEX = re.compile(
    r"\d ?[-+] ?[\d.]+(?:e[-+]?\d+)?[ij]\b|type: (?:\w+ )?complex|matrix \w+ complex", re.IGNORECASE
)


def recognise(source: Source, options: Options) -> tuple[Format, Source | Text]:
    """The format, and what its parser takes."""
    for kind, pattern in _NOT_READ.items():
        if re.match(pattern, source.start.removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            raise ValueError(f"it is {kind}, {parse.NOT_READ}")
    for form in _BINARY_FORMATS:
        if form.matches(source):
            return form, source
    text = open_text(source, options.encoding)
    for form in _TEXT_FORMATS:
        if form.matches(text.head):
            return form, text
    raise ValueError("it is empty")


def has_complex_text(content: Source | Text) -> bool:
    """Such as `0.3-1.2j`, which no text parser takes for a number."""
    return isinstance(content, Text) and bool(_COMPLEX.search(content.head))
