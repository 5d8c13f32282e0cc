"""Excel workbooks, through openpyxl."""

import contextlib
import copy
import re
import warnings
import zipfile
from typing import Any

from .._base.arrays import parsing
from .._base.extras import require
from .._base.limits import within_limit
from .._topology import Topology
from .reading import Reading
from .rows import Row, Table
from .source import Source
from .table import read_table


def _rows(values: Any, formulas: Any, is_stale: bool) -> tuple[list[Row], str]:
    """The rows, and the first formula that was never calculated. Such a one stays as text.

    A program that asks for all to be calculated on opening may have stored 0 for each.
    """
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write wrong ones
    rows, width, unknown, zeros = [], 0, list[Any](), list[Any]()
    for line, pair in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        texts = ["" if cell.value is None else str(cell.value).strip() for cell in pair[0]]
        for index, (cell, typed) in enumerate(zip(*pair, strict=True)):
            if typed.data_type == "f":
                is_stale = is_stale and not cell.value
                if cell.value == 0 or (cell.value is None and cell.data_type == "n"):
                    (zeros if texts[index] else unknown).append((texts, index, typed))
        if any(texts) or (unknown and unknown[-1][0] is texts):
            rows.append(Row(line, texts))
            width = max(width, len(texts))
            within_limit("cells in a sheet", width * len(rows))
    unknown += zeros * is_stale
    for texts, index, typed in unknown:
        texts[index] = str(typed.value)
    rows = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows if any(cells)]
    return rows, unknown[0][2].coordinate if unknown else ""


def read_workbook(source: Source, reading: Reading) -> Topology:
    reading.note("a workbook")
    openpyxl = require("openpyxl")
    with parsing("a workbook"), warnings.catch_warnings(), source.seekable() as stream:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        archive = zipfile.ZipFile(stream)
        within_limit("bytes in a file", sum(item.file_size for item in archive.infolist()))
        settings = [archive.read(x) for x in archive.namelist() if x.endswith("/workbook.xml")]
        is_stale = any(re.search(rb'fullCalcOnLoad="(?:1|true)"', x) for x in settings)
        books = [openpyxl.load_workbook(stream, True, data_only=x).worksheets for x in (1, 0)]
        found = {x.title: _rows(x, y, is_stale) for x, y in zip(*books, strict=True)}
    sheets = {name: rows for name, (rows, _) in found.items()}
    # A sheet of notes has a single column.
    tables = [x for x, rows in sheets.items() if any(sum(map(bool, row.cells)) > 1 for row in rows)]
    if len(tables) > 1 and reading.variable is None:
        readable = []
        for name in tables:
            with contextlib.suppress(ValueError):
                read_table(Table(sheets[name]), copy.deepcopy(reading))
                readable.append(name)
        # A damaged network beside a sound one must not lose by default, so only small sheets do.
        longest = max((len(sheets[name]) for name in readable), default=0)
        tables = [x for x in tables if x in readable or len(sheets[x]) >= longest - 1]
    name = reading.pick(tables, "sheet")
    reading.leave_unused("sheet", [x for x, rows in sheets.items() if rows and x != name])
    is_told = reading.layout or reading.columns
    topology = read_table(Table(sheets[name]), reading) if is_told or not found[name][1] else None
    if topology is None or (found[name][1] and any(str(x)[:1] == "=" for x in topology.labels)):
        raise ValueError(
            f"the formula in {found[name][1]} was never calculated; open and save the workbook in "
            "a spreadsheet, or pass layout= (--layout) or columns= (--columns) if it does not count"
        )
    return topology
