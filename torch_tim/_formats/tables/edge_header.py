"""Which columns of an edge list hold its ends, from a header, a comment, or their order."""

import re

from ..._base.headings import (
    RECEIVER,
    TRANSMITTER,
    Ends,
    differ_only_in_order,
    is_generic,
    is_neutral,
    named_ends,
    roles,
    words,
)
from ..options import ASK_FOR_COLUMNS, Options
from ..parsed import Notes
from .cells import folded, has_words, is_text, is_unit, number
from .delimited import Row, Table, filled_width, split, usual_width
from .header import Header, place_of
from .margins import TITLE_ROWS, without_titles
from .matrix import is_header
from .remarks import order_in

_CLOCK = r"(?<![\w:])\d\d?:\d\d(?::\d\d)?(?![\d:])"
_DATE = r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-./]\d\d?[-./]\d{4}|\d\d?/\d\d?/\d\d|\d{8}T\d{4}"
_TIME = re.compile(rf"{_CLOCK}|\b(?:{_DATE})|^[\d.]+ ?(?:[mu]?s|sec)$", re.IGNORECASE)
_SECONDS_SINCE_1970 = 1e9  # from 2001 on


def _recurs(cells: list[str], rows: list[Row]) -> bool:
    """Whether a cell that looks like a heading is in fact a user's name."""
    is_header_again = named_ends(cells) and all(map(roles, cells))
    others = (x.cells for x in rows[:1000] if not (is_header_again and {*cells} <= {*x.cells}))
    return any(cell and cell in row for row in others for cell in cells)


def _ends(cells: list[str], options: Options) -> Ends | None:
    """Where these cells are a header that has the caller's headings, or that names the ends."""
    if not (wanted := [folded(x) for x in options.columns if isinstance(x, str)][:2]):
        return named_ends(cells)
    known = [folded(x) for x in cells]
    return Ends(known.index(wanted[0]), known.index(wanted[-1])) if {*wanted} <= {*known} else None


def _columns_at(ends: Ends, rows: list[Row]) -> list[list[str]]:
    return [[row.cells[i] for row in rows[:1000] if len(row.cells) > max(ends)] for i in ends]


def _is_far_from(cells: list[str], users: list[str]) -> bool:
    """Numbers that are all far above the users', as readings of `104, 88` beside nodes `1, 2`."""
    last = max(filter(None, map(number, users)), default=-4)
    values = [number(cell) for cell in cells]
    return bool(values) and all(value is not None and value >= 2 * last + 8 for value in values)


def _check_unnamed_end(cells: list[str], ends: Ends, rows: list[Row]) -> None:
    """A header such as `lqi,src,rssi` names one end, and the other column may not be an end."""
    for end, other in (ends, ends[::-1]):
        is_unnamed = roles(cells[other]) and not (roles(cells[end]) or is_generic(cells[end]))
        if is_unnamed and _is_far_from(*_columns_at(Ends(end, other), rows)):
            raise ValueError(f"the column {cells[end]!r} may not hold users; {ASK_FOR_COLUMNS}")


def _holds_times(cells: list[str], users: list[str], has_gains: bool) -> bool:
    """Whether a column beside one of users holds times, which are mostly not among those users."""
    strangers = sorted(set(cells) - set(users))
    if 2 * len(strangers) <= len(set(cells)):
        return False
    if all(map(_TIME.search, cells)):  # 08:15:00, 2026-05-04 or 100ms
        return not all(map(_TIME.search, users))
    times = [value for value in map(number, cells) if value is not None]
    if len(times) < len(cells) or len(strangers) < 2:
        return False
    if min(times) >= _SECONDS_SINCE_1970 and _is_far_from(cells, users):
        return True
    if not has_gains:
        return False
    if any(time % 1 for time in times):  # 0.25
        return True
    if times not in (sorted(times), sorted(times, reverse=True)) or len(set(users)) == 1:
        return False  # one user beside many is a sink that they all report to
    # What is left runs one way, as a sorted list of transmitters would too.
    far = [cell for cell in strangers if _is_far_from([cell], users)]
    is_apart = 2 * len(far) > len(strangers) and (len(far) > 2 or min(times) >= 1000)
    return is_apart or len(strangers) >= max(4 * len(set(users)), 16)


def _check_no_times(ends: Ends, rows: list[Row], has_gains: bool) -> None:
    for end, other in (ends, ends[::-1]):
        cells, users = _columns_at(Ends(end, other), rows)
        if _holds_times(cells, users, has_gains):
            raise ValueError(
                f"column {end} looks like times, and a link needs two users; {ASK_FOR_COLUMNS}"
            )


def _below_header(below: list[Row], notes: Notes) -> list[Row]:
    """Skip a row of units or further headings, such as `,,dBm`, which stands above numbers."""
    if len(below) < 2:
        return below
    second, data = below[0].cells, [row.cells for row in below[1:50]]
    columns = zip(second, *data, strict=False)
    above_numbers = [top for top, *cells in columns if all(cells) and not any(map(is_text, cells))]
    headings = [cell for cell in above_numbers if cell not in ("", "-")]
    is_heading = all(is_unit(x) or is_text(x) for x in headings) if headings else {*second} == {"-"}
    if not is_heading:
        return below
    names = [cell for cell in second if cell and cell not in headings]
    if names and not (any(map(is_unit, second)) or len(headings) > 1 or "-" in second):
        if _recurs(names, below[1:]):
            return below
        raise ValueError(
            f"line {below[0].line}: {headings[0][:40]!r} is not a number; if the line is a row of "
            "units or a second header, remove it"
        )
    notes.unused("second heading", [cell for cell in second if cell])
    return below[1:]


