"""The columns of a long list. pandas parses each block that is plain, and Python the others."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.limits import within_limit
from .cells import number, whole_number
from .names import WIDEST, Names, factorize
from .rows import Row, Table, split

_ODD_SPACE = re.compile(r"[^\S \t\n]")
_UNSIGNED_EXPONENT = re.compile(rb"[eE]\d")  # as in an address, such as 12e1
_FEW = 16  # a column of text with more distinct cells in the head is free text, and is not kept
Block = tuple[Sequence[int], list[np.ndarray]]  # line numbers, and columns of numbers or text


class Column:
    """Its blocks, as numbers or as the distinct cells and where each stands."""

    def __init__(self, is_free_text: bool = False) -> None:
        self.is_free_text = is_free_text
        self._blocks: list[tuple[Sequence[int], np.ndarray, list[str] | None]] = []

    def add(self, lines: Sequence[int], cells: np.ndarray) -> None:
        if cells.dtype != object:
            self._blocks.append((lines, cells, None))
        elif not (self.is_free_text and self._blocks):
            codes, distinct = factorize(cells)
            self._blocks.append((lines, codes.astype(np.int32), [str(x).strip() for x in distinct]))

    @property
    def texts(self) -> set[str]:
        return {text for _, _, distinct in self._blocks for text in distinct or ()}

    @property
    def texts_by_block(self) -> list[list[str]]:
        return [distinct or [] for _, _, distinct in self._blocks]

    def numbers(self, parse: Callable[[str], float | None] = number) -> np.ndarray:
        parts = [np.zeros(0)]
        for lines, cells, distinct in self._blocks:
            values = [parse(text) for text in distinct or ()]
            if distinct and None in values:
                at = int(np.argmax(cells == values.index(None)))
                raise ValueError(f"line {lines[at]}: {distinct[cells[at]][:40]!r} is not a number")
            parts.append(cells if distinct is None else np.array(values, float)[cells])
        return np.concatenate(parts)


def _checked(rows: list[Row], ends: tuple[int, int], width: int) -> Block:
    for line, cells in rows:
        if len(cells) >= width > 3 and not (cells[ends[0]] and cells[ends[1]]):
            raise ValueError(f"line {line} lacks its transmitter or its receiver")
        if len(cells) < width or any(cells[width:]) or not (cells[ends[0]] and cells[ends[1]]):
            raise ValueError(f"line {line} has {sum(map(bool, cells))} values, the others {width}")
    table = np.array([row.cells[:width] for row in rows], object).reshape(len(rows), width)
    return [row.line for row in rows], list(table.T)


def _has_padded_number(data: bytes) -> bool:
    """Such as `007`, which is a name, and which pandas would take for 7."""
    text = np.frombuffer(b" " + data + b" ", np.uint8)
    zeros = np.flatnonzero(text == ord("0"))
    before, after = text[zeros - 1], text[zeros + 1]
    return bool((np.isin(before, list(b' \t\n,;|"')) & (after - ord("0") < 10)).any())


def _parsed(text: str, table: Table, ends: tuple[int, int], width: int, named: bool) -> list[Any]:
    """The block's columns by pandas; none if it might read anything otherwise than `split` does."""
    import pandas

    mark, sample = table.mark, [row.cells for row in table.rows[-50:]]
    if mark is None and any(x in text for x in ("#", ";", '"', "{'")):
        return []
    if mark is None and not text.isascii() and _ODD_SPACE.search(text):
        return []
    data, count = text.encode(), len(sample[-1])
    if not named and _has_padded_number(data):
        return []
    cells = [cell for row in sample for cell in row if number(cell) is not None]
    options: dict[str, Any] = {
        "sep": mark or r"\s+",
        "decimal": "," if mark != "," and any("," in cell for cell in cells) else ".",
        "dtype": dict.fromkeys(ends, f"S{WIDEST}") if named else None,
        "na_values": {i: ["", "nan", "NaN", "NA"] for i in range(count) if mark and i not in ends},
        "quoting": csv.QUOTE_MINIMAL if mark else csv.QUOTE_NONE,
    }
    # Before 3.1, pandas rounds long numbers wrongly unless asked.
    is_older = [int(x) for x in pandas.__version__.split(".")[:2]] < [3, 1]
    if is_older and any(len(cell) > 16 for cell in cells):
        options["float_precision"] = "round_trip"
    try:
        frame = pandas.read_csv(
            io.BytesIO(data),
            header=None,
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
            **options,
        )
    except ValueError:
        return []
    if frame.shape[1] != count or (mark and text.count(mark) != len(frame) * (count - 1)):
        return []
    if not frame.iloc[:, width:].isna().all(axis=None):
        return []
    columns = [np.asarray(frame[index]) for index in range(width)]
    for index, column in enumerate(columns):
        if index in ends and named:
            columns[index] = column = column.astype(f"S{WIDEST}", copy=False)
            first, last = column.view(np.uint8).reshape(-1, WIDEST).T[:: WIDEST - 1]
            is_sound = first.all() and not last.any()  # neither empty nor cut short
        elif index in ends:
            is_sound = column.dtype.kind in "if" and 0 <= column.min() <= column.max() < 2**53
            if is_sound and column.dtype.kind == "f":
                is_sound = not ((column % 1).any() or _UNSIGNED_EXPONENT.search(data))
        elif column.dtype.kind not in "ifb":
            columns[index] = column = frame[index].to_numpy(object, na_value="")
            is_sound = isinstance(column[0], str) and not (mark is None and (column == "").any())
        else:
            continue
        if not is_sound:
            return []
    return columns


