"""From bytes to rows of cells, however the text was saved."""

import codecs
import csv
import math
import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

from .reading import Reading

_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.ASCII)
_TRUE = ("true", "yes", "wahr", "vrai", "verdadero", "vero", "waar")
_FALSE = ("false", "no", "falsch", "faux", "falso", "onwaar")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_WORDS = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0) | dict.fromkeys(_MISSING, math.nan)
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:N/A|[A-Z/0]+[!?])")
_ENCLOSED = re.compile(r'"[^"]*"|\{.*\}')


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


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:2000:2]), ("utf-16-be", data[:2000:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes, reading: Reading) -> str:
    """The text, with plain line ends."""
    encoding = reading.encoding or _guess_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise ValueError(
            f"it is binary, cut short, or not in {encoding}; "
            "for other text pass encoding= (--encoding)"
        ) from None
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\u200b", "")
    if _CONTROL.search(text):
        raise ValueError("it is binary, and in none of the formats that can be read")
    if encoding != "utf-8":
        reading.notes.append(f"{encoding} text")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return re.sub(r"(?m)^```\w*$", "", text)  # a code fence, copied along


def number(cell: str) -> float | None:
    """A cell's value: NaN if it is blank or says so, and None if it is text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.lower().removesuffix("dbm").removesuffix("db").strip()
    if cell in _WORDS:
        return _WORDS[cell]
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def is_text(cell: str) -> bool:
    return number(cell) is None


def entry(cell: str) -> float | None:
    """As `number`, in a matrix, where people also tick cells."""
    return 1.0 if cell in ("x", "X", "\u2713") else number(cell)


def has_words(cells: list[str]) -> bool:
    return any(entry(cell) is None for cell in cells)


def folded(label: str) -> str:
    """The form in which two spellings of one name agree."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def whole_number(cell: str) -> int | None:
    """The value of `7` or `7.0`. With a leading zero, as in `007`, it is a name."""
    if cell.isascii() and cell.isdigit():
        return int(cell) if len(cell) < 19 and (cell[0] != "0" or cell == "0") else None
    value = number(cell) if cell[:1].isdigit() else None
    return int(value) if value is not None and value < 2**53 and value.is_integer() else None


def typed_labels(labels: list[str]) -> list[Any]:
    """Integers, if every label is a distinct one."""
    integers = [whole_number(label) for label in labels]
    if len(set(integers) - {None}) == len(labels):
        return integers
    return [unicodedata.normalize("NFC", label) for label in labels]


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


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows that are not empty, and the comments above them."""
    lines, declared = text.split("\n"), re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    if declared:
        lines[0] = ""
    content = [line for line in lines if line.strip() and not _is_comment(line)]
    if not content:
        raise ValueError("it holds no data")
    comments = "\n".join(lines[: lines.index(content[0])])
    lines = ["" if _is_comment(line) else line for line in lines]
    mark = declared[1] if declared else _delimiter(content)
    if mark in (None, " "):
        pattern = re.compile(r'"[^"]*"|\{.*\}|#.*|[^\s;]+')
        rows = [
            Row(line, [x.strip('"') for x in pattern.findall(content) if x[0] != "#"])
            for line, content in enumerate(lines, 1)
        ]
    else:
        reader = csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num}: {error}") from None
    return [row for row in rows if any(row.cells)], comments
