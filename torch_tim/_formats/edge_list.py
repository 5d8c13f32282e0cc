"""Edge lists: a pair of users on each row, perhaps with a value."""

import ast
import contextlib
import re
from typing import Any

import numpy as np

from .._base.limits import within_limit
from .._topology import Topology
from .headers import Columns
from .reading import ASK_FOR_DIRECTION, Reading
from .text import Row, folded, number, whole_number


def looks_like_user(cell: str) -> bool:
    return number(cell) is None or cell.isdigit() or whole_number(cell) is not None


def _numbered(ids: np.ndarray, reading: Reading) -> tuple[np.ndarray, list[Any]]:
    first, last = min(int(ids.min()), 1), int(ids.max())
    users = last - first + 1 if reading.users is None else reading.users
    distinct = np.unique(ids)
    if reading.users == len(distinct) or (reading.users is None and users > 2 * len(distinct) + 8):
        reading.notes.append("the numbers are the users' names")
        return np.searchsorted(distinct, ids), distinct.tolist()
    if last - first >= within_limit("users", users):
        raise ValueError(f"user {last} is out of range for {users} users numbered from {first}")
    unlisted = users - len(distinct)
    reading.notes.append(f"users numbered from {first}" + bool(unlisted) * f", {unlisted} unlisted")
    return ids - first, list(range(first, first + users))


def _identify(names: list[str], reading: Reading) -> tuple[np.ndarray, list[Any]]:
    """Each name's user, and the labels."""
    distinct = dict.fromkeys(names)
    integers = {name: whole_number(name) for name in distinct}
    if None not in integers.values():
        return _numbered(np.array([integers[name] for name in names], np.int64), reading)
    words = [name for name in distinct if not name.isdigit() and integers[name] is None]
    for name in words:
        if 4 * len(words) <= len(distinct):
            raise ValueError(f"users are numbered, but {name!r} is no such number")
        if not looks_like_user(name) and not (name.isalpha() and number(name) in (0, 1)):
            raise ValueError(f"{name!r} is neither the number nor the name of a user")
    spellings: dict[str, tuple[int, str]] = {}
    place = {x: spellings.setdefault(folded(x), (len(spellings), x))[0] for x in distinct}
    if len(spellings) < len(distinct):
        reading.notes.append("names that differ only in case are one user")
    return np.array([place[name] for name in names]), [name for _, name in spellings.values()]


def _dictionary_weight(row: Row, column: int) -> Any:
    """The weight in the attributes that NetworkX writes after a pair."""
    if row.cells[column] == "{}":
        return None
    with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = ast.literal_eval(row.cells[column])
        if isinstance(attributes, dict):
            return attributes.get("weight")
    raise ValueError(f"line {row.line}: cannot read the attributes {row.cells[column][:40]!r}")


def _values(rows: list[Row], column: int, reading: Reading) -> np.ndarray | None:
    if rows[0].cells[column].startswith("{"):
        return reading.weights_as_values([_dictionary_weight(row, column) for row in rows])
    values = [number(row.cells[column]) for row in rows]
    if None in values:
        row = rows[values.index(None)]
        raise ValueError(f"line {row.line}: {row.cells[column][:40]!r} is not a number")
    return np.array(values)


def _drop_size_line(rows: list[Row], reading: Reading) -> list[Row]:
    """Some lists open with their numbers of users and of links."""
    users, links = map(whole_number, rows[0].cells[:2])
    if users is None or links is None or not 0 < links == len(rows) - 1 or reading.layout:
        return rows
    ids = {whole_number(cell) for row in rows[1:] for cell in row.cells[:2]}
    if None in ids or {users, links} <= ids or max(filter(None, ids), default=0) > users:
        return rows
    if reading.users != users:
        raise ValueError(
            f"line {rows[0].line} could be a link or the size; pass users={users} (--users) if it "
            'is the size, or else layout="edges" (--layout)'
        )
    reading.notes.append(f"line {rows[0].line} gives the size")
    return rows[1:]


def _heed_remarks(rows: list[Row], remarks: str, reading: Reading) -> None:
    """SNAP and KONECT describe the graph in comments, and Gephi in a column."""
    kinds = {cell.lower() for row in rows for cell in row.cells[2:]} & {"directed", "undirected"}
    if len(kinds) == 2 and reading.directed is None:
        raise ValueError(f"it has both directed and undirected links; {ASK_FOR_DIRECTION}")
    mutual = re.search(r"(?im)\bundirected\b|^%\s*sym\b", remarks)
    if reading.directed is None and (mutual or "undirected" in kinds):
        reading.directed = False
    if size := re.search(r"(?i)nodes: *(\d{1,18})\s+edges: *(\d{1,18})", remarks):
        reading.users = within_limit("users", reading.users or int(size[1]))
        if len(rows) < int(size[2]):
            raise ValueError(f"it declares {size[2]} edges, but lists {len(rows)}")


def read_edges(
    rows: list[Row], columns: Columns, width: int, remarks: str, reading: Reading
) -> Topology:
    transmitter, receiver, value_columns = columns
    _heed_remarks(rows, remarks, reading)
    order = "transmitter" if transmitter < receiver else "receiver"
    reading.notes.append(f"an edge list, {order} first")
    if not rows:
        if reading.users is None:
            raise ValueError("it lists no links; pass users= (--users) for a network without any")
        return Topology.from_edges([], reading.users)
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]) or not (cells[transmitter] and cells[receiver]):
            filled = sum(map(bool, cells))
            raise ValueError(f"line {line} has {filled} values, the others {width}")
    if len(value_columns) > 1:
        raise ValueError("several columns could hold the links' values; keep only one of them")
    rows = _drop_size_line(rows, reading) if width == 2 else rows
    ends, labels = _identify(
        [row.cells[i] for row in rows for i in (transmitter, receiver)], reading
    )
    values = _values(rows, value_columns[0], reading) if value_columns else None
    return reading.edges(ends[::2], ends[1::2], len(labels), labels, values)
