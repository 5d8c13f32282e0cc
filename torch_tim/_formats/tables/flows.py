"""A file of flows among the nodes of a survey: a sender and a receiver in each row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._base.headings import Ends, named_ends, words
from ..parsed import Notes
from ..source import Text
from .cells import folded, number, whole_number
from .delimited import Row, split_table
from .margins import title_rows
from .remarks import order_in

ANY_DEMANDS = ""  # in place of a heading: take a column such as `demand` if there is one
_DEMAND_WORDS = {"demand", "demands", "slots"}


class Flows(NamedTuple):
    pairs: list[list[Any]]
    demands: list[float] | None


def _key(name: Any) -> Any:
    integer = whole_number(str(name))
    return folded(str(name)) if integer is None else integer


def _demand_column(header: list[str], wanted: str | None) -> int | None:
    if wanted is None:
        return None
    if wanted == ANY_DEMANDS:
        found = [i for i, cell in enumerate(header) if _DEMAND_WORDS & {*words(cell)}]
    else:
        found = [i for i, cell in enumerate(header) if folded(cell) == folded(wanted)]
    if len(found) > 1 or (wanted and not found):
        raise ValueError(f"name one of its columns {header} for the demands (--demands)")
    return found[0] if found else None


def _demand(row: Row, column: int) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    demand = number(cell)
    if demand is None or not demand >= 0 or demand % 1 != 0:
        raise ValueError(f"line {row.line}: a demand must be a whole number of slots, got {cell!r}")
    return demand


def _ends_in_header(header: Row, rows: list[Row], used: int | None, notes: Notes) -> Ends:
    ends = named_ends(header.cells)
    if ends is None:
        raise ValueError(f"line {header.line} names no nodes, nor is it a header like tx,rx")
    others = [index for index in range(len(header.cells)) if index not in (*ends, used)]
    notes.unused("flow column", [header.cells[i] for i in others if header.cells[i]])
    for index in others:
        if {number(row.cells[index]) for row in rows if index < len(row.cells)} == {0, 1}:
            raise ValueError(f"column {index} could switch flows off; list only those wanted")
    return ends


def parse_flows(text: Text, labels: Sequence[Any], notes: Notes, demands: str | None) -> Flows:
    """Pairs of these labels. The sender is first in a row, unless a header says otherwise.

    `demands` is the heading of their column, or None if they are not wanted.
    """
    table, nodes, ends = split_table(text), {_key(label): label for label in labels}, Ends(0, 1)
    rows = table.all_rows()
    if not rows:
        raise ValueError("it holds no data")
    titles = title_rows(rows)
    if not any(_key(row.cells[0]) in nodes for row in rows[:titles]):
        rows = rows[titles:]
    has_header = not any(_key(cell) in nodes for cell in rows[0].cells)
    column = _demand_column(rows[0].cells if has_header else [], demands)
    if column is not None:
        notes.append(f"demands in {rows[0].cells[column]!r}")
    if has_header:
        ends, rows = _ends_in_header(rows[0], rows[1:], column, notes), rows[1:]
    elif any(any(cells[2:]) for _, cells in rows):
        raise ValueError("it has more than two columns; give it a header such as tx,rx")
    elif any(order_in(table.comments)):
        raise ValueError("its comment puts the receiver first; give it a header such as rx,tx")
    if not rows:
        raise ValueError("it lists no flows")
    flows = []
    for line, cells in rows:
        names = [cells[i] if i < len(cells) else "" for i in ends]
        if unknown := [name for name in names if _key(name) not in nodes]:
            raise ValueError(f"line {line} names the node {unknown[0]!r}, which the survey lacks")
        flows.append([nodes[_key(name)] for name in names])
    first = "sender" if ends.transmitter < ends.receiver else "receiver"
    notes.append(f"flows from {text.source.path}, {first} first")
    return Flows(flows, None if column is None else [_demand(row, column) for row in rows])
