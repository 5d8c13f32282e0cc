"""Edge lists: a pair of users on each row, perhaps with a value and other columns."""

import ast
import re
import unicodedata
from typing import Any

import numpy as np

from ..._base.arrays import parsing
from ..._base.limits import within_limit
from ..options import ASK_FOR_COLUMNS, ASK_FOR_DIRECTION, Options
from ..parsed import EdgeList, Notes
from .bands import band_column, band_numbers
from .body import Body, Column
from .cells import is_hexadecimal, looks_like_user, number, user_number
from .columns import (
    Attributes,
    choose,
    from_attributes,
    is_text_column,
    note_choice,
    of_records,
)
from .delimited import Table
from .header import Header
from .names import factorize
from .samples import key_columns, named_keys, sample_numbers

Users = tuple[np.ndarray, Any]  # the ends of each link as places, and the labels
_SIZE = re.compile(r"(?i)nodes: *(\d{1,18})\s+edges: *(\d{1,18})")
_K7_HEAD = re.compile(r'^#\{ *"|"node_count"')
# Names that `number` might take for one. The others, nearly all of a long list, need no look.
_NUMBER_LIKE = re.compile(
    r"(?im)^(?:[-+.,\d]+(?:e[-+]?\d+)? ?(?:dbm?)?|[-+]?[a-z#/]{1,9}|.*[^\0-\x7f].*)$"
)


def _users_from_numbers(ids: np.ndarray, users: int | None, from_zero: bool, notes: Notes) -> Users:
    """Numbers count from 0 if there is a 0, and else from 1. If most are skipped, they are names.

    `users` is how many there are, where that is known. With `from_zero`, 0 need not be listed.
    """
    last = int(ids.max())
    first = 0 if from_zero and (users is None or last < users) else min(int(ids.min()), 1)
    span = last - first + 1
    distinct = (
        np.flatnonzero(np.bincount(ids.ravel("K"))) if last <= 8 * ids.size else np.unique(ids)
    )
    if users is None:
        users, are_names = span, span > 2 * len(distinct) + 8
    else:
        are_names = len(distinct) == users and span != users
    if are_names:
        notes.append("the numbers are the users' names")
        return np.searchsorted(distinct, ids), distinct.tolist()
    if span > within_limit("users", users):
        raise ValueError(f"user {last} is out of range for {users} users numbered from {first}")
    unlisted = f", {users - len(distinct)} unlisted" if users > len(distinct) else ""
    notes.append(f"users numbered from {first}{unlisted}")
    return np.subtract(ids, first, out=ids), range(first, first + users)


def _users_from_names(
    places: np.ndarray, names: list[str], options: Options, notes: Notes
) -> Users:
    """A few names among numbers, as in `1, 2, 3, 4, l`, are more likely slips than users."""
    text = "\n".join(name.replace("\n", " ") for name in names)
    suspects = _NUMBER_LIKE.findall(text)
    numbers = {x for x in suspects if x.isdigit() or user_number(x) is not None}
    strays = len(names) - len(numbers)
    are_all_numbers = strays == sum(map(is_hexadecimal, suspects))
    if strays and (4 * strays <= len(names) or are_all_numbers) and not options.columns:
        stray = next(name for name in names if name not in numbers)
        cause = f"users are numbered, but {stray!r} is no such number"
        raise ValueError(f"{cause}; if it is a name, {ASK_FOR_COLUMNS}")
    for name in (*suspects, *{""} & {*names}):
        if not looks_like_user(name) and not (name.isalpha() and number(name) in (0, 1)):
            raise ValueError(f"{name!r} is neither the number nor the name of a user")
    spellings = re.sub(r"[^\S\n]+", " ", unicodedata.normalize("NFC", text).casefold()).split("\n")
    if len(set(spellings)) == len(names):
        return places, names
    notes.append("names that differ only in case or spaces are one user")
    merged = factorize(np.array(spellings, object))[0]
    return merged[places], [names[first] for first in np.unique(merged, return_index=True)[1]]


def _from_dictionaries(column: Column, options: Options, notes: Notes) -> np.ndarray | None:
    """The attributes that NetworkX writes after a pair, as in `1 2 {'weight': 3}`."""
    place = {text: index for index, text in enumerate(sorted(column.texts))}
    with parsing("a list with attributes"):
        records = [dict(ast.literal_eval(text)) for text in place]
    rows = column.numbers(place.get).astype(np.intp)
    attributes = of_records(records, options)
    by_row = {name: None if x is None else x[rows] for name, x in attributes.items()}
    return from_attributes(by_row, options, notes)


def _values(
    body: Body, table: Table, header: Header, options: Options, notes: Notes
) -> np.ndarray | None:
    if len(body.columns) == 1 and table.rows[0].cells[max(body.columns)].startswith("{"):
        return _from_dictionaries(body.columns[max(body.columns)], options, notes)
    names, value = {index: header.name_of(index) for index in body.columns}, header.value
    if value is None and not options.columns:
        attributes: Attributes = {}
        for index, column in body.columns.items():
            names_rows = not header.headings[index] and index < min(body.places)
            is_key = index in (*named_keys(header, options), band_column(header, options))
            if not (names_rows or is_key):
                name = names[index]
                is_text = column.is_free_text or is_text_column(name, column.distinct_cells())
                attributes[name] = None if is_text else column.numbers()
        chosen = choose(attributes, options)
        value = next((index for index, name in names.items() if name == chosen), None)
    values = None if value is None else body.columns[value].numbers()
    keys: list[Any] = key_columns(header, options) if options.samples else []
    keys = [*keys, band_column(header, options)]
    listed = [name for index, name in names.items() if index == value or index not in keys]
    note_choice(None if value is None else names[value], values, listed, options, notes)
    return values


