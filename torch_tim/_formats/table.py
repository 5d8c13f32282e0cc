"""Tell an edge list from a matrix, in rows of cells from a text file or a workbook."""

import re

from .._topology import Topology
from .attributes import ASK_FOR_COLUMNS
from .cells import entry, folded, has_words, is_text, is_unit, number
from .edge_list import looks_like_user, read_edges
from .headers import (
    RECEIVER,
    TRANSMITTER,
    Ends,
    differ_only_in_order,
    is_generic,
    is_neutral,
    named_ends,
    roles,
)
from .margins import TITLE_ROWS, strip_margins, title_rows
from .matrix import is_header, read_matrix
from .reading import Reading
from .remarks import note_remarks, order_in
from .rows import Row, Table, filled_width, split, usual_width

_USUAL = [[TRANSMITTER], [RECEIVER]]


def _recurs(cells: list[str], rows: list[Row]) -> bool:
    """Whether a cell that looks like a heading is in fact a user's name."""
    is_header_again = named_ends(cells) and all(map(roles, cells))
    others = (x.cells for x in rows[:1000] if not (is_header_again and {*cells} <= {*x.cells}))
    return any(cell and cell in row for row in others for cell in cells)


def _ends(cells: list[str], reading: Reading) -> Ends | None:
    """Where these cells are a header that has the caller's headings, or that names the ends."""
    if not (wanted := [folded(x) for x in reading.columns or () if isinstance(x, str)][:2]):
        return named_ends(cells)
    known = [folded(x) for x in cells]
    return Ends(known.index(wanted[0]), known.index(wanted[-1])) if {*wanted} <= {*known} else None


def _check_unnamed_end(cells: list[str], ends: Ends, rows: list[Row]) -> None:
    """Beside `src`, the one other column may hold times or readings, far from any user's number."""
    for end, other in (ends, ends[::-1]):
        if roles(cells[other]) and not (roles(cells[end]) or is_generic(cells[end])):
            full = [row.cells for row in rows[:1000] if len(row.cells) > max(ends)]
            own, users = ([number(row[i]) for row in full] for i in (end, other))
            last = max(filter(None, users), default=-4)
            if own and all(x is not None and x not in users and x >= 2 * last + 8 for x in own):
                raise ValueError(f"the column {cells[end]!r} may not hold users; {ASK_FOR_COLUMNS}")


def _below_header(below: list[Row], reading: Reading) -> list[Row]:
    """Skip a row of units or of further headings, which stands above numbers and has none."""
    if len(below) < 2:
        return below
    second, data = below[0].cells, [row.cells for row in below[1:50]]
    columns = zip(second, *data, strict=False)
    above_numbers = [top for top, *cells in columns if all(cells) and not any(map(is_text, cells))]
    headings = [cell for cell in above_numbers if cell not in ("", "-")]
    is_heading = all(is_unit(x) or is_text(x) for x in headings) if headings else {*second} == {"-"}
    if not is_heading or not (any(map(is_unit, second)) or len(headings) > 1 or "-" in second):
        return below
    reading.leave_unused("second heading", [cell for cell in second if cell])
    return below[1:]


def _telling_header(table: Table, reading: Reading) -> tuple[list[str], Ends, Table] | None:
    """An edge list's headings, its ends and the rest of it, if a row or a comment names them."""
    rows = table.rows
    for index, (_, cells) in enumerate(rows[:TITLE_ROWS]):
        below = rows[index + 1 :]
        if below and len(below[0].cells) == len(cells) + 1 and below[0].cells[-1]:
            cells = ["", *cells]  # R and pandas put no heading above row names
        ends, width = _ends(cells, reading), filled_width(cells)
        if ends is None and cells[:1] == [""] and is_neutral(cells[1:]) and len(below) != 2:
            ends = Ends(1, 2)
        # A title may speak of receivers and transmitters too, but has another width.
        fits = not below or filled_width(below[0].cells) <= width <= len(below[0].cells)
        # Among named users, one may be called `sink`: then the rows above look like those below.
        named = all(has_words(row.cells) for row in below[:1])
        amid_data = named and any(sum(map(bool, row.cells)) == width for row in rows[:index])
        if ends and fits and not (amid_data or _recurs([cells[i] for i in ends], below)):
            second, below = below[:1], _below_header(below, reading)
            if second != below[:1] and _ends(second[0].cells, reading) not in (None, ends):
                raise ValueError(f"line {second[0].line} contradicts the header above it")
            if not reading.columns:
                _check_unnamed_end(cells, ends, below)
            cells = cells[:width]
            titles = "".join(f"\n{', '.join(row.cells)}" for row in rows[:index])
            return cells, ends, table._replace(rows=below, comments=table.comments + titles)
    for line in table.comments.split("\n")[::-1] if rows else ():
        text = re.sub(r"^[\s#%/]*(?:[\w ]+:)?", "", line)
        for cells in (x.cells for mark in (table.mark, ",", None) for x in split(text, mark)):
            fits = len(cells) == len(rows[0].cells) > 2 - bool(reading.columns)
            is_prose = " " in text.strip() and (len(cells) == len(rows) or "rows" in line.lower())
            if fits and not (is_prose or is_header(rows)) and (ends := _ends(cells, reading)):
                return cells, ends, table
    return None


