"""`load_channel`: a file of gains among users, or a survey among nodes with a file of flows."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.naming import public
from .._topology.channel import Channel
from .cells import folded, number, whole_number
from .headers import named_ends
from .load import read_file, tell
from .margins import title_rows
from .reading import Reading
from .remarks import order_in
from .rows import split_table
from .source import Source, Text

_SURVEY = "for a survey among nodes, pass flows= (--flows)"
_FAINT_DB = -25  # beside own gains of 0 dB, cross gains all below this are more likely a survey's


def _check_own_gains(gains_db: np.ndarray, reading: Reading) -> None:
    own = np.eye(gains_db.shape[-1], dtype=bool)
    if gains_db.size and np.isinf(gains_db[..., own]).all():
        raise ValueError(f"it has no user's own gain; {_SURVEY}")
    strongest = gains_db[..., ~own].max(initial=-np.inf)
    if not (reading.values or gains_db[..., own].any()) and -np.inf < strongest < _FAINT_DB:
        raise ValueError(
            f'its diagonal is all 0; {_SURVEY}, or values="gain_db" (--values) if it is real'
        )


def _read_flows(path: str | os.PathLike[str], labels: Sequence[Any], reading: Reading) -> list[Any]:
    """A flow a row: the sender, then the receiver, unless a header gives another order."""
    table = split_table(Text(Source(path), Reading(encoding=reading.encoding)))
    table = table._replace(rows=table.all_rows())
    if not table.rows:
        raise ValueError("it holds no data")

    def key(name: Any) -> Any:
        integer = whole_number(str(name))
        return folded(str(name)) if integer is None else integer

    nodes, sender, receiver = {key(label): label for label in labels}, 0, 1
    titles = table.rows[: title_rows(table.rows, Reading())]
    is_title = not any(key(cell) in nodes for row in titles for cell in row.cells[:1])
    rows = table.rows[len(titles) * is_title :]
    if not any(key(cell) in nodes for cell in rows[0].cells):
        if (columns := named_ends(rows[0].cells)) is None:
            raise ValueError(f"line {rows[0].line} names no nodes, nor is it a header like tx,rx")
        unused = [x for i, x in enumerate(rows[0].cells) if x and i not in columns]
        reading.leave_unused("flow column", unused)
        (sender, receiver), rows = columns, rows[1:]
        for index in {*range(len(unused) + 2)} - {*columns}:
            if {number(row.cells[index]) for row in rows if row.cells[index:]} == {0, 1}:
                raise ValueError(f"column {index} could switch flows off; list only those wanted")
    elif any(any(cells[2:]) for _, cells in rows):
        raise ValueError("it has more than two columns; give it a header such as tx,rx")
    elif any(order_in(table.comments)):
        raise ValueError("its comment puts the receiver first; give it a header such as rx,tx")
    if not rows:
        raise ValueError("it lists no flows")
    flows = []
    for line, cells in rows:
        names = [cells[i] if i < len(cells) else "" for i in (sender, receiver)]
        if unknown := [name for name in names if key(name) not in nodes]:
            raise ValueError(f"line {line} names the node {unknown[0]!r}, which the survey lacks")
        flows.append([nodes[key(name)] for name in names])
    reading.note(f"flows from {path}, {'sender' if sender < receiver else 'receiver'} first")
    return flows


def read_channel(
    path: str | os.PathLike[str], snr_db: Any, flows: Any, reading: Reading
) -> Channel:
    """As `load_channel`, leaving in `reading.notes` how the files were understood."""
    nodes, blamed = read_file(path, reading), path
    try:
        if reading.kept is None:
            raise ValueError("it lists no gains")
        gains_db = np.where(np.isnan(reading.kept), -np.inf, reading.kept)
        if reading.directed is False:
            gains_db = np.maximum(gains_db, gains_db.swapaxes(-1, -2))
        gains_db = gains_db.swapaxes(-1, -2) if reading.transpose else gains_db
        if flows is None:
            _check_own_gains(gains_db, reading)
            return Channel(10 ** (gains_db / 10), snr_db, nodes.labels, nodes.positions)
        if isinstance(flows, str | os.PathLike):
            blamed = flows
            flows = _read_flows(flows, nodes.labels, reading)
        return Channel.from_nodes(gains_db, flows, snr_db, nodes.labels, nodes.positions)
    except ValueError as error:
        raise ValueError(f"{blamed}: {error}") from error


@public
def load_channel(
    path: str | os.PathLike[str],
    snr_db: Any,
    flows: Any = None,
    *,
    users: int | None = None,
    directed: bool | None = None,
    variable: str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    transpose: bool = False,
    columns: Sequence[str | int] | None = None,
    values: str | None = None,
    missing: float | None = None,
    combine: str = "max",
    notes: list[str] | None = None,
) -> Channel:
    """Read gains from any file that `load_topology` reads them from. What is left out is not heard.

    Args:
        snr_db: as for `Channel`. For received powers in dBm it is minus the noise floor.
        flows: if the file is a survey among nodes: (sender, receiver) labels, or a file of them.

    The other arguments are those of `load_topology`.
    """
    options = users, directed, None, None, variable, layout, encoding, transpose
    reading = Reading(*options, columns, values, missing, combine, keeps_values=True)
    channel = read_channel(path, snr_db, flows, reading)
    tell(path, reading, notes)
    return channel
