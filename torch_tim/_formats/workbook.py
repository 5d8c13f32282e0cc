"""Excel workbooks, through openpyxl."""

import contextlib
import copy
import io
import warnings
from typing import Any

from .._base.arrays import parsing
from .._base.extras import require
from .._base.limits import within_limit
from .._topology import Topology
from .reading import Reading
from .table import read_table
from .text import Row


def _rows(values: Any, formulas: Any) -> list[Row]:
    """A formula that was never calculated stays as text, lest it be taken for a blank."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write wrong ones
    rows, width = [], 0
    for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        cells = [typed if value is None else value for value, typed in zip(*pair, strict=True)]
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
        if any(texts):
            rows.append(Row(line, texts))
            width = max(width, len(texts))
            within_limit("entries in a dense matrix", 8 * width * len(rows))
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def read_workbook(data: bytes, reading: Reading) -> Topology:
    reading.notes.append("a workbook")
    openpyxl = require("openpyxl")
    with parsing("a workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        books = [
            openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=calculated
            ).worksheets
            for calculated in (True, False)
        ]
        sheets = {pair[0].title: _rows(*pair) for pair in zip(*books, strict=True)}
    # A sheet of notes has a single column.
    tables = [x for x, rows in sheets.items() if any(sum(map(bool, row.cells)) > 1 for row in rows)]
    if len(tables) > 1 and reading.variable is None:
        readable = []
        for name in tables:
            with contextlib.suppress(ValueError):
                read_table(sheets[name], "", copy.deepcopy(reading))
                readable.append(name)
        # A damaged network beside a sound one must not lose by default, so only small sheets do.
        longest = max((len(sheets[name]) for name in readable), default=0)
        tables = [x for x in tables if x in readable or len(sheets[x]) >= longest - 1]
    return read_table(sheets[reading.pick(tables, "sheet")], "", reading)
