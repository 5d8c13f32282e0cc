"""Excel workbooks, through openpyxl."""

import contextlib
import re
import warnings
import zipfile
from dataclasses import replace
from typing import Any

from ..._base.arrays import parsing
from ..._base.extras import require
from ..._base.limits import within_limit
from ..options import Options
from ..parsed import Notes, Parsed, pick
from ..source import Source
from ..values import understand
from .delimited import Row, Table
from .parse import parse_table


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
    if is_stale:
        unknown += zeros
    for texts, index, typed in unknown:
        texts[index] = str(typed.value)
    rows = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows if any(cells)]
    return rows, unknown[0][2].coordinate if unknown else ""


def _plausible_sheets(sheets: dict[str, list[Row]], options: Options) -> list[str]:
    """Those that could be the network. A sheet of notes has a single column.

    A damaged network beside a sound one must not lose by default, so only a small sheet is ruled
    out for being unreadable. This is the one place where a parser tries the values.
    """
    tables = [x for x, rows in sheets.items() if any(sum(map(bool, row.cells)) > 1 for row in rows)]
    if len(tables) < 2 or options.variable is not None:
        return tables
    readable = []
    for name in tables:
        with contextlib.suppress(ValueError):
            understand(parse_table(Table(sheets[name]), options), options, Notes())
            readable.append(name)
    longest = max((len(sheets[name]) for name in readable), default=0)
    return [name for name in tables if name in readable or len(sheets[name]) >= longest - 1]


def parse(source: Source, options: Options) -> Parsed:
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
    notes = Notes()
    name = pick(_plausible_sheets(sheets, options), "sheet", options, notes)
    notes.unused("sheet", [x for x, rows in sheets.items() if rows and x != name])
    rows, uncalculated = found[name]
    if not uncalculated or options.layout or options.columns:
        parsed = parse_table(Table(rows), options)
        if not (uncalculated and any(str(x).startswith("=") for x in parsed.labels or ())):
            return replace(parsed, variable=name, notes=Notes(notes + parsed.notes))
    raise ValueError(
        f"the formula in {uncalculated} was never calculated; open and save the workbook in "
        "a spreadsheet, or pass layout= (--layout) or columns= (--columns) if it does not count"
    )
