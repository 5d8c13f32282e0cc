"""Edge lists: a pair of users on each row, perhaps with a value and other columns."""

import ast
import re
import unicodedata
from typing import Any

import numpy as np

from .._base.arrays import parsing
from .._base.limits import within_limit
from .._topology import Topology
from .attributes import (
    ASK_FOR_COLUMNS,
    Attributes,
    account,
    choose,
    from_attributes,
    is_text_column,
    of_records,
)
from .body import Body, Column
from .cells import is_hexadecimal, number, whole_number
from .headers import Ends
from .names import factorize
from .reading import ASK_FOR_DIRECTION, Reading
from .rows import Table

Users = tuple[np.ndarray, Any]  # the ends of each link as places, and the labels
_SIZE = re.compile(r"(?i)nodes: *(\d{1,18})\s+edges: *(\d{1,18})")
# Names that `number` might take for one. The others, nearly all of a long list, need no look.
_NUMBER_LIKE = re.compile(
    r"(?im)^(?:[-+.,\d]+(?:e[-+]?\d+)? ?(?:dbm?)?|[-+]?[a-z#/]{1,9}|.*[^\0-\x7f].*)$"
)


def looks_like_user(cell: str) -> bool:
    is_name = number(cell) is None or is_hexadecimal(cell)
    return is_name or cell.isdigit() or whole_number(cell) is not None


def _numbered(ids: np.ndarray, reading: Reading) -> Users:
    first, last = min(int(ids.min()), 1), int(ids.max())
    users = last - first + 1 if reading.users is None else reading.users
    is_compact = last <= 8 * ids.size
    distinct = np.flatnonzero(np.bincount(ids.ravel("K"))) if is_compact else np.unique(ids)
    if (reading.users == len(distinct) != last - first + 1) or (
        reading.users is None and users > 2 * len(distinct) + 8
    ):
        reading.note("the numbers are the users' names")
        return np.searchsorted(distinct, ids), distinct.tolist()
    if last - first >= within_limit("users", users):
        raise ValueError(f"user {last} is out of range for {users} users numbered from {first}")
    unlisted = users - len(distinct)
    reading.note(f"users numbered from {first}" + bool(unlisted) * f", {unlisted} unlisted")
    return np.subtract(ids, first, out=ids), range(first, first + users)


def _named(places: np.ndarray, names: list[str], given: list[Any], reading: Reading) -> Users:
    text = "\n".join(name.replace("\n", " ") for name in names)
    suspects = _NUMBER_LIKE.findall(text)
    numbers = {x for x in suspects if x.isdigit() or whole_number(x) is not None}
    strays = len(names) - len(numbers)
    are_all_numbers = strays == sum(map(is_hexadecimal, suspects))
    if strays and (4 * strays <= len(names) or are_all_numbers) and not given:
        stray = next(name for name in names if name not in numbers)
        cause = f"users are numbered, but {stray!r} is no such number"
        raise ValueError(f"{cause}; if it is a name, {ASK_FOR_COLUMNS}")
    for name in (*suspects, *{""} & {*names}):
        if not looks_like_user(name) and not (name.isalpha() and number(name) in (0, 1)):
            raise ValueError(f"{name!r} is neither the number nor the name of a user")
    spellings = re.sub(r"[^\S\n]+", " ", unicodedata.normalize("NFC", text).casefold()).split("\n")
    if len(set(spellings)) == len(names):
        return places, names
    reading.note("names that differ only in case or spaces are one user")
    merged = factorize(np.array(spellings, object))[0]
    return merged[places], [names[first] for first in np.unique(merged, return_index=True)[1]]


def _from_dictionaries(column: Column, given: list[Any], reading: Reading) -> np.ndarray | None:
    """The attributes that NetworkX writes after a pair."""
    place = {text: index for index, text in enumerate(sorted(column.texts))}
    with parsing("a list with attributes"):
        records = [dict(ast.literal_eval(text)) for text in place]
    attributes = of_records(records, given)
    rows = column.numbers(place.get).astype(np.intp)
    by_row = {name: None if x is None else x[rows] for name, x in attributes.items()}
    return from_attributes(by_row, given, reading)


