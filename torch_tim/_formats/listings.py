"""Lists with a fixed grammar: DIMACS and PACE, Matrix Market, and TOSSIM's gains."""

import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from .._base.limits import within_limit
from .._topology import Topology
from .attributes import Attributes, from_attributes
from .body import Body
from .cells import is_count, numbers_in
from .edge_list import read_edges
from .headers import Ends
from .reading import ASK_FOR_DIRECTION, Reading
from .remarks import DIRECTED, check_rows_receive, note_remarks
from .rows import Table, split_table
from .source import Text

PROBLEM = re.compile(r"(?i)\A(?:[ \t]*(?:[c#%].*)?\n)*+[ \t]*p[ \t]+([a-z]+)[ \t]+(\d+[ \t].*)")
BANNER = re.compile(r"\A\s*%%? ?matrixmarket(.*)", re.IGNORECASE)
TOSSIM = re.compile(r"\A(?:\s|[#%].*|noise[ \t].*)*+gain(?:[ \t]+\d\S*){2}[ \t]+\S", re.IGNORECASE)
_NOT_AN_EDGE = re.compile(r"(?im)^[ \t]*(?:c|n[ \t]).*")
_EDGE = r"(?im)^[ \t]*[ea][ \t]+\d+[ \t]+\d+"
_WEIGHTED, _UNWEIGHTED = re.compile(_EDGE + r"[ \t]+[^\s#]"), re.compile(_EDGE + r"(?=[ \t]*$)")
_NOT_GRAPHS = ("cnf", "wcnf", "hs", "htd", "ocr")  # formulas, hypergraphs and two-sided graphs


def _sizes(cells: list[str], count: int) -> list[int]:
    if len(cells) != count or not all(map(is_count, cells)):
        raise ValueError(f"expected a size of {count} whole numbers, got {' '.join(cells)[:40]!r}")
    return [int(cell) for cell in cells]


def _entries(table: Table, skip: int, users: int) -> Body:
    """Pairs from 1 to `users` after `skip` columns, with at most one more. They come from 0."""
    width = len(table.rows[0].cells) if table.rows else skip + 2
    if not skip + 2 <= width <= skip + 3:
        raise ValueError(f"line {table.rows[0].line} is not a pair with at most one value")
    body = Body(table, (skip, skip + 1), width)
    strays = [x for x in body.names if not x.isdigit()] + list(body.names)
    if strays := strays or body.ends[(body.ends < 1) | (body.ends > users)].tolist():
        raise ValueError(f"{strays[0]!r} is outside users 1 to {users}")
    body.ends -= 1
    return body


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


def read_dimacs(text: Text, reading: Reading) -> Topology:
    """PACE's graphs are the same, without a letter before each pair."""
    problem = PROBLEM.match(text.head)
    assert problem
    if problem[1].lower() in _NOT_GRAPHS:
        raise ValueError(f"it is a DIMACS or PACE problem of the kind {problem[1]!r}, not a graph")
    users, declared = _sizes(problem[2].split(), 2)
    reading.check_size((users,), declared)
    if _WEIGHTED.search(text.head) and not reading.has_gains:
        text.edit(lambda block: _UNWEIGHTED.sub(r"\g<0> 1", block))
    remarks = "\n".join(re.findall(r"(?im)^[ \t]*[c#%](.*)", text.head))
    note_remarks(remarks, reading)
    if re.search(r"(?im)^[ \t]*n\s", text.head):
        reading.note("the lines on nodes are left unused")
    table = split_table(text.edit(lambda block: _NOT_AN_EDGE.sub("", block)), spaced=True)
    table = table._replace(rows=table.rows[1:])
    skip = int(bool(table.rows) and not table.rows[0].cells[0].isdigit())
    _kinds(row.cells[0] for row in table.rows if skip)  # first, as other lines have other widths
    body = _entries(table, skip, users)
    kinds = _kinds(body.columns.pop(0).texts if skip else ())
    pairs, two_way = _count_pairs(body.ends, users)
    if declared not in (listed := body.ends.shape[1], pairs):
        raise ValueError(f"its header declares {declared} edges, but it lists {listed}")
    if reading.directed is None:
        if ("a" not in kinds and 0 < two_way < pairs) or len(kinds) == 2:
            cause = "some pairs are listed both ways and some one way, so it may be directed"
            raise ValueError(f"{cause}; {ASK_FOR_DIRECTION}")
        if "a" not in kinds and two_way < pairs and (hint := DIRECTED.search(remarks)):
            raise ValueError(f"it says {hint[0]!r}, but lists edges; {ASK_FOR_DIRECTION}")
        if "a" not in kinds or not reading.mutual_hint:  # else the links decide whether to ask
            reading.directed = "a" in kinds
    is_directed = reading.directed is not False
    reading.note(("DIMACS" if skip else "PACE") + ", transmitter first" * is_directed)
    if (given := reading.take_columns()) not in ([], [skip, skip + 1], [0, 1]):
        raise ValueError(f"its columns are fixed; columns=[0, 1] leaves out weights, got {given}")
    weights: Attributes = {"weight": body.columns[skip + 2].numbers()} if body.columns else {}
    values = from_attributes(weights, given, reading)
    return reading.edges(body.ends, users, range(1, users + 1), values)