def _is_edge_list(rows: list[Row], width: int, reading: Reading) -> bool:
    """Decide for a table without a telling header, or ask."""
    if reading.layout:
        return reading.layout == "edges"
    sample = [row.cells for row in rows[-50:]]
    if width not in (2, 3):  # a log has names among its numbers on every line
        is_log = all(has_words(x[1:]) and not all(map(is_text, x)) for x in sample[1:])
        return is_log and len(sample) > 2
    named_pairs = any(has_words(cells[1:2]) for cells in sample[1:] or sample)
    if sample[-1][-1].startswith("{") or named_pairs:
        return True
    headed = is_header(rows) and (width == 3 or has_words(sample[0]) or not sample[0][0])
    body = sample[1:] if headed else sample
    binary = all(entry(cell) in (0, 1) for cells in body for cell in cells)
    if width == 3 and headed and (len(body) == 2 or (binary and len(body) == 3)):
        return False
    if all(is_text(cells[0]) for cells in body):
        return False
    if not all(cell and looks_like_user(cell) for cells in body for cell in cells[:2]):
        return width == 2 < len(body) and not binary
    if len(body) != width:
        return not binary or (len(body) == 1 and width == 2)
    if width == 3 and binary:
        return False
    if width == 2 and (reading.has_gains or not binary):
        return not reading.has_gains
    if reading.directed is not None or reading.users not in (None, width):
        return True
    raise ValueError(
        f"a {width} x {width} table could be a matrix or an edge list; "
        'pass layout="matrix" or layout="edges" (--layout)'
    )


def _has_plain_header(rows: list[Row]) -> bool:
    """Whether an edge list's first row is a known heading, or text above a column of numbers."""
    first, below = rows[0].cells, rows[1:200]
    if not below or _recurs([cell for cell in first if is_text(cell)], below):
        return False
    columns = list(zip(*(row.cells for row in below), strict=False))
    if first[:2] == ["0", "1"] and all(is_text(cell) for column in columns[:2] for cell in column):
        return True
    numbers_below = any(not any(map(is_text, column)) for column in columns)
    is_named = is_neutral(first[:2]) or any(map(is_generic, first[:2]))
    return is_named or (all(map(is_text, first)) and numbers_below)


def _untold(table: Table, reading: Reading) -> tuple[list[str], Ends, Table]:
    """As `_telling_header`, for a list whose ends are its first columns or the caller's."""
    rows = table.rows[title_rows(table.rows, reading) :]
    titles = "".join(f"\n{', '.join(x.cells)}" for x in table.rows[: len(table.rows) - len(rows)])
    left = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    width = min(usual_width(rows[-50:]), max(filled_width(row.cells) for row in rows))
    headings, remarks = [""] * width, table.comments + titles
    if not reading.columns and width - left not in (2, 3):
        raise ValueError(f"it has {width - left} columns and no telling header; {ASK_FOR_COLUMNS}")
    is_reversed, hint = order_in(remarks)
    if _has_plain_header([Row(line, cells[left:]) for line, cells in rows]):
        (line, headings), rows = rows[0], _below_header(rows[1:], reading)
        if len(headings) < width or any(headings[width:]):
            raise ValueError(f"line {line} does not say what the {width} columns are")
        first, second = headings[left : left + 2]
        is_plain = differ_only_in_order(first, second) or [roles(first), roles(second)] == _USUAL
        hint = hint if is_plain else f"{first}, {second}"
        reading.note(f"line {line} is a header{'' if reading.columns else ' without a direction'}")
    is_moot = reading.columns or reading.directed is False or "undirected" in remarks.lower()
    if hint and not is_moot:
        raise ValueError(f"{hint[:80]!r} leaves unclear which column transmits; {ASK_FOR_COLUMNS}")
    ends = Ends(left + is_reversed, left + 1 - is_reversed)
    return headings[:width], ends, table._replace(rows=rows, comments=remarks)


def _place(column: str | int, headings: list[str]) -> int:
    known = [folded(heading) for heading in headings]
    if isinstance(column, int) and column < len(headings):
        return column
    if known.count(folded(str(column))) != 1:
        there = [x for x in headings if x] or f"{len(headings)} without a header, counted from 0"
        raise ValueError(f"it has no single column {column!r}, but {there}")
    return known.index(folded(str(column)))


def read_table(table: Table, reading: Reading) -> Topology:
    if not table.rows:
        raise ValueError("it holds no data")
    told = None if reading.layout == "matrix" else _telling_header(table, reading)
    if told is None and (reading.layout == "matrix" or not reading.columns):
        rows, titles = strip_margins(table.rows, Reading())
        width = usual_width(rows[-50:])
        if not _is_edge_list(rows, width, reading):
            if table.rest and len(rows) > width + 2:
                raise ValueError(f"it has {width} columns and far more rows; {ASK_FOR_COLUMNS}")
            rows, titles = strip_margins(table.all_rows(), reading)
            note_remarks(f"{table.comments}\n{titles}", reading)
            return read_matrix(rows, f"{table.comments}\n{titles}", reading)
    headings, ends, table = told or _untold(table, reading)
    note_remarks(table.comments, reading)
    value = len(headings) - 1 if not any(headings) and len(headings) > max(ends) + 1 else None
    if reading.columns:
        is_attribute = table.rows and table.rows[0].cells[-1].startswith("{")
        places = [_place(x, headings) for x in reading.columns[: 2 if is_attribute else 3]]
        if len(set(places)) < len(places):
            raise ValueError(f"the columns {reading.columns} are not distinct")
        ends, value = Ends(*places[:2]), places[2] if places[2:] else None
    return read_edges(table, headings, ends, value, reading)
