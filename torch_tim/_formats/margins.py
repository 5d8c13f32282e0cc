"""What surrounds a table's data: empty columns, titles above it and remarks beside it."""

from .cells import has_words, is_text
from .reading import Reading
from .rows import Row, filled_width, usual_width

TITLE_ROWS = 12


def _trim(rows: list[Row]) -> list[Row]:
    """Drop the columns on either side that are empty throughout."""
    left, right = 0, max(filled_width(row.cells) for row in rows)
    while not any(row.cells[left] for row in rows if left < len(row.cells)):
        left += 1
    if not left and all(len(row.cells) <= right for row in rows):
        return rows
    return [Row(line, cells[left:right]) for line, cells in rows]


def _without_remarks(rows: list[Row], reading: Reading) -> list[Row]:
    """Deal with a last column of text beside a matrix: it holds the row labels, or remarks."""
    last = filled_width(rows[-1].cells) - 1
    body = [row.cells for row in rows[-max(last - 1, 1) :]]
    if last < 3 or not all(has_words(x[last:]) and not has_words(x[1:last]) for x in body):
        return rows
    labelled = all(has_words(cells[:1]) for cells in body)
    reading.note(f"the last column holds {'remarks' if labelled else 'the labels'}")
    moved = [Row(line, cells[last : last + (not labelled)] + cells[:last]) for line, cells in rows]
    return [row for row in moved if any(row.cells)]


def _is_title(cells: list[str], below: list[Row]) -> bool:
    """A title starts with text, and does not have the shape of the table under it."""
    width, filled = usual_width(below[-50:]), [cell for cell in cells if cell]
    if not is_text(filled[0]):
        return False
    misshapen = len(filled) == 1 < width or not width - 1 <= len(cells) <= width
    if any(has_words(row.cells[1:]) for row in below[-2:]):
        # Among names, a row that names a user is damaged data.
        return misshapen and not any(filled[0] in row.cells for row in below[:1000])
    if len(filled) > 1 and len(cells) >= width - 1 and not has_words(filled[1:]):
        return False
    # A header is text too, but only the last of several rows of text can be one.
    return misshapen or (width > 2 and all(map(is_text, below[0].cells[1:][-2:] or [""])))


def title_rows(rows: list[Row], reading: Reading) -> int:
    rows, start = _trim(rows), 0
    most = min(TITLE_ROWS, len(rows) - 1)
    while start < most and _is_title(rows[start].cells, rows[start + 1 :]):
        start += 1
    if start:
        reading.note(f"a title above line {rows[start].line}")
    return start


def strip_margins(rows: list[Row], reading: Reading) -> tuple[list[Row], str]:
    """The table itself, and the text of its titles."""
    rows = _without_remarks(rows, reading)
    start = title_rows(rows, reading)
    return _trim(rows[start:]), "\n".join(", ".join(row.cells) for row in rows[:start])