def _values(
    body: Body, headings: list[str], value: int | None, given: bool, reading: Reading
) -> Any:
    """`value` is the column that holds them, if that is known."""
    names = {i: headings[i] if headings.count(headings[i]) == 1 else "" for i in body.columns}
    names = {i: name or f"{headings[i] or 'column'} at {i}" for i, name in names.items()}
    if value is None and not given:
        attributes: Attributes = {}
        for index, column in body.columns.items():
            if not headings[index] and index < min(body.places):
                continue  # row names
            is_text = column.is_free_text or is_text_column(names[index], *column.texts_by_block)
            attributes[names[index]] = None if is_text else column.numbers()
        chosen = choose(attributes, reading)
        value = next((index for index, name in names.items() if name == chosen), None)
    values = None if value is None else body.columns[value].numbers()
    account(None if value is None else names[value], values, list(names.values()), reading)
    return values


def _has_size_line(body: Body, line: int, reading: Reading) -> bool:
    """Some lists open with their numbers of users and of links."""
    users, links = body.ends[:, 0]
    if body.names or not 0 < links == body.ends.shape[1] - 1 or body.ends[:, 1:].max() > users:
        return False
    if reading.users != users:
        raise ValueError(
            f"line {line} could be a link or the size; pass users={users} (--users) if it "
            'is the size, or else layout="edges" (--layout)'
        )
    reading.note(f"line {line} gives the size")
    return True


def _heed_remarks(body: Body, remarks: str, is_told: bool, reading: Reading) -> None:
    """SNAP, KONECT and k7 describe the graph above it, and Gephi in a column."""
    texts = {text.lower() for column in body.columns.values() for text in column.texts}
    has_undirected = bool(texts & {"undirected", "mutual"})
    if has_undirected and "directed" in texts and reading.directed is None:
        raise ValueError(f"it has both directed and undirected links; {ASK_FOR_DIRECTION}")
    mutual = re.search(r"(?im)(?<!not )\bundirected\b|^%\s*sym\b", remarks)
    if reading.directed is None and (mutual or has_undirected):
        reading.directed = False
    if re.search(r"(?im)^%\s*bip\b", remarks) and not is_told:
        raise ValueError('it is bipartite, so its columns count unlike things; see layout="edges"')
    if size := _SIZE.search(remarks):
        reading.users = within_limit("users", reading.users or int(size[1]))
        if body.ends.shape[1] < int(size[2]):
            raise ValueError(f"it declares {size[2]} edges, but lists {body.ends.shape[1]}")
    nodes = re.search(r'"node_count": *(\d{1,7})\b', remarks)
    span = body.ends.max(initial=0) - body.ends.min(initial=1)
    if nodes and not body.names and span < int(nodes[1]):
        reading.users = reading.users or int(nodes[1])


def read_edges(
    table: Table, headings: list[str], ends: Ends, value: int | None, reading: Reading
) -> Topology:
    """There is a heading for each column, if only an empty one."""
    if size := _SIZE.search(table.comments):
        reading.check_size((int(size[1]),), int(size[2]))
    body, given = Body(table, ends, len(headings)), reading.take_columns()
    _heed_remarks(body, table.comments, bool(given or reading.layout), reading)
    reading.note(f"an edge list, {'transmitter' if ends[0] < ends[1] else 'receiver'} first")
    if not body.ends.size:
        if reading.users is None:
            raise ValueError("it lists no links; pass users= (--users) for a network without any")
        return Topology.from_edges([], reading.users)
    is_bare = not (any(headings) or body.columns or reading.layout or given)
    skips = is_bare and ends[0] < ends[1] and _has_size_line(body, table.rows[0].line, reading)
    pairs = body.ends[:, int(skips) :]
    if len(body.columns) == 1 and table.rows[0].cells[max(body.columns)].startswith("{"):
        values = _from_dictionaries(body.columns[max(body.columns)], given, reading)
    else:
        values = _values(body, headings, value, bool(given), reading)
    names = body.names
    if all(headings[i] in names for i in ends):
        raise ValueError(f"its header {headings} comes again further down; remove that line")
    del body  # a long list needs the memory
    pairs, users = _named(pairs, names, given, reading) if names else _numbered(pairs, reading)
    return reading.edges(pairs, len(users), users, values)
