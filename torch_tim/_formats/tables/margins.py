"""What surrounds a table's data: empty columns, titles above it and remarks beside it."""

from ..parsed import Notes
from .cells import has_words, is_text
from .delimited import Row, Table, filled_width, usual_width

TITLE_ROWS = 12


def _trim(rows: list[Row]) -> list[Row]:
    """Drop the columns on either side that are empty throughout."""
    left, right = 0, max(filled_width(row.cells) for row in rows)
    while not any(row.cells[left] for row in rows if left < len(row.cells)):
        left += 1
    if not left and all(len(row.cells) <= right for row in rows):
        return rows
    return [Row(line, cells[left:right]) for line, cells in rows]


def _without_remarks(rows: list[Row], notes: Notes) -> list[Row]:
    """A last column of text beside a matrix holds the row labels, or if it has those, remarks."""
    last = filled_width(rows[-1].cells) - 1
    body = [row.cells for row in rows[-max(last - 1, 1) :]]
    if last < 3 or not all(has_words(x[last:]) and not has_words(x[1:last]) for x in body):
        return rows
    labelled = all(has_words(cells[:1]) for cells in body)
    notes.append(f"the last column holds {'remarks' if labelled else 'the labels'}")
    labels = slice(0, 0) if labelled else slice(last, last + 1)
    moved = [Row(line, cells[labels] + cells[:last]) for line, cells in rows]
    return [row for row in moved if any(row.cells)]


def _is_title(cells: list[str], below: list[Row]) -> bool:
    """A title, such as `Survey of May, 2026`, starts with text and is not shaped as the table."""
    width, filled = usual_width(below[-50:]), [cell for cell in cells if cell]
    if not is_text(filled[0]):
        return False
    misshapen = (len(filled) == 1 and width > 1) or len(cells) not in (width - 1, width)
    if any(has_words(row.cells[1:]) for row in below[-2:]):
        # Among names, a row that names a user is damaged data.
        return misshapen and not any(filled[0] in row.cells for row in below[:1000])
    if len(filled) > 1 and len(cells) >= width - 1 and not has_words(filled[1:]):
        return False
    # A header is text too, but only the last of several rows of text can be one.
    return misshapen or (width > 2 and all(map(is_text, below[0].cells[1:][-2:] or [""])))


def title_rows(rows: list[Row]) -> int:
    rows, start = _trim(rows), 0
    most = min(TITLE_ROWS, len(rows) - 1)
    while start < most and _is_title(rows[start].cells, rows[start + 1 :]):
        start += 1
    return start


def without_margins(table: Table, notes: Notes) -> Table:
    """The data alone, with any titles added to the comments."""
    rows = _without_remarks(table.rows, notes)
    table = without_titles(table._replace(rows=rows), notes)
    return table._replace(rows=_trim(table.rows))


def without_titles(table: Table, notes: Notes) -> Table:
    if titles := title_rows(table.rows):
        notes.append(f"a title above line {table.rows[titles].line}")
    return table.below(titles)
