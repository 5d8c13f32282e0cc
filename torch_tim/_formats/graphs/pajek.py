"""Pajek, into a NetworkX graph. Its parser takes one section only, and drops what it can't read."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.extras import require
from ..._base.limits import within_limit
from ..options import Options
from ..parsed import EdgeList, Notes, pick
from ..source import Text
from ..tables.cells import is_count, is_text, number, numbers_in
from .networkx_files import from_graph

PAJEK = re.compile(r"\A(?:\s|%.*|\*network.*)*+\*vertices\s", re.IGNORECASE)
_LIMIT = "users and links in a Pajek file"
_FIELD = re.compile(r'"[^"]*"|\S+')
_STYLE = re.compile(r"[acpswl]|ap|l[acpr]|lphi|fos|font|[ahk][12]")  # how an arc is drawn
Arc = tuple[int, int, dict[str, Any]]


def _rows(body: str) -> Iterator[list[str]]:
    for line in re.finditer(r"\S.*", body):
        yield [field.strip('"') for field in _FIELD.findall(line[0])]


def _vertex(cell: str, users: int) -> int:
    if not (is_count(cell) and 1 <= int(cell) <= users):
        raise ValueError(f"{cell[:40]!r} is not a vertex from 1 to {users}")
    return int(cell)


def _matrix(body: str, users: int, notes: Notes) -> Iterator[Arc]:
    cells = [numbers_in(line[0]) for line in re.finditer(r"\S.*", body)]
    if [len(row) for row in cells] != [users] * users:
        raise ValueError(f"its *Matrix is not {users} x {users}")
    notes.append("in *Matrix, 0 means not heard")
    for first, row in enumerate(cells, 1):
        yield from ((first, int(j) + 1, {"weight": row[j]}) for j in np.flatnonzero(row))


def _listed(kind: str, body: str, users: int, notes: Notes) -> Iterator[Arc]:
    """Each line has two vertices, perhaps a weight, and then names with their values."""
    for row in _rows(body):
        if kind not in ("arcs", "edges"):
            raise ValueError(f"its section *{kind.title()} is not *Arcs, *Edges or *Matrix")
        more = ["weight"] * (len(row) % 2) + row[2:]
        if len(row) < 2 or not all(map(is_text, more[::2])):
            raise ValueError(f"{' '.join(row)[:40]!r} is not two vertices, a weight and attributes")
        data = dict(zip(more[::2], more[1::2], strict=True))
        for name in list(filter(_STYLE.fullmatch, data)):
            notes.append("the style of links is left unused")
            del data[name]
        first, second = (_vertex(cell, users) for cell in row[:2])
        yield first, second, data
        if kind == "edges":
            yield second, first, data


def parse(source: Text, options: Options) -> EdgeList:
    text = re.sub(r"(?im)^\s*(?:%|\*network).*", "", source.whole())
    _, _, size, listed, *sections = re.split(r"(?m)^[ \t]*\*(\w+)(.*)", text)
    if not is_count(size.strip()):
        raise ValueError(f"*Vertices needs one number, as in one mode, got {size.strip()[:40]!r}")
    count = users = within_limit(_LIMIT, int(size))
    graph = require("networkx").MultiDiGraph()
    graph.add_nodes_from((user, {"label": str(user)}) for user in range(1, users + 1))
    vertices = list(_rows(listed))
    if len({row[0] for row in vertices}) < len(vertices):
        raise ValueError("it lists a vertex twice")
    for vertex, *fields in vertices:
        node, place = graph.nodes[_vertex(vertex, users)], [number(x) for x in fields[1:3]]
        node["label"] = fields[0] if fields else vertex
        if len(place) == 2 and None not in place:
            node["x"], node["y"] = place
    relations = ["".join(re.findall(r"^\s*:(\d+)", title)) for title in sections[1::3]]
    numbered = dict.fromkeys(filter(None, relations))
    notes = Notes()
    chosen = pick(numbered, "relation", options, notes) if numbered else None
    for kind, relation, body in zip(sections[::3], relations, sections[2::3], strict=True):
        if relation in ("", chosen):
            is_matrix, section = kind.lower() == "matrix", (body, users, notes)
            for arc in _matrix(*section) if is_matrix else _listed(kind.lower(), *section):
                count = within_limit(_LIMIT, count + 1)
                graph.add_edges_from([arc])
    return replace(from_graph(graph, options, notes, retypes=True), variable=chosen)