def header_in_row(table: Table, options: Options, notes: Notes) -> tuple[Header, Table] | None:
    """One of the first rows names the ends, as `time,src,dst,rssi` does. The table is the rest."""
    rows = table.rows
    for index, (_, cells) in enumerate(rows[:TITLE_ROWS]):
        below = rows[index + 1 :]
        if below and len(below[0].cells) == len(cells) + 1 and below[0].cells[-1]:
            cells = ["", *cells]  # R and pandas put no heading above row names
        ends, width = _ends(cells, options), filled_width(cells)
        if ends is None and cells[:1] == [""] and is_neutral(cells[1:]) and len(below) != 2:
            ends = Ends(1, 2)
        # A title may speak of receivers and transmitters too, but has another width.
        fits = not below or filled_width(below[0].cells) <= width <= len(below[0].cells)
        # Among named users, one may be called `sink`: then the rows above look like those below.
        named = all(has_words(row.cells) for row in below[:1])
        amid_data = named and any(sum(map(bool, row.cells)) == width for row in rows[:index])
        if not ends or amid_data or _recurs([cells[i] for i in ends], below):
            continue
        if not fits:
            count, is_terse = len(below[0].cells), all(len(words(cells[i])) < 3 for i in ends)
            if (
                is_terse
                and table.mark
                and count > max(3, *ends)
                and width > 2
                and not options.layout
            ):
                raise ValueError(f"its rows have {count} cells, but its header {cells} has {width}")
            continue
        data = _below_header(below, notes)
        if len(data) < len(below) and _ends(below[0].cells, options) not in (None, ends):
            raise ValueError(f"line {below[0].line} contradicts the header above it")
        if not options.columns:
            _check_unnamed_end(cells, ends, data)
        return Header(cells[:width], ends), table.below(index)._replace(rows=data)
    return None


def header_in_comment(table: Table, options: Options) -> tuple[Header, Table] | None:
    """A comment names the ends and a third column, as `# src dst rssi` does."""
    width, least = len(table.rows[0].cells), 2 if options.columns else 3
    for line in reversed(table.comments.split("\n")):
        text = re.sub(r"^[\s#%/]*(?:[\w ]+:)?", "", line)
        for _, cells in (row for mark in (table.mark, ",", None) for row in split(text, mark)):
            if len(cells) != width or width < least:
                continue
            is_prose = " " in text.strip() and (width == len(table.rows) or "rows" in line.lower())
            if not (is_prose or is_header(table.rows)) and (ends := _ends(cells, options)):
                return Header(cells, ends), table
    return None


def _has_plain_header(rows: list[Row]) -> bool:
    """The first row has known headings, as `node1,node2`, or is text above a column of numbers."""
    first, below = rows[0].cells, rows[1:200]
    if not below or _recurs([cell for cell in first if is_text(cell)], below):
        return False
    columns = list(zip(*(row.cells for row in below), strict=False))
    if first[:2] == ["0", "1"] and all(is_text(cell) for column in columns[:2] for cell in column):
        return True
    numbers_below = any(not any(map(is_text, column)) for column in columns)
    is_named = is_neutral(first[:2]) or any(map(is_generic, first[:2]))
    return is_named or (all(map(is_text, first)) and numbers_below)


def header_by_order(table: Table, options: Options, notes: Notes) -> tuple[Header, Table]:
    """Nothing names the ends, so they are the first two columns, the transmitter first."""
    table = without_titles(table, notes)
    rows = table.rows
    left = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    width = min(usual_width(rows[-50:]), max(filled_width(row.cells) for row in rows))
    if not options.columns and width - left not in (2, 3):
        raise ValueError(f"it has {width - left} columns and no telling header; {ASK_FOR_COLUMNS}")
    headings, (is_reversed, hint) = [""] * width, order_in(table.comments)
    if _has_plain_header([Row(line, cells[left:]) for line, cells in rows]):
        (line, headings), rows = rows[0], _below_header(rows[1:], notes)
        if len(headings) < width or any(headings[width:]):
            raise ValueError(f"line {line} does not say what the {width} columns are")
        first, second = headings[left : left + 2]
        is_usual = roles(first) == [TRANSMITTER] and roles(second) == [RECEIVER]
        hint = hint if is_usual or differ_only_in_order(first, second) else f"{first}, {second}"
        notes.append(f"line {line} is a header{'' if options.columns else ' without a direction'}")
    is_moot = options.columns or options.directed is False or "undirected" in table.comments.lower()
    if hint and not is_moot:
        raise ValueError(f"{hint[:80]!r} leaves unclear which column transmits; {ASK_FOR_COLUMNS}")
    ends = Ends(left + 1, left) if is_reversed else Ends(left, left + 1)
    has_values = width > left + 2
    if not (options.columns or options.layout):
        _check_no_times(ends, rows, has_values and options.has_gains)
    value = width - 1 if has_values and not any(headings) else None
    return Header(headings[:width], ends, value), table._replace(rows=rows)


def with_callers_columns(header: Header, table: Table, options: Options) -> Header:
    is_attribute = table.rows and table.rows[0].cells[-1].startswith("{")
    places = [place_of(x, header.headings) for x in options.columns[: 2 if is_attribute else 3]]
    if len(set(places)) < len(places):
        raise ValueError(f"the columns {options.columns} are not distinct")
    return Header(header.headings, Ends(*places[:2]), *places[2:])
