"""Matrix Market files, as the standard has them and as graph collections bend it."""

import re
from dataclasses import replace

import numpy as np

from ..._base.limits import within_limit
from ..options import Options
from ..parsed import EdgeList, Matrix, Notes, Parsed
from ..source import Text, open_text
from ..tables.body import numbered_pairs
from ..tables.cells import is_count, numbers_in, sizes_in
from ..tables.columns import from_attributes
from ..tables.delimited import Table, split_table
from ..tables.remarks import check_rows_receive

BANNER = re.compile(r"\s*%%? ?matrixmarket(.*)", re.IGNORECASE)
_GRAMMAR = re.compile(
    r"\s*matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)\s+"
    r"(general|symmetric|skew-symmetric|hermitian)\s*"
)
_COMMENTED_SIZE = re.compile(r"(?m)^%+[ \t]*(\d+[ \t]+\d+[ \t]+\d+)[ \t]*$")


def _size_in_comment(table: Table, options: Options) -> list[str] | None:
    """Some collections give the size only as a comment, `% 4 4 3`. A real size line beats that.

    A first row of three whole numbers may be the size or an entry, and the number of rows decides.
    """
    comments = _COMMENTED_SIZE.findall(table.comments)
    if not comments:
        return None
    commented, first = comments[-1].split(), table.rows[0].cells if table.rows else []
    if len(first) != 3 or not all(map(is_count, first)):
        return commented
    rows = len(table.rows)
    if table.text and table.rest:  # a second pass, as the blocks can be read only once
        rest = split_table(open_text(table.text.source, options.encoding), spaced=True).rest
        rows += sum(len(re.findall(r"(?m)^[ \t]*\S", block)) for block in rest or ())
    is_size_line = first[0] == first[1] and int(first[2]) == rows - 1
    fits_comment = commented[0] == commented[1] and int(commented[2]) == rows
    return commented if fits_comment and not is_size_line else None


def _array(table: Table, users: int, symmetry: str) -> np.ndarray:
    """Matrix Market lists columns, and of a symmetric matrix only the lower triangle."""
    within_limit("entries in a dense matrix", users**2)
    assert table.text
    table.text.check_size()
    head, start = [cell for row in table.rows for cell in row.cells], symmetry == "skew-symmetric"
    values = np.concatenate([numbers_in(" ".join(head)), *map(numbers_in, table.rest or ())])
    count = users**2 if symmetry == "general" else users * (users + 1) // 2 - start * users
    if len(values) != count:
        raise ValueError(f"its Matrix Market header calls for {count} values, not {len(values)}")
    if symmetry == "general":
        return values.reshape(users, users).T
    matrix, upper = np.zeros((users, users)), ~np.tri(users, k=start - 1, dtype=bool)
    matrix.T[upper], matrix[upper] = values, -values if start else values
    return matrix


def parse(text: Text, options: Options) -> Parsed:
    banner = text.head.lower().partition("market")[2].partition("\n")[0]
    if not (said := _GRAMMAR.fullmatch(banner)):
        raise ValueError(f"its Matrix Market banner is not that of a real matrix: {banner[:60]!r}")
    (layout, field, symmetry), table = said.groups(), split_table(text, spaced=True)
    is_listed, is_general = layout == "coordinate", symmetry == "general"
    size = _size_in_comment(table, options) if is_listed else None
    if size is None:
        size, table = table.rows[0].cells if table.rows else [], table._replace(rows=table.rows[1:])
    users, columns, *count = sizes_in(size, 3 if is_listed else 2)
    options.check_size((max(users, columns),), sum(count) * (1 if is_general else 2))
    if users != columns:
        raise ValueError(f"the matrix has {users} rows but {columns} columns, so it is not square")
    remarks = table.comments.partition("\n")[2] if is_general else ""
    check_rows_receive(remarks, options, is_listed)
    if not is_listed:
        return Matrix(values=_array(table, users, symmetry), remarks=remarks)

    body, notes = numbered_pairs(table, 0, users), Notes()
    if body.ends.shape[1] != count[0] or (count[0] and not body.columns and field != "pattern"):
        found = f"{body.ends.shape[1]} of {2 + len(body.columns)} numbers"
        raise ValueError(f"its Matrix Market header has {count[0]} {field} entries, not {found}")
    ends, values = body.ends[::-1], body.columns[2].numbers() if body.columns else None
    has_weights = field == "pattern" and values is not None  # against the standard
    if has_weights:
        ends_only = replace(options, columns=options.columns[:2] or None)
        values = from_attributes({"weight": values}, ends_only, notes)
    if values is None:
        values = np.ones(ends.shape[1])
    if not is_general:
        ends, sign = np.hstack([ends, ends[::-1]]), -1 if symmetry == "skew-symmetric" else 1
        values = np.append(values, sign * values)
    notes.append("rows are receivers" if is_general else symmetry)
    return EdgeList(
        ends=ends, users=users, values=values, has_columns=has_weights, remarks=remarks, notes=notes
    )
