"""General tests of a table's reading. One that fits no form well must not pass for the nearest."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..options import ASK_FOR_COLUMNS
from .cells import has_words, is_text
from .delimited import Table

_SPACED = "its columns seem to be aligned by spaces, and then a blank cell cannot be told"
_NUMBERS = re.compile(r"(?m)^(?:[-+]?[\d.]+(?:e[-+]?\d+)? +)+[-+]?[\d.]+(?:e[-+]?\d+)?$")


def check_no_blank_cells(table: Table) -> None:
    """Where spaces divide numbers, the numbers may stand in more columns than any row has."""
    cells = "\n".join(cell for row in table.rows[-50:] for cell in row.cells)
    if table.text is None or (table.mark and not _NUMBERS.search(cells)):
        return
    lines = [
        x.replace(table.mark or " ", " ").expandtabs() for x in table.text.head.split("\n")[-51:]
    ]
    lines = [x for x in lines if len(x.split()) > 1 and not has_words(x.split()[1:])]
    for rows in (lines, lines[1:]) if len(lines) > 2 else ():  # the first may be a header
        filled = np.zeros((len(rows), max(map(len, rows)) + 1), bool)
        for marks, row in zip(filled, rows, strict=True):
            marks[1 : len(row) + 1] = [letter != " " for letter in row]
        starts = np.flatnonzero(np.diff(filled.any(0) * 1) > 0)
        counts, in_column = (
            [len(row.split()) for row in rows],
            np.logical_or.reduceat(filled, starts, 1),
        )
        is_square = len(starts) >= len(rows) > 2 and in_column.sum(0).min() > 1
        if len(starts) > max(counts) and (is_square or len(set(counts)) > 1):
            raise ValueError(f"{_SPACED}; fill each with a value such as nan, or save it as CSV")


def check_names(text: str) -> None:
    """`text` has a name on each line. None is a row of numbers, or only introduces a value."""
    if " " in text and (numbers := _NUMBERS.search(text)):
        raise ValueError(f"{numbers[0][:40]!r} is a row of numbers, and no user: {_SPACED}")
    if end := re.search(r"(?m)[:=]$", text):
        name = text[: end.end()].rpartition("\n")[2][:40]
        raise ValueError(f"{name!r} ends in a colon or =; if it is a user, {ASK_FOR_COLUMNS}")


def check_both_ends_vary(ends: np.ndarray, labels: Sequence[Any]) -> None:
    """Where only their order makes two columns the ends, one word throughout is no user."""
    for column, other in (ends, ends[::-1]):
        word = str(labels[column[0]])
        if (
            len(column) > 2
            and is_text(word)
            and (column == column[0]).all()
            and column[0] not in other
        ):
            cause = f"every row has {word!r}, so it may name only one end of a link"
            raise ValueError(f"{cause}; if that is a user, {ASK_FOR_COLUMNS}")