def _array(table: Table, text: Text, users: int, symmetry: str) -> np.ndarray:
    """Matrix Market lists columns, and of a symmetric matrix only the lower triangle."""
    within_limit("entries in a dense matrix", users**2)
    text.check_size()
    head, start = [cell for row in table.rows for cell in row.cells], symmetry == "skew-symmetric"
    values = np.concatenate([numbers_in(" ".join(head)), *map(numbers_in, text.rest or ())])
    count = users**2 if symmetry == "general" else users * (users + 1) // 2 - start * users
    if len(values) != count:
        raise ValueError(f"its Matrix Market header calls for {count} values, not {len(values)}")
    if symmetry == "general":
        return values.reshape(users, users).T
    matrix, upper = np.zeros((users, users)), ~np.tri(users, k=start - 1, dtype=bool)
    matrix.T[upper], matrix[upper] = values, -values if start else values
    return matrix


def read_matrix_market(text: Text, reading: Reading) -> Topology:
    reading.note("Matrix Market")
    banner = text.head.lower().partition("market")[2].partition("\n")[0]
    grammar = r"\s*matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)\s+"
    grammar += r"(general|symmetric|skew-symmetric|hermitian)\s*"
    if not (said := re.fullmatch(grammar, banner)):
        raise ValueError(f"its Matrix Market banner is not that of a real matrix: {banner[:60]!r}")
    (layout, field, symmetry), table = said.groups(), split_table(text, spaced=True)
    first = table.rows[0].cells if table.rows else []
    remark = re.findall(r"(?m)^%+[ \t]*(\d+[ \t]+\d+[ \t]+\d+)[ \t]*$", table.comments)
    commented = remark[-1].split() if remark and layout == "coordinate" else None
    # A loop can look like a size, and so can a date in a comment.
    if len(first) == 3 and commented:
        is_date = commented[0] != commented[1] and first[0] == first[1]
        commented = None if is_date or first[:2] == commented[:2] else commented
    if commented:
        first = commented  # as some collections give the size
    else:
        table = table._replace(rows=table.rows[1:])
    users, columns, *count = _sizes(first, 2 + (layout == "coordinate"))
    reading.check_size((max(users, columns),), sum(count) * (1 if symmetry == "general" else 2))
    if users != columns:
        raise ValueError(f"the matrix has {users} rows but {columns} columns, so it is not square")
    if symmetry == "general":
        remarks = table.comments.partition("\n")[2]
        check_rows_receive(remarks, reading, is_listed=layout == "coordinate")
        note_remarks(remarks, reading)
    if layout == "array":
        return reading.matrix(_array(table, text, users, symmetry))
    body = _entries(table, 0, users)
    if body.ends.shape[1] != count[0] or (count[0] and not body.columns and field != "pattern"):
        found = f"{body.ends.shape[1]} of {2 + len(body.columns)} numbers"
        raise ValueError(f"its Matrix Market header has {count[0]} {field} entries, not {found}")
    ends, values = body.ends[::-1], body.columns[2].numbers() if body.columns else None
    if field == "pattern" and values is not None:
        values = from_attributes({"weight": values}, reading.take_columns()[:2], reading)
    if symmetry != "general":
        ends, sign = np.hstack([ends, ends[::-1]]), -1 if symmetry == "skew-symmetric" else 1
        values = None if values is None else np.append(values, sign * values)
    reading.note("rows are receivers" if symmetry == "general" else symmetry)
    return reading.edges(ends, users, None, np.ones(ends.shape[1]) if values is None else values)


def read_tossim(text: Text, reading: Reading) -> Topology:
    reading.note("TOSSIM gains, whose lines on noise only name users")

    def checked(block: str) -> str:
        if stray := re.search(r"(?im)^[ \t]*(?!gain\s|noise\s|[#%])\S.*", block):
            raise ValueError(f"{stray[0][:40]!r} is neither a gain nor noise")
        return re.sub(r"(?im)^[ \t]*noise[ \t]+(\S+).*", r"gain \1 \1 nan", block)

    table = split_table(text.edit(checked), spaced=True)
    if reading.columns not in (None, [1, 2, 3]):
        raise ValueError(f"its columns are fixed as [1, 2, 3], got {reading.columns}")
    return read_edges(table, ["kind", "tx", "rx", "gain"], Ends(1, 2), 3, reading)


def looks_like_tossim(table: Table) -> bool:
    """As a spreadsheet saves it, or under a title."""
    kinds = [row.cells[0].lower() for row in table.rows if len(row.cells) == 4]
    return kinds.count("gain") > 1 and "noise" in kinds


def looks_like_metis(table: Table, suffix: str) -> bool:
    """The size, then each user's neighbours on a line."""
    cells = [row.cells for row in table.rows]
    if len(cells) < 3 or not 2 <= len(cells[0]) <= 4 or not all(map(is_count, chain(*cells))):
        return False
    (users, links, *form), lists = map(int, cells[0]), cells[1:]
    if len({len(row) for row in cells}) > 1:
        is_whole = form or table.rest or sum(map(len, lists)) == 2 * links
        return bool(len(lists) <= users and (is_whole or suffix in (".graph", ".metis")))
    pairs = {(user, int(other)) for user, row in enumerate(lists, 1) for other in row}
    return len(lists) == users and len(pairs) == 2 * links and pairs == {x[::-1] for x in pairs}
