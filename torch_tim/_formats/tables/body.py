"""The columns of a long list. pandas parses each block that is plain, and Python the others."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.limits import within_limit
from .cells import number, user_number
from .delimited import Row, Table, split
from .names import WIDEST, Names, factorize

_ODD_SPACE = re.compile(r"[^\S \t\n]")
_UNSIGNED_EXPONENT = re.compile(rb"[eE]\d")  # as in an address, such as 12e1
_FEW = 16  # a column with more distinct words is free text, and no more of it is kept
_AS_DIGITS = bytes.maketrans(b"0123456789.,eE", b"000000000000ee")
Block = tuple[Sequence[int], list[np.ndarray]]  # line numbers, and columns of numbers or text


def _as_key(text: str) -> float | str:
    if text.isascii() and text.isdigit():  # nanoseconds since 1970 are too long for a float
        return int(text)
    value = number(text)
    if value is None:
        return text
    return "" if np.isnan(value) else value


class Column:
    """Its blocks, as numbers or as the distinct cells and where each stands."""

    def __init__(self, is_kept: bool = False) -> None:
        self._is_kept = is_kept  # even if it is free text
        self._blocks: list[tuple[Sequence[int], np.ndarray, list[str] | None]] = []
        self._words: set[str] = set()

    @property
    def is_free_text(self) -> bool:
        return len(self._words) > _FEW

    def add(self, lines: Sequence[int], cells: np.ndarray) -> None:
        if self.is_free_text and not self._is_kept:
            return
        if cells.dtype != object:
            self._blocks.append((lines, cells, None))
            return
        codes, distinct = factorize(cells)
        texts = [str(cell).strip() for cell in distinct]
        self._blocks.append((lines, codes.astype(np.int32), texts))
        if not self.is_free_text:
            self._words.update(text for text in texts if number(text) is None and text[0] != "{")

    @property
    def texts(self) -> set[str]:
        return {text for _, _, distinct in self._blocks for text in distinct or ()}

    def distinct_cells(self) -> set[str]:
        """Enough to tell words from numbers, whichever parser each block went through."""
        if not self._words:
            return self.texts
        found = [np.unique(cells) for _, cells, distinct in self._blocks if distinct is None]
        values = np.unique(np.concatenate([[], *found]))
        nearest_zero = values[np.argsort(abs(values))[: 2 * _FEW]]
        return self.texts | {f"{value:g}" for value in nearest_zero if not np.isnan(value)}

    def codes(self) -> tuple[np.ndarray, list[float | str]]:
        """Each row's place among the distinct values, and those. An empty cell is the text ""."""
        places: dict[float | str, int] = {}
        parts = [np.zeros(0, np.int64)]
        for _, cells, texts in self._blocks:
            if texts is None:
                distinct, cells = np.unique(cells, return_inverse=True)
                texts = [str(value) for value in distinct.tolist()]
            keys = [_as_key(text) for text in texts]
            parts.append(
                np.array([places.setdefault(x, len(places)) for x in keys], np.int64)[cells]
            )
        return np.concatenate(parts), list(places)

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
        if width > 3 and len(cells) >= width and not (cells[ends[0]] and cells[ends[1]]):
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


def _needs_exact_floats(data: bytes, version: str) -> bool:
    """Before 3.1, pandas drops the digits of a long number and rounds exponents, unless asked."""
    if [int(part) for part in version.split(".")[:2]] >= [3, 1]:
        return False
    shapes = data.translate(_AS_DIGITS)
    return any(shape in shapes for shape in (b"0" * 16, b"0e-", b"0e+", b"0e0"))


def _columns_by_pandas(
    text: str, table: Table, ends: tuple[int, int], width: int, named: bool
) -> list[Any]:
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
    if _needs_exact_floats(data, pandas.__version__):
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

    def __init__(
        self,
        table: Table,
        places: tuple[int, int],
        width: int,
        skips_open_rows: bool = False,
        kept: Collection[int] = (),
    ) -> None:
        """A row that lacks an end is an error, unless `skips_open_rows`.

        The columns in `kept` stay whole, even if they are free text.
        """
        self.places, self._skips_open_rows, self.skipped, rows = places, skips_open_rows, 0, 0
        self.columns = {
            index: Column(index in kept) for index in range(width) if index not in places
        }
        self._numbers, self._names = list[np.ndarray](), Names()
        self._is_named = False
        for lines, columns in self._blocks(table, width):
            rows = within_limit("links", rows + len(lines))
            self._add_ends(np.stack([columns[i] for i in places], 1).ravel())
            for index, column in self.columns.items():
                column.add(lines, columns[index])
        ends, self.names = self._names.numbered()
        self.ends = (ends if self._is_named else np.concatenate(self._numbers)).reshape(-1, 2).T
        del self._numbers, self._names

    def _blocks(self, table: Table, width: int) -> Iterator[Block]:
        yield self._split_block(table.rows, width)
        line = table.next_line
        for text in table.rest or ():
            columns = (
                _columns_by_pandas(text, table, self.places, width, self._is_named)
                if table.rows
                else []
            )
            lines: Any = range(line, line + text.count("\n") + (not text.endswith("\n")))
            following = lines.stop
            if columns and len(columns[0]) != len(lines):
                lines = line + np.flatnonzero([bool(x.strip()) for x in text.split("\n")])
            if columns and len(columns[0]) == len(lines):
                yield lines, columns
            else:
                yield self._split_block(split(text, table.mark, line), width)
            line = following

    def _split_block(self, rows: list[Row], width: int) -> Block:
        if self._skips_open_rows:
            self.skipped += len(rows)
            rows = [x for x in rows if len(x.cells) < width or all(x.cells[i] for i in self.places)]
            self.skipped -= len(rows)
        return _checked(rows, self.places, width)

    def _add_ends(self, cells: np.ndarray) -> None:
        if not self._is_named and cells.dtype == object:
            codes, distinct = factorize(cells)
            if None not in (integers := [user_number(name) for name in distinct]):
                cells = np.array(integers, np.int64)[codes]
        if cells.dtype.kind in "if":
            self._numbers.append(cells.astype(np.int64, copy=False))
            return
        for part in (*self._numbers, cells):  # so any numbers before were names too
            self._names.add(part)
        self._numbers, self._is_named = [], True


def numbered_pairs(table: Table, skip: int, users: int) -> Body:
    """Pairs from 1 to `users` after `skip` columns, with at most one more. They come from 0."""
    width = len(table.rows[0].cells) if table.rows else skip + 2
    if width not in (skip + 2, skip + 3):
        raise ValueError(f"line {table.rows[0].line} is not a pair with at most one value")
    body = Body(table, (skip, skip + 1), width)
    strays = [x for x in body.names if not x.isdigit()] + list(body.names)
    if strays := strays or body.ends[(body.ends < 1) | (body.ends > users)].tolist():
        raise ValueError(f"{strays[0]!r} is outside users 1 to {users}")
    body.ends -= 1
    return body
