"""Tell an edge list from a matrix, in rows of cells from a text file or a workbook."""

from .._topology import Topology
from .edge_list import looks_like_user, read_edges
from .headers import edge_columns, is_neutral
from .matrix import is_header, read_matrix, usual_width
from .reading import Reading
from .text import Row, entry, has_words, is_text, number

_TITLE_ROWS = 12


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _trim(rows: list[Row]) -> list[Row]:
    """Drop the columns on either side that are empty throughout."""
    left, right = 0, max(_filled_width(row.cells) for row in rows)
    while not any(row.cells[left] for row in rows if left < len(row.cells)):
        left += 1
    if not left and all(len(row.cells) <= right for row in rows):
        return rows
    return [Row(line, cells[left:right]) for line, cells in rows]


def _without_remarks(rows: list[Row], reading: Reading) -> list[Row]:
    """Deal with a last column of text beside a matrix: it holds the row labels, or remarks."""
    width = _filled_width(rows[-1].cells)
    body = [row.cells for row in rows[-max(width - 2, 1) :]]
    if width < 4 or not all(
        has_words(x[width - 1 :]) and not has_words(x[1 : width - 1]) for x in body
    ):
        return rows
    labelled = all(has_words(cells[:1]) for cells in body)
    reading.notes.append(f"the last column holds {'remarks' if labelled else 'the labels'}")
    return [
        Row(
            line,
            cells
            if len(cells) < width
            else cells[width - 1 : width] * (not labelled) + cells[: width - 1],
        )
        for line, cells in rows
    ]


def _skip_titles(rows: list[Row], reading: Reading) -> list[Row]:
    """A title starts with text and does not have the shape of the table under it."""
    width = usual_width(rows[-50:])
    numeric = not has_words(rows[-1].cells[1:])
    for index, (_, cells) in enumerate(rows[: min(_TITLE_ROWS, len(rows) - 1)]):
        filled = [cell for cell in cells if cell]
        words = sum(entry(cell) is None for cell in filled)
        # Both a header and a title are text; only the last of several can be the header.
        following = rows[index + 1].cells[1:]
        header_follows = numeric and width > 2 and all(map(is_text, following[-2:] or [""]))
        misshapen = len(filled) == 1 < width or not width - 1 <= len(cells) <= width
        is_data = numeric and len(filled) > 1 and words == 1 and len(cells) >= width - 1
        if not is_text(filled[0]) or is_data or not (misshapen or header_follows):
            break
        if not numeric and len(filled) == width:
            break
    else:
        index = min(_TITLE_ROWS, len(rows) - 1)
    if index:
        reading.notes.append(f"a title above line {rows[index].line}")
    return rows[index:]


def _is_edge_list(rows: list[Row], width: int, reading: Reading) -> bool:
    """Decide for a table without a telling header, or ask."""
    if reading.layout:
        return reading.layout == "edges"
    if width not in (2, 3):
        return False
    sample = [row.cells for row in rows[-50:]]
    last = sample[-1]
    if last[-1].startswith("{") or has_words(last[1:2]):
        return True
    body = sample[1:] if any(map(is_text, sample[0][1:])) or not sample[0][0] else sample
    if not all(cell and looks_like_user(cell) for cells in body for cell in cells[:2]):
        return width == 2 < len(body)
    if all(is_text(cells[0]) for cells in body) or (
        width == 3 and len(rows) == 3 and is_header(rows)
    ):
        return False
    binary = all(number(cell) in (0, 1) for cells in body for cell in cells)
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
    """Whether an edge list's first row is text above a column of numbers, or a known heading."""
    first, below = rows[0].cells, rows[1:200]
    if is_neutral(first) and not any(first[0] in row.cells for row in below):
        return True
    columns = zip(*(row.cells for row in below), strict=False)
    return all(map(is_text, first)) and any(not any(map(is_text, column)) for column in columns)


def read_table(rows: list[Row], comment: list[str], reading: Reading) -> Topology:
    """`comment` has the words of a comment above the rows, which may be a header."""
    if not rows:
        raise ValueError("it holds no data")
    if reading.layout != "matrix":
        for index, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
            columns, below = edge_columns(cells), rows[index + 1 :]
            width = _filled_width(cells)
            # A title may speak of receivers and transmitters too, but has another width.
            if columns and (
                not below or _filled_width(below[0].cells) <= width <= len(below[0].cells)
            ):
                if not is_text(cells[0]) and cells[0]:
                    break
                return read_edges(below, _with_value(columns, width, reading), width, reading)
    rows = _trim(_skip_titles(_trim(_without_remarks(rows, reading)), reading))
    width = usual_width(rows[-50:])
    if not _is_edge_list(rows, width, reading):
        return read_matrix(rows, reading)
    if width not in (2, 3):
        raise ValueError(f"an edge list without a header has 2 or 3 columns, not {width}")
    if _has_plain_header(rows):
        reading.notes.append(f"line {rows[0].line} is a header that gives no direction")
        rows = rows[1:]
    columns = (edge_columns(comment) if len(comment) == width else None) or (0, 1, [])
    return read_edges(rows, (*columns[:2], list({*range(width)} - {*columns[:2]})), width, reading)


def _with_value(
    columns: tuple[int, int, list[int]], width: int, reading: Reading
) -> tuple[int, int, list[int]]:
    """Where gains are asked for and no header names them, any other column may hold them."""
    transmitter, receiver, values = columns
    if reading.has_gains and not values:
        values = sorted({*range(width)} - {transmitter, receiver})
    return transmitter, receiver, values
