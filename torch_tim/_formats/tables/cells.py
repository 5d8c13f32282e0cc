"""What one cell says."""

import math
import re
import unicodedata
from typing import Any

import numpy as np

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+|d[+-]\d+)?|inf(?:inity)?)", re.ASCII
)
_TRUE = ("true", "yes", "wahr", "vrai", "verdadero", "vero", "waar")
_FALSE = ("false", "no", "falsch", "faux", "falso", "onwaar")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_WORDS = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0) | dict.fromkeys(_MISSING, math.nan)


def number(cell: str) -> float | None:
    """A cell's value: NaN if it is blank or says so, and None if it is text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.lower().removesuffix("dbm").removesuffix("db").strip()
    if cell in _WORDS:
        return _WORDS[cell]
    return float(cell.replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def numbers_in(text: str) -> np.ndarray:
    """Of cells between white space. Each distinct one is parsed once."""
    cells = text.split()
    known = {cell: None if cell == "-" else number(cell) for cell in dict.fromkeys(cells)}
    if None in known.values():
        stray = next(cell for cell in known if known[cell] is None)
        raise ValueError(f"{stray[:40]!r} is not a number")
    return np.fromiter(map(known.get, cells), float, len(cells))


def is_count(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def is_text(cell: str) -> bool:
    return number(cell) is None


def is_unit(cell: str) -> bool:
    return cell.strip("[]()").lower() in ("db", "dbm", "mw", "w", "m", "s", "%")


def entry(cell: str) -> float | None:
    """As `number`, in a matrix, where people also tick cells."""
    return 1.0 if cell in ("x", "X", "\u2713") else number(cell)


def has_words(cells: list[str]) -> bool:
    return any(entry(cell) is None for cell in set(cells))


def folded(label: str) -> str:
    """The form in which two spellings of one name agree."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def is_hexadecimal(cell: str) -> bool:
    """An address such as `7e41`. Programs write a number's exponent with a sign."""
    return bool(re.fullmatch(r"\d+[eE]\d+", cell))


def whole_number(cell: str) -> int | None:
    """The value of `7` or `7.0`. With a leading zero, as in `007`, it is a name."""
    if cell.isascii() and cell.isdigit():
        return int(cell) if len(cell) < 19 and (cell[0] != "0" or cell == "0") else None
    value = number(cell) if cell[:1].isdigit() and not is_hexadecimal(cell) else None
    return int(value) if value is not None and value < 2**53 and value.is_integer() else None


def typed_labels(labels: list[str]) -> list[Any]:
    """Integers, if every label is a distinct one."""
    integers = [whole_number(label) for label in labels]
    if len(set(integers) - {None}) == len(labels):
        return integers
    return [unicodedata.normalize("NFC", label) for label in labels]


def user_number(cell: str) -> int | None:
    """As `whole_number`, at the end of a link, where pandas also takes `+3` for 3."""
    if cell[:1] not in ("+", "-", "."):
        return whole_number(cell)
    value = number(cell)
    return int(value) if value is not None and 0 <= value < 2**53 and value.is_integer() else None


def sizes_in(cells: list[str], count: int) -> list[int]:
    if len(cells) != count or not all(map(is_count, cells)):
        raise ValueError(f"expected a size of {count} whole numbers, got {' '.join(cells)[:40]!r}")
    return [int(cell) for cell in cells]


def looks_like_user(cell: str) -> bool:
    is_name = number(cell) is None or is_hexadecimal(cell)
    return is_name or cell.isdigit() or user_number(cell) is not None
