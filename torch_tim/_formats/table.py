"""Tell an edge list from a matrix, in rows of cells from a text file or a workbook."""

from .._topology import Topology
from .edge_list import looks_like_user, read_edges
from .headers import Columns, edge_columns, is_neutral, says_receiver_first
from .margins import TITLE_ROWS, strip_margins
from .matrix import is_header, read_matrix
from .reading import Reading
from .text import Row, entry, filled_width, has_words, is_text, usual_width


def _recurs(cells: list[str], rows: list[Row]) -> bool:
    """Whether a cell that looks like a heading is in fact a user's name."""
    return any(cell and cell in row.cells for row in rows[:1000] for cell in cells)


def _headed_edges(rows: list[Row], remarks: str, reading: Reading) -> Topology | None:
    """Read an edge list whose header names its ends, if this is one."""
    for index, (_, cells) in enumerate(rows[:TITLE_ROWS]):
        below = rows[index + 1 :]
        if below and len(below[0].cells) == len(cells) + 1 and below[0].cells[-1]:
            cells = ["", *cells]  # R and pandas put no heading above row names
        columns, width = edge_columns(cells), filled_width(cells)
        if columns is None and cells[:1] == [""] and is_neutral(cells[1:]) and len(below) != 2:
            columns = Columns(1, 2, [])
        # A title may speak of receivers and transmitters too, but has another width.
        fits = not below or filled_width(below[0].cells) <= width <= len(below[0].cells)
        # Among named users, one may be called `sink`: then the rows above look like those below.
        named = all(has_words(row.cells) for row in below[:1])
        amid_data = named and any(filled_width(row.cells) == width for row in rows[:index])
        if columns and fits and not (amid_data or _recurs([cells[i] for i in columns[:2]], below)):
            if reading.has_gains and not columns.values:
                columns = columns._replace(values=sorted({*range(width)} - {*columns[:2]}))
            return read_edges(below, columns, width, remarks, reading)
    return None


def _is_edge_list(rows: list[Row], width: int, reading: Reading) -> bool:
    """Decide for a table without a telling header, or ask."""
    if reading.layout or width not in (2, 3):
        return reading.layout == "edges"
    sample = [row.cells for row in rows[-50:]]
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
    return is_neutral(first[:2]) or (all(map(is_text, first)) and numbers_below)


def read_table(rows: list[Row], comments: str, reading: Reading) -> Topology:
    """`comments` are those above the rows."""
    if not rows:
        raise ValueError("it holds no data")
    if reading.layout != "matrix" and (topology := _headed_edges(rows, comments, reading)):
        return topology
    rows, titles = strip_margins(rows, reading)
    width, remarks = usual_width(rows[-50:]), f"{comments}\n{titles}"
    if not _is_edge_list(rows, width, reading):
        return read_matrix(rows, remarks, reading)
    if width not in (2, 3):
        raise ValueError(f"an edge list without a header has 2 or 3 columns, not {width}")
    if _has_plain_header(rows):
        if len(rows[0].cells) != width:
            raise ValueError(f"line {rows[0].line} does not say what the {width} columns are")
        reading.notes.append(f"line {rows[0].line} is a header that gives no direction")
        rows = rows[1:]
    ends = (1, 0) if says_receiver_first(remarks) else (0, 1)
    return read_edges(rows, Columns(*ends, list(range(2, width))), width, remarks, reading)
