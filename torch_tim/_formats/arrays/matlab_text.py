"""Matrices typed as in MATLAB or Python, and Octave's text files."""

import math
import re
from typing import Any

import numpy as np
import scipy

from ..._base.arrays import parsing
from ..._networks.users import check_size
from ..options import Options
from ..parsed import Matrix, Notes
from ..source import Text
from ..tables.cells import numbers_in
from ..tables.remarks import check_rows_receive
from .variables import as_matrix, pick_matrix

_NAME = r"[A-Za-z_][\w.]*"
_CAST = r"(?:logical|double|sparse|(?:np\.|numpy\.|torch\.)?(?:array|tensor))"
_OPENING = rf"(?:({_NAME})\s*=\s*)?(?:{_CAST}\s*\(\s*)?\["
_FIRST_VALUE = r"[\s\[]*(?:[-+.\d%]|true|false|nan|inf)"
TYPED = re.compile(rf"^[ \t]*(?:{_NAME}[ \t]*=[^\[\n]*\[|{_OPENING}){_FIRST_VALUE}", re.I | re.M)
OCTAVE = re.compile(r"^[#%] name: (.*)\n(?=[#%] type: )", re.MULTILINE)
_ASSIGNMENT = re.compile(_OPENING + r"((?:[^\[\]]|\[[^\[\]]*\])*+)\]\s*(\.?')?\)?(\.?')?")
_COMMENT = re.compile(r"(?m)^[ \t]*%\{\s*$(?s:.*?)^[ \t]*%\}\s*$|[%#].*")
_HARMLESS = re.compile(rf"{_NAME}\s*=\s*[-+.\de]+|\b(?:clear|clc|close)\b(?: all)?|[\s;,]")


def _typed_matrix(body: str) -> np.ndarray:
    rows = re.findall(r"\[([^\]]*)\]", body) if "[" in body else re.split(r"[;\n]", body)
    found = [numbers_in(cells) for row in rows if (cells := row.replace(",", " ").strip())]
    for index, row in enumerate(found, 1):
        if len(row) != len(found[0]):
            raise ValueError(f"row {index} has {len(row)} values, the first {len(found[0])}")
    return np.array(found, float, ndmin=2)


def parse_typed(source: Text, options: Options) -> Matrix:
    notes = Notes()
    text = source.whole()
    remarks = "\n".join(_COMMENT.findall(text))
    check_rows_receive(remarks, options)
    text = re.sub(r"\.\.\..*\n", " ", _COMMENT.sub("", text))
    # Any other statement could change the matrix, and none is run.
    rest = _HARMLESS.sub("", _ASSIGNMENT.sub(";", text))
    if rest:
        raise ValueError(f"it is cut short, or has code besides matrices, near {rest[:30]!r}")
    matrices = {}
    for name, body, *primes in _ASSIGNMENT.findall(text):
        if (name or "ans") in matrices:
            raise ValueError(f"it gives {name or 'a matrix'} more than once")
        matrix = _typed_matrix(body)
        matrices[name or "ans"] = matrix.T if sum(map(bool, primes)) == 1 else matrix
    shapes = {name: matrix.shape for name, matrix in matrices.items()}
    name = pick_matrix(shapes, shapes, options, notes)
    return Matrix(values=matrices[name], variable=name, remarks=remarks, notes=notes)


def _octave_variable(block: str) -> Any:
    """The matrix that follows a `# name:` line, or None for other types."""
    header = dict(re.findall(r"^[#%] (\w+): (.*)$", block, re.MULTILINE))
    kind = header["type"].removeprefix("global ").strip()
    if not kind.endswith("matrix") or re.search("complex|diagonal|permutation|null", kind):
        return None
    with parsing("Octave's text format"):
        values = np.array(re.sub(r"(?m)^[#%].*", "", block).replace("NA", "nan").split(), float)
        if "ndims" in header:
            axes = int(header["ndims"])
            return values[axes:].reshape([int(size) for size in values[:axes]], order="F")
        shape = int(header["rows"]), int(header["columns"])
        if "nnz" not in header:
            if math.prod(shape) != len(values):
                raise ValueError(f"a matrix of shape {shape} has {len(values)} values")
            return values.reshape(shape)
        check_size(shape[:1])
        rows, columns, entries = values.reshape(int(header["nnz"]), 3).T
        ends = [int(row) - 1 for row in rows], [int(column) - 1 for column in columns]
        return scipy.sparse.coo_array((entries, ends), shape)


def parse_octave(source: Text, options: Options) -> Matrix:
    notes = Notes()
    pieces = OCTAVE.split(source.whole())
    names = [name.strip() for name in pieces[1::2]]
    variables = list(zip(names, map(_octave_variable, pieces[2::2]), strict=True))
    matrices = {name: value for name, value in variables if value is not None}
    if len(matrices) < sum(value is not None for _, value in variables):
        raise ValueError("several matrices in cells or structs share a name; save one on its own")
    name = pick_matrix({name: x.shape for name, x in matrices.items()}, names, options, notes)
    return as_matrix(matrices[name], "last", options, notes, variable=name)