class Body:
    """`ends` are each row's transmitter and receiver: numbers, or else places in `names`."""

    def __init__(self, table: Table, places: tuple[int, int], width: int) -> None:
        self.places, self.columns, rows = places, dict[int, Column](), 0
        self._numbers, self._names = list[np.ndarray](), Names()
        self._is_named = False
        for lines, columns in self._blocks(table, width):
            rows = within_limit("links", rows + len(lines))
            self._add_ends(np.stack([columns[i] for i in places], 1).ravel())
            for index in sorted({*range(width)} - {*places}):
                if index not in self.columns:
                    words = {x for x in columns[index] if number(x) is None and x[0] != "{"}
                    self.columns[index] = Column(is_free_text=len(words) > _FEW)
                self.columns[index].add(lines, columns[index])
        ends, self.names = self._names.numbered()
        self.ends = (ends if self._is_named else np.concatenate(self._numbers)).reshape(-1, 2).T
        del self._numbers, self._names

    def _blocks(self, table: Table, width: int) -> Iterator[Block]:
        yield _checked(table.rows, self.places, width)
        line = table.next_line
        for text in table.rest or ():
            columns = _parsed(text, table, self.places, width, self._is_named) if table.rows else []
            lines: Any = range(line, line + text.count("\n") + (not text.endswith("\n")))
            following = lines.stop
            if columns and len(columns[0]) != len(lines):
                lines = line + np.flatnonzero([bool(x.strip()) for x in text.split("\n")])
            if columns and len(columns[0]) == len(lines):
                yield lines, columns
            else:
                yield _checked(split(text, table.mark, line), self.places, width)
            line = following

    def _add_ends(self, cells: np.ndarray) -> None:
        if not self._is_named and cells.dtype == object:
            codes, distinct = factorize(cells)
            if None not in (integers := [whole_number(name) for name in distinct]):
                cells = np.array(integers, np.int64)[codes]
        if cells.dtype.kind in "if":
            self._numbers.append(cells.astype(np.int64, copy=False))
            return
        for part in (*self._numbers, cells):  # so any numbers before were names too
            self._names.add(part)
        self._numbers, self._is_named = [], True
