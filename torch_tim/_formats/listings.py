"""Lists with a fixed grammar: DIMACS and PACE, Matrix Market, and TOSSIM's gains."""

import re

import numpy as np

from .._base.limits import within_limit
from .._topology import Topology
from .._topology.links import check_size
from .attributes import Attributes, from_attributes
from .body import Body, Column
from .edge_list import read_edges
from .headers import Ends
from .reading import ASK_FOR_DIRECTION, Reading
from .rows import Table, split_table
from .source import Text

PROBLEM = re.compile(
    r"\A(?:[ \t]*(?:[c#%][^\n]*)?\n)*+[ \t]*p[ \t]+([a-z]+)[ \t]+(\d+[ \t].*)", re.I
)
BANNER = re.compile(r"\A\s*%%? ?matrixmarket(.*)", re.IGNORECASE)
TOSSIM = re.compile(r"\A(?:\s|[#%].*|noise[ \t].*)*+gain(?:[ \t]+\d\S*){2}[ \t]+\S", re.IGNORECASE)
_NOT_AN_EDGE, _NOISE = (re.compile(rf"(?im)^[ \t]*{x}.*") for x in (r"(?:c|n\s)", r"noise\s"))
_WEIGHT = re.compile(r"(?im)^([ \t]*[ea](?:[ \t]+\d+){2})[ \t]+[\d.]*[1-9][\d.]*[ \t]*$")
_NOT_GRAPHS = ("cnf", "wcnf", "hs", "htd", "ocr")  # formulas, hypergraphs and two-sided graphs


def _sizes(cells: list[str], count: int) -> list[int]:
    if len(cells) != count or not all(x.isascii() and x.isdigit() and len(x) < 19 for x in cells):
        raise ValueError(
            f"expected its size as {count} whole numbers, got {' '.join(cells)[:40]!r}"
        )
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


