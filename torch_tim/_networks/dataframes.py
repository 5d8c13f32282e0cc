"""pandas' DataFrames, whose labels say who is who as those of a file do."""

import numbers
from collections.abc import Sequence
from typing import Any

from .._base.headings import named_ends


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

    Given `labels` that the table has set the order. Any others rename its rows.
    """
    if not _is_dataframe(matrix) or len(matrix.index) != len(matrix.columns):
        return matrix, labels
    rows, columns, values = matrix.index.tolist(), matrix.columns.tolist(), matrix.to_numpy()
    counted = list(range(len(rows)))
    if (order := _places(rows, columns)) is not None:
        values = values[:, order]
    elif counted in (rows, columns):  # only one side has names
        rows = columns if rows == counted else rows
    elif {*map(str, rows)} & {*map(str, columns)}:
        raise ValueError(f"the rows of {name} are {rows[:8]}, but its columns {columns[:8]}")
    else:  # such as receivers and transmitters with names of their own
        return values, labels
    if labels is None:
        return values, None if rows == counted or len({*rows}) < len(rows) else rows
    order = _places(list(labels), rows)
    return values if order is None else values[order][:, order], labels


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
    if labels is None or any(isinstance(label, numbers.Integral) for label in labels):
        return False
    pairs = flows.tolist() if hasattr(flows, "tolist") else flows
    return all(isinstance(node, numbers.Integral) for pair in pairs for node in pair)