def _has_size_line(body: Body, line: int, users: int | None, notes: Notes) -> bool:
    """Some lists open with their numbers of users and of links, as `4 5` above five pairs."""
    size, links = body.ends[:, 0]
    if body.names or not links or links != body.ends.shape[1] - 1 or body.ends[:, 1:].max() > size:
        return False
    if users != size:
        raise ValueError(
            f"line {line} could be a link or the size; pass users={size} (--users) if it "
            'is the size, or else layout="edges" (--layout)'
        )
    notes.append(f"line {line} gives the size")
    return True


def _is_undirected(body: Body, remarks: str, options: Options) -> bool:
    """SNAP and KONECT say so above the list, and Gephi in a column."""
    texts = {text.lower() for column in body.columns.values() for text in column.texts}
    has_undirected = bool(texts & {"undirected", "mutual"})
    if has_undirected and "directed" in texts and options.directed is None:
        raise ValueError(f"it has both directed and undirected links; {ASK_FOR_DIRECTION}")
    if re.search(r"(?im)^%\s*bip\b", remarks) and not (options.columns or options.layout):
        raise ValueError('it is bipartite, so its columns count unlike things; see layout="edges"')
    return has_undirected or bool(re.search(r"(?im)(?<!not )\bundirected\b|^%\s*sym\b", remarks))


def _declared_users(body: Body, remarks: str) -> int | None:
    """SNAP's `Nodes: 4 Edges: 5`, or the `node_count` of a k7 trace if its numbers fit that."""
    if size := _SIZE.search(remarks):
        if body.ends.shape[1] < int(size[2]):
            raise ValueError(f"it declares {size[2]} edges, but lists {body.ends.shape[1]}")
        return int(size[1])
    nodes = re.search(r'"node_count": *(\d{1,7})\b', remarks)
    span = body.ends.max(initial=0) - body.ends.min(initial=1)
    if not nodes or body.names:
        return None
    count = int(nodes[1])
    return count if span < count or len(np.unique(body.ends)) == count else None


def _is_one_triangle(pairs: np.ndarray) -> bool:
    """As `1 2`, `1 3`, `2 3`, which is how undirected graphs are written."""
    return pairs.shape[1] > 1 and bool((pairs[0] < pairs[1]).all() or (pairs[0] > pairs[1]).all())


def parse_edges(table: Table, header: Header, options: Options, notes: Notes) -> EdgeList:
    headings, ends, remarks = header.headings, header.ends, table.comments
    if size := _SIZE.search(remarks):
        options.check_size((int(size[1]),), int(size[2]))
    is_k7 = bool(_K7_HEAD.search(remarks))
    keys, band = key_columns(header, options), band_column(header, options)
    kept = keys if band is None else [*keys, band]
    body = Body(table, ends, len(headings), skips_open_rows=is_k7, kept=kept)
    is_undirected, declared = _is_undirected(body, remarks, options), _declared_users(body, remarks)
    users = declared if options.users is None else options.users
    notes.append(f"an edge list, {'transmitter' if ends[0] < ends[1] else 'receiver'} first")
    if body.skipped:
        notes.append(f"rows that sum up others and lack an end are skipped: {body.skipped}")
    if not body.ends.size:
        if users is None:
            raise ValueError("it lists no links; pass users= (--users) for a network without any")
        return EdgeList(ends=body.ends, users=users, values=np.zeros(0), notes=notes)

    pairs, names, values = body.ends, body.names, _values(body, table, header, options, notes)
    samples = sample_numbers(body, header, keys, is_k7, options, notes)
    bands = None if band is None else band_numbers(body, header, band, is_k7, notes)
    is_bare = not (any(headings) or body.columns or options.layout or options.columns)
    if is_bare and ends[0] < ends[1] and _has_size_line(body, table.rows[0].line, users, notes):
        pairs = pairs[:, 1:]
    if all(headings[i] in names for i in ends):
        raise ValueError(f"its header {headings} comes again further down; remove that line")
    del body  # a long list needs the memory
    if not (names or is_undirected) and options.directed is None and _is_one_triangle(pairs):
        notes.append(
            "every pair is in the same order, as in an undirected graph, but is read as one link; "
            "for links both ways pass directed=False (--undirected)"
        )
    pairs, labels = (
        _users_from_names(pairs, names, options, notes)
        if names
        else _users_from_numbers(pairs, users, is_k7, notes)
    )
    if options.users is None and users not in (None, len(labels)):
        raise ValueError(f"it declares {users} nodes, but names {len(labels)}")
    return EdgeList(
        ends=pairs,
        users=len(labels),
        labels=labels,
        values=values,
        samples=samples,
        bands=bands,
        is_undirected=is_undirected,
        remarks=remarks,
        notes=notes,
    )
