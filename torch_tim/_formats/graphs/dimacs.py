"""DIMACS graphs, and PACE's, which are the same without a letter before each pair."""

import re
from collections.abc import Iterable

import numpy as np

from ..options import ASK_FOR_DIRECTION, Options
from ..parsed import EdgeList, Notes
from ..source import Text
from ..tables.body import numbered_pairs
from ..tables.cells import sizes_in
from ..tables.columns import Attributes, from_attributes
from ..tables.delimited import split_table

PROBLEM = re.compile(r"(?i)\A(?:[ \t]*(?:[c#%].*)?\n)*+[ \t]*p[ \t]+([a-z]+)[ \t]+(\d+[ \t].*)")
_NOT_AN_EDGE = re.compile(r"(?im)^[ \t]*(?:c|n[ \t]).*")
_EDGE = r"(?im)^[ \t]*[ea][ \t]+\d+[ \t]+\d+"
_WEIGHTED = re.compile(_EDGE + r"[ \t]+[^\s#]")
_UNWEIGHTED = re.compile(_EDGE + r"(?=[ \t]*$)")
_NOT_GRAPHS = ("cnf", "wcnf", "hs", "htd", "ocr")  # formulas, hypergraphs and two-sided graphs
_DIRECTED = re.compile(r"(?i)(?<!not )(?<!non-)(?<!un-)\b(?:directed|digraph)\b")


def _count_pairs(ends: np.ndarray, users: int) -> tuple[int, int]:
    """Of two distinct users: how many pairs are listed, and how many of those both ways."""
    keys = 2 * (ends.min(0) * users + ends.max(0)) + (ends[0] < ends[1])
    keys = np.sort(keys[ends[0] != ends[1]])
    pairs, arcs = (len(x[:1]) + np.count_nonzero(x[1:] != x[:-1]) for x in (keys // 2, keys))
    return int(pairs), int(arcs - pairs)


def _kinds(starts: Iterable[str]) -> set[str]:
    if others := (kinds := {start.lower() for start in starts}) - {"e", "a"}:
        raise ValueError(f"{min(others)[:40]!r} does not start a DIMACS line")
    return kinds


def _check_direction(kinds: set[str], pairs: int, two_way: int, remarks: str) -> None:
    """Lines with `e` are undirected edges, but some files use them for arcs."""
    if len(kinds) == 2 or ("a" not in kinds and 0 < two_way < pairs):
        cause = "some pairs are listed both ways and some one way, so it may be directed"
        raise ValueError(f"{cause}; {ASK_FOR_DIRECTION}")
    if "a" not in kinds and two_way < pairs and (hint := _DIRECTED.search(remarks)):
        raise ValueError(f"it says {hint[0]!r}, but lists edges; {ASK_FOR_DIRECTION}")


def parse(text: Text, options: Options) -> EdgeList:
    problem = PROBLEM.match(text.head)
    assert problem
    if problem[1].lower() in _NOT_GRAPHS:
        raise ValueError(f"it is a DIMACS or PACE problem of the kind {problem[1]!r}, not a graph")
    users, declared = sizes_in(problem[2].split(), 2)
    options.check_size((users,), declared)
    notes, remarks = Notes(), "\n".join(re.findall(r"(?im)^[ \t]*[c#%](.*)", text.head))
    if re.search(r"(?im)^[ \t]*n\s", text.head):
        notes.append("the lines on nodes are left unused")
    if _WEIGHTED.search(text.head) and not options.has_gains:
        text = text.edited(lambda block: _UNWEIGHTED.sub(r"\g<0> 1", block))
    table = split_table(text.edited(lambda block: _NOT_AN_EDGE.sub("", block)), spaced=True)
    table = table._replace(rows=table.rows[1:])
    letters = 1 if table.rows and not table.rows[0].cells[0].isdigit() else 0
    _kinds(row.cells[0] for row in table.rows if letters)  # first, as other lines have other widths
    body = numbered_pairs(table, letters, users)
    kinds = _kinds(body.columns.pop(0).texts if letters else ())
    pairs, two_way = _count_pairs(body.ends, users)
    if declared not in (listed := body.ends.shape[1], pairs):
        raise ValueError(f"its header declares {declared} edges, but it lists {listed}")
    if options.directed is None:
        _check_direction(kinds, pairs, two_way, remarks)
    if options.directed or (options.directed is None and "a" in kinds):
        notes.append("transmitter first")
    if options.columns not in ([], [letters, letters + 1], [0, 1]):
        cure = "columns=[0, 1] leaves out weights"
        raise ValueError(f"its columns are fixed; {cure}, got {options.columns}")
    weights: Attributes = {"weight": body.columns[letters + 2].numbers()} if body.columns else {}
    values = from_attributes(weights, options, notes)
    return EdgeList(
        ends=body.ends,
        users=users,
        labels=range(1, users + 1),
        values=values,
        is_undirected="a" not in kinds,
        remarks=remarks,
        notes=notes,
    )