def read_dimacs(text: Text, reading: Reading) -> Topology:
    """PACE's graphs are the same, without a letter before each pair."""
    problem = PROBLEM.match(text.head)
    assert problem
    if problem[1].lower() in _NOT_GRAPHS:
        raise ValueError(f"it is a DIMACS or PACE problem of the kind {problem[1]!r}, not a graph")
    users, declared = _sizes(problem[2].split(), 2)
    check_size((users,), declared)
    head, rest = text.head, text.rest
    is_weighted = _WEIGHT.search(head) and not re.search(
        r"(?im)^[ \t]*[ea](?:\s+\d+){2}[ \t]+(?:-|0\s)", head
    )
    if is_weighted and not reading.has_gains:
        reading.note("positive weights are left unused")
        head, rest = _WEIGHT.sub(r"\1", head), rest and (_WEIGHT.sub(r"\1", x) for x in rest)
    table = split_table(head, rest, spaced=True).without(_NOT_AN_EDGE)
    table = table._replace(rows=table.rows[1:])
    skip = int(bool(table.rows) and not table.rows[0].cells[0].isdigit())
    body = _entries(table, skip, users)
    kinds = {x.lower() for x in body.columns.pop(0).texts} if skip else set()
    if kinds - {"e", "a"}:
        raise ValueError(f"{min(kinds - {'e', 'a'})[:40]!r} does not start a DIMACS line")
    first, second = body.ends
    pairs = np.unique((first * users + second)[first != second])
    two_way = int(np.isin(pairs, pairs % max(users, 1) * users + pairs // max(users, 1)).sum())
    if declared not in (len(first), len(pairs) - two_way // 2):
        raise ValueError(f"its header declares {declared} edges, but it lists {len(first)}")
    if reading.directed is None:
        if ("a" not in kinds and 0 < two_way < len(pairs)) or len(kinds) == 2:
            raise ValueError(
                "some pairs are listed both ways and some one way, so it may be directed; "
                + ASK_FOR_DIRECTION
            )
        reading.directed = "a" in kinds
    reading.note(("DIMACS" if skip else "PACE") + ", transmitter first" * reading.directed)
    if re.search(r"(?im)^[ \t]*n\s", text.head):
        reading.note("the lines on nodes are left unused")
    given, reading.columns = list(reading.columns or ()), None
    if given not in ([], [skip, skip + 1], [0, 1]):
        raise ValueError(
            f"its columns are fixed; only columns=[0, 1] leaves out weights, got {given}"
        )
    weights: Attributes = {"weight": body.columns[skip + 2].numbers()} if body.columns else {}
    values = from_attributes(weights, given, reading)
    return reading.edges(body.ends, users, range(1, users + 1), values)


def _array(table: Table, users: int, symmetry: str) -> np.ndarray:
    """Matrix Market lists columns, and of a symmetric matrix only the lower triangle."""
    within_limit("entries in a dense matrix", users**2)
    rows, column, start = table.all_rows(), Column(), int(symmetry == "skew-symmetric")
    cells = np.array([cell for row in rows for cell in row.cells], object)
    column.add([row.line for row in rows for _ in row.cells], cells)
    count = users**2 if symmetry == "general" else users * (users + 1) // 2 - start * users
    if len(cells) != count:
        raise ValueError(
            f"its Matrix Market header calls for {count} values, but it has {len(cells)}"
        )
    if symmetry == "general":
        return column.numbers().reshape(users, users).T
    matrix, upper = np.zeros((users, users)), np.triu_indices(users, start)
    matrix[upper[::-1]], matrix[upper] = column.numbers(), (1 - 2 * start) * column.numbers()
    return matrix


def read_matrix_market(text: Text, reading: Reading) -> Topology:
    reading.note("Matrix Market")
    banner = text.head.lower().partition("market")[2].partition("\n")[0]
    grammar = r"\s*matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)\s+"
    if not (
        said := re.fullmatch(grammar + r"(general|symmetric|skew-symmetric|hermitian)\s*", banner)
    ):
        raise ValueError(f"its Matrix Market banner is not that of a real matrix: {banner[:60]!r}")
    (layout, field, symmetry), table = said.groups(), split_table(text.head, text.rest, spaced=True)
    first = table.rows[0].cells if table.rows else []
    remark = re.findall(r"(?m)^%+[ \t]*(\d+[ \t]+\d+[ \t]+\d+)[ \t]*$", table.comments)
    # Some collections comment the size out.
    if (
        remark
        and layout == "coordinate"
        and not (len(first) == 3 and first[:2] == remark[-1].split()[:2])
    ):
        first = remark[-1].split()
    else:
        table = table._replace(rows=table.rows[1:])
    users, columns, *count = _sizes(first, 2 + (layout == "coordinate"))
    check_size((max(users, columns),), sum(count))
    if users != columns:
        raise ValueError(f"the matrix has {users} rows but {columns} columns, so it is not square")
    if layout == "array":
        return reading.matrix(_array(table, users, symmetry))
    body = _entries(table, 0, users)
    if body.ends.shape[1] != count[0] or (count[0] and not body.columns and field != "pattern"):
        found = f"{body.ends.shape[1]} of {2 + len(body.columns)} numbers"
        raise ValueError(
            f"its Matrix Market header declares {count[0]} {field} entries, but it has {found}"
        )
    ends, values = body.ends[::-1], body.columns[2].numbers() if body.columns else None
    if field == "pattern" and values is not None:
        given, reading.columns = list(reading.columns or ())[:2], None
        values = from_attributes({"weight": values}, given, reading)
    if symmetry != "general":
        ends, sign = np.hstack([ends, ends[::-1]]), -1 if symmetry == "skew-symmetric" else 1
        values = None if values is None else np.append(values, sign * values)
    reading.note("rows are receivers" if symmetry == "general" else symmetry)
    return reading.edges(ends, users, None, np.ones(ends.shape[1]) if values is None else values)


def read_tossim(text: Text, reading: Reading) -> Topology:
    reading.note("TOSSIM gains, whose lines on noise are left unused")

    def checked(block: str) -> str:
        if stray := re.search(r"(?im)^[ \t]*(?!gain\s|noise\s|[#%])\S.*", block):
            raise ValueError(f"{stray[0][:40]!r} is neither a gain nor noise")
        return block

    rest = text.rest and map(checked, text.rest)
    table = split_table(checked(text.head), rest, spaced=True).without(_NOISE)
    if reading.columns not in (None, [1, 2, 3]):
        raise ValueError(f"its columns are fixed as [1, 2, 3], got {reading.columns}")
    return read_edges(table, ["kind", "tx", "rx", "gain"], Ends(1, 2), 3, reading)


def looks_like_metis(table: Table, suffix: str) -> bool:
    """The size, then each user's neighbours on a line."""
    cells = [row.cells for row in table.rows]
    if (
        len(cells) < 3
        or not 2 <= len(cells[0]) <= 4
        or not all(x.isascii() and x.isdigit() and len(x) < 19 for row in cells for x in row)
    ):
        return False
    (users, links, *form), lists = map(int, cells[0]), cells[1:]
    if len({len(row) for row in cells}) > 1:
        is_whole = form or table.rest or sum(map(len, lists)) == 2 * links
        return bool(len(lists) <= users and (is_whole or suffix in (".graph", ".metis")))
    pairs = {(user, int(other)) for user, row in enumerate(lists, 1) for other in row}
    return len(lists) == users and len(pairs) == 2 * links and pairs == {x[::-1] for x in pairs}
