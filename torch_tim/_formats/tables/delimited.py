"""From text to rows of cells, however they were separated."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..source import Text
from .cells import is_text

_COMMENT = re.compile(r"^[ \t]*(?!#(?:N/A|[A-Z/0]+[!?]))(?:[#%]|//).*", re.MULTILINE)
_ENCLOSED = re.compile(r'"[^"]*"|\{.*\}')
_SPACED_CELL = re.compile(r'"[^"]*"|\{.*\}|#.*|[^\s;]+')


class Row(NamedTuple):
    line: int
    cells: list[str]


def filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _is_spaced_numbers(line: str) -> bool:
    """Whether spaces alone divide numbers, so that any commas are decimal ones."""
    fields = line.split()[-2:]
    return len(fields) == 2 and all(not is_text(x) and x[-1] != "," != x[0] for x in fields)


def _delimiter(lines: list[str]) -> str | None:
    """The mark that most lines have, or None for white space. The end has no title to mislead."""
    sample = [_ENCLOSED.sub("q", line) for line in lines[-50:]]
    for mark in ("\t", ";", "|", ","):
        marked = [line for line in sample if mark in line.rstrip("; \t")]
        if mark == "\t":
            spaced = any(_is_spaced_numbers(cell) for line in marked for cell in line.split(mark))
            spaced = spaced or all(re.search(r"[,;]\s*\t|\t\s*[,;]", line) for line in marked)
        else:
            spaced = mark == "," and all(map(_is_spaced_numbers, marked[-2:]))
        if 2 * len(marked) >= len(sample) and not spaced:
            return mark
    return None


def _without_comments(text: str) -> str:
    """Spreadsheet errors such as `#N/A` stay. Lines keep their numbers."""
    return _COMMENT.sub("", text) if any(mark in text for mark in ("#", "%", "//")) else text


def _without_semicolons(text: str) -> str:
    """Those that end a row, as in MATLAB."""
    return re.sub(r"(?m);[; \t]*$", "", text) if ";" in text else text


def split(text: str, mark: str | None, first_line: int = 1) -> list[Row]:
    """The rows that are not empty."""
    lines = text.split("\n")
    if mark is None:
        found = map(_SPACED_CELL.findall, lines)
        cells = ([x.strip('"') for x in row if x[0] != "#"] for row in found)
        return [Row(*pair) for pair in enumerate(cells, first_line) if any(pair[1])]
    reader = csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=True)
    try:
        rows = [Row(first_line - 1 + reader.line_num, [x.strip() for x in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(f"line {first_line - 1 + reader.line_num}: {error}") from None
    for line, row in rows if '"' in text else ():
        if any(cell.partition("\n")[2].count(mark) >= max(len(row) - 1, 1) for cell in row):
            raise ValueError(f"a quote is left open, and swallows the rows up to line {line}")
    return [row for row in rows if any(row.cells)]


class Table(NamedTuple):
    """The rows of a file's head, and the text that has the rest."""

    rows: list[Row]
    comments: str = ""  # those above the rows
    mark: str | None = None  # between cells; None for white space
    text: Text | None = None
    next_line: int = 0

    @property
    def rest(self) -> Iterator[str] | None:
        return self.text.rest if self.text else None

    def below(self, titles: int) -> "Table":
        """With so many of its first rows taken for comments."""
        text = "".join(f"\n{', '.join(row.cells)}" for row in self.rows[:titles])
        return self._replace(rows=self.rows[titles:], comments=self.comments + text)

    def all_rows(self) -> list[Row]:
        if self.text:
            self.text.check_size()
        return self.rows + split("".join(self.rest or ()), self.mark, self.next_line)


def split_table(text: Text, spaced: bool = False) -> Table:
    """`spaced` is for formats in which only white space divides cells."""
    declared = re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text.head, re.IGNORECASE)  # as Excel does
    if declared:
        text = text._replace(head=text.head[declared.end() :])
    original, text = text.head.split("\n"), text.edited(_without_comments)
    lines = text.head.split("\n")
    content = [line for line in lines if line.strip()]
    if not content:
        raise ValueError("it holds no data")
    if spaced:
        mark = None
    elif declared:
        mark = declared[1].strip(" ") or None
    else:
        mark = _delimiter(content)
    if mark not in (None, ";"):
        text = text.edited(_without_semicolons)
    comments = "\n".join(original[: lines.index(content[0])]).strip()
    return Table(split(text.head, mark), comments, mark, text, len(lines))
