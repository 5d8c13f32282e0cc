"""pandas' DataFrames, whose labels say who is who as those of a file do."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.headings import RECEIVER, TRANSMITTER, named_ends, roles


def _is_dataframe(table: Any) -> bool:
    """Without importing pandas, which is slow."""
    return hasattr(table, "columns") and hasattr(table, "iloc")


def _places(wanted: Sequence[Any], among: Sequence[Any]) -> list[int] | None:
    """If both have the same labels. They are compared as text, as `read_csv` leaves columns so."""
    place = {str(label): index for index, label in enumerate(among)}
    order = [place.get(str(label), -1) for label in wanted]
    return order if sorted(order) == list(range(len(among))) else None


def by_label(name: str, matrix: Any, labels: Sequence[Any] | None) -> tuple[Any, Any]:
    """A DataFrame as an array whose rows and columns go together, and its users' labels.

    If `labels` are those of the table, they set the order. Any others rename its rows. In a list of
    tables, the first names the users.
    """
    if isinstance(matrix, list | tuple) and matrix and all(map(_is_dataframe, matrix)):
        labels = by_label(name, matrix[0], labels)[1]
        return [np.asarray(by_label(name, table, labels)[0]) for table in matrix], labels
    if not _is_dataframe(matrix) or len(matrix.index) != len(matrix.columns):
        return matrix, labels
    if [roles(str(axis.name)) for axis in matrix.axes] == [[TRANSMITTER], [RECEIVER]]:
        matrix = matrix.T  # as `pivot(index="tx", columns="rx")` makes it
    rows, columns, values = matrix.index.tolist(), matrix.columns.tolist(), matrix.to_numpy()
    counted = list(range(len(rows)))
    if (order := _places(rows, columns)) is not None:
        values = values[:, order]
    elif rows == columns or counted in (rows, columns):  # names repeat, or one side has none
        rows = columns if rows == counted else rows
    elif {*map(str, rows)} & {*map(str, columns)}:
        raise ValueError(f"the rows of {name} are {rows[:8]}, but its columns {columns[:8]}")
    else:  # such as receivers and transmitters with names of their own
        return values, labels
    if labels is None:
        return values, None if rows == counted or len({*rows}) < len(rows) else rows
    order = _places(list(labels), rows)
    return values if order is None else values[order][:, order], labels


def in_label_order(values: Any, labels: Sequence[Any] | None) -> Any:
    """A Series whose index has these labels, in their order. A mere count is no index."""
    if labels is None or not hasattr(values, "iloc") or values.ndim != 1:
        return values
    index = values.index.tolist()
    order = None if index == list(range(len(index))) else _places(labels, index)
    return values if order is None else values.iloc[order]


def as_pairs(flows: Any) -> Any:
    """Of a DataFrame, its senders and receivers: by their headings, or else by their order."""
    if not _is_dataframe(flows):
        return flows
    ends = named_ends([str(heading) for heading in flows.columns])
    if ends is None and len(flows.columns) != 2:
        raise ValueError(f"flows need columns such as tx and rx, got {flows.columns.tolist()}")
    return list(zip(*(flows.iloc[:, end].tolist() for end in ends or (0, 1)), strict=True))


def are_places(flows: Any, labels: Sequence[Any] | None) -> bool:
    """Whether the flows give nodes by number, though the nodes have names."""
    if labels is None:
        return False
    pairs = flows.tolist() if hasattr(flows, "tolist") else flows
    nodes = [node for pair in pairs for node in pair]
    if not all(isinstance(node, numbers.Integral) and node < len(labels) for node in nodes):
        return False
    return not {*nodes} <= {*labels}
