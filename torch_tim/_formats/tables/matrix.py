"""A matrix in rows of cells, with labels on neither, one or both of its sides."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..._base.headings import RECEIVER, TRANSMITTER, label_role, roles, without_role, words
from ..options import ASK_FOR_COLUMNS, Options
from ..parsed import Matrix, Notes
from .cells import entry, folded, has_words, is_text, is_unit, number, typed_labels, whole_number
from .delimited import Row, Table, usual_width
from .remarks import ASK_ABOUT_ROWS, check_rows_receive


def _counts_users(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ... in some order, and so cannot be a mask."""
    values = sorted(-1.0 if number(cell) is None else number(cell) or 0.0 for cell in cells)
    return len(cells) > 2 and values[0] in (0, 1) and values[1:] == [x + 1 for x in values[:-1]]


def is_header(rows: list[Row]) -> bool:
    """Whether the first row holds labels. Numbers do if they count the users or name the rows."""
    first, side = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if has_words(first[1:]) or not side:
        return has_words(first[1:])
    distinct = len(set(side)) == len(side)
    if len(first) < len(rows[1].cells):  # no corner cell
        return distinct and sorted(first) == sorted(side)
    if _counts_users(first[1:] if not first[0] else first):
        return True
    if len(first) == len(side):  # one row too many, and no row labels
        numbered = len({whole_number(cell) for cell in first} - {None}) == len(first)
        return numbered and all(entry(cell) in (0, 1) for row in rows[1:] for cell in row.cells)
    # A symmetric table also repeats its side, so the corner has to stand out from the diagonal.
    blank_diagonal = rows[1].cells[1:2] == [""]
    odd_corner = is_text(first[0]) or not (first[0] or blank_diagonal)
    return distinct and sorted(first[1:]) == sorted(side) and (odd_corner or _counts_users(side))


def _check_widths(rows: list[Row]) -> int:
    width = usual_width(rows)
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise ValueError(f"line {line} has {len(cells)} values, the others {width}")
    return width


def _numbers(rows: list[Row], first: int, width: int, options: Options, notes: Notes) -> np.ndarray:
    known = {cell: entry(cell) for cell in {x for row in rows for x in row.cells[first:width]}}
    if None in known.values():
        line, cell = next((n, x) for n, row in rows for x in row[first:width] if known[x] is None)
        raise ValueError(f"line {line}: {cell[:40]!r} is not a number")
    # Without row labels, an empty row would have been dropped and the rest shifted.
    if "" in known and first and not options.has_gains and 0 not in known.values():
        known[""] = 0.0
        notes.append("empty cells are no links")
    values = (known[cell] for row in rows for cell in row.cells[first:width])
    return np.fromiter(values, float).reshape(len(rows), width - first)


def _column_order(side: list[str], top: list[str]) -> tuple[list[int], list[str]]:
    """Which column belongs to each row's user, and the users' labels."""
    spellings: list[Callable[[str], object]] = [str, folded, lambda x: folded(without_role(x))]
    for spell in (*spellings, lambda x: x if whole_number(x) is None else whole_number(x)):
        place = {spell(label): index for index, label in enumerate(top)}
        order = [place.get(spell(label), -1) for label in side]
        if sorted(order) == list(range(len(top))):
            return order, side
    for labels in (side, top):
        label, count = Counter(labels).most_common(1)[0]
        if count > 1:
            raise ValueError(f"two users have the label {label!r}")
    # R and pandas number the rows where only the columns have names.
    is_numbered = side in ([str(i + base) for i in range(len(side))] for base in (0, 1))
    if is_numbered and all(map(is_text, top)):
        return list(range(len(top))), top
    stray = next((x for x in side if folded(x) not in map(folded, top)), side[0])
    raise ValueError(f"row {stray!r} has no column of that name")


def _rows_transmit(
    corner: str, side: list[str], top: list[str], remarks: str, options: Options
) -> bool:
    """Rows are receivers, unless the labels or a corner such as `tx/rx` say otherwise."""
    row_roles, column_roles = ({label_role(label) for label in labels} for labels in (side, top))
    if row_roles != column_roles and {TRANSMITTER} in (row_roles, column_roles):
        return row_roles == {TRANSMITTER}
    if row_roles != column_roles and {RECEIVER} in (row_roles, column_roles):
        return column_roles == {RECEIVER}
    if len(roles(corner)) == 2:
        return roles(corner)[0] == TRANSMITTER
    if options.layout is None and roles(corner) == [TRANSMITTER]:
        raise ValueError(f"the corner {corner!r} {ASK_ABOUT_ROWS}")
    check_rows_receive(remarks, options)
    return False


def _has_row_labels(rows: list[Row], top: list[str] | None, width: int) -> bool:
    """The first column is mostly words, or there is a column too many and it could name rows."""
    side = [row.cells[0] for row in rows]
    if sum(entry(cell) is None for cell in side) > len(side) / 2:
        return True
    if top is None:
        return width == len(rows) + 1 and _counts_users(side)
    return width > len(rows) and (len(top) < width or not top[0] or len(set(side)) == len(side))


def parse_matrix(table: Table, options: Options, notes: Notes) -> Matrix:
    rows, remarks = table.rows, table.comments
    notes.append("a matrix")
    if rows[0].cells[-1] and all(map(is_unit, rows[0].cells[1:] or ["x"])):
        raise ValueError(f"line {rows[0].line} is a row of units; remove it")
    top, rows = (rows[0].cells, rows[1:]) if is_header(rows) else (None, rows)
    if not rows:
        raise ValueError("it has a header but no rows of numbers")
    second = [cell for cell in rows[0].cells[1:] if cell]
    is_wordy = all(x == "-" or is_unit(x) or (has_words([x]) and words(x)) for x in second)
    is_one_too_many = len(rows) >= len(rows[0].cells) - (0 if "-" in second else 1)
    if top and second and is_wordy and is_one_too_many:
        raise ValueError(f"line {rows[0].line} is a row of units or a second header; remove it")
    width, side = _check_widths(rows), [row.cells[0] for row in rows]
    named = _has_row_labels(rows, top, width)
    users = width - named
    values = _numbers(rows, int(named), width, options, notes)
    if len(rows) != users:
        shape = f"{len(rows)} rows but {users} columns"
        raise ValueError(f"the matrix has {shape}; if it is an edge list, {ASK_FOR_COLUMNS}")

    corner, side = "", side if named else []
    if top is not None:
        corner, top = (top[0], top[1:]) if named and len(top) > users else ("", top)
        if len(top) != users or not all(top):
            raise ValueError(f"the header has {sum(map(bool, top))} labels for {users} columns")
    rows_transmit = _rows_transmit(corner, side, top or [], remarks, options)
    if corner and len(roles(corner)) < 2:
        notes.unused("corner", [corner])
    if top and side:
        order, side = _column_order(side, top)
        if order != sorted(order):
            notes.append("columns matched to rows by label")
        values = values[:, order]
    names = side or top
    labels = typed_labels(names) if names else None
    return Matrix(
        values=values, labels=labels, rows_transmit=rows_transmit, remarks=remarks, notes=notes
    )
