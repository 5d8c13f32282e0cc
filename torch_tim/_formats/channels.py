"""`load_channel`: a file of gains among users, or a survey among nodes with a file of flows."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base import arguments
from .._base.limits import within_limit
from .._base.naming import public
from .._topology.channel import Channel
from .headers import edge_columns
from .load import read_file
from .reading import REPEATS, Reading
from .text import decode, folded, split_rows, whole_number

_ASK_FOR_VALUES = 'pass values= (--values) as "gain_db", "loss_db" or "linear"'


def _gains_db(kept: np.ndarray, values: str | None, reads_own: bool) -> np.ndarray:
    """Unless the caller says what the numbers are, they must look like gains in dB."""
    own = np.eye(kept.shape[-1], dtype=bool)
    others = kept[..., ~own]
    known = kept[np.isfinite(kept)] if reads_own else others[np.isfinite(others)]
    if values is None:
        if len(known) and known.min() >= 0:
            raise ValueError(
                f"none of its values is negative, unlike gains in dB; {_ASK_FOR_VALUES}"
            )
        if (others == 0).any() and known.max() <= 0:
            raise ValueError(
                "it has gains of 0 dB, which may mean not heard; leave those empty, or "
                + _ASK_FOR_VALUES
            )
        if reads_own and kept.size and (kept[..., own] == 0).all():
            raise ValueError(
                "its diagonal is all 0, as in a survey among nodes; pass flows= (--flows), or "
                'values="gain_db" (--values gain_db) if own gains are 0 dB'
            )
    if reads_own and kept.size and np.isnan(kept[..., own]).all():
        raise ValueError(
            "it has no user's own gain; for a survey among nodes, pass flows= (--flows)"
        )
    if values == "linear":
        if (known < 0).any():
            raise ValueError(f"linear gains cannot be negative, got {known.min():g}")
        with np.errstate(divide="ignore", invalid="ignore"):
            kept = 10 * np.log10(kept)
    return np.where(np.isnan(kept), -np.inf, -kept if values == "loss_db" else kept)


def _read_flows(path: str | os.PathLike[str], labels: Sequence[Any], reading: Reading) -> list[Any]:
    """A flow a row: the sender, then the receiver, unless a header gives another order."""
    within_limit("bytes in a file", os.stat(path).st_size)
    rows = split_rows(decode(Path(path).read_bytes(), Reading(encoding=reading.encoding)))[0]
    if not rows:
        raise ValueError("it lists no flows")

    def key(name: Any) -> Any:
        number = whole_number(str(name))
        return folded(str(name)) if number is None else number

    nodes, sender, receiver = {key(label): label for label in labels}, 0, 1
    if not any(key(cell) in nodes for cell in rows[0].cells):
        if (columns := edge_columns(rows[0].cells)) is None:
            raise ValueError(
                f"line {rows[0].line} names no nodes, nor is it a header such as tx,rx"
            )
        sender, receiver, rows = columns[0], columns[1], rows[1:]
    elif any(any(cells[2:]) for _, cells in rows):
        raise ValueError("it has more than two columns; give it a header such as tx,rx")
    flows = []
    for line, cells in rows:
        names = [cells[i] if i < len(cells) else "" for i in (sender, receiver)]
        if unknown := [name for name in names if key(name) not in nodes]:
            raise ValueError(f"line {line} names the node {unknown[0]!r}, which the survey lacks")
        flows.append([nodes[key(name)] for name in names])
    reading.notes.append(
        f"flows from {path}, {'sender' if sender < receiver else 'receiver'} first"
    )
    return flows


def read_channel(
    path: str | os.PathLike[str],
    snr_db: Any,
    flows: Any,
    values: str | None,
    reading: Reading,
    transpose: bool,
) -> Channel:
    """As `load_channel`, leaving in `reading.notes` how the files were understood."""
    if values is not None:
        arguments.one_of("values", values, ("gain_db", "loss_db", "linear"))
    reading.keeps_values = True
    nodes, blamed = read_file(path, reading, transpose), path
    try:
        if reading.kept is None:
            raise ValueError("it lists no gains")
        if values == "loss_db" and REPEATS in reading.notes:
            raise ValueError("it lists a pair's loss more than once; keep one for each pair")
        gains_db = _gains_db(reading.kept, values, reads_own=flows is None)
        if reading.directed is False:
            gains_db = np.maximum(gains_db, gains_db.swapaxes(-1, -2))
        gains_db = gains_db.swapaxes(-1, -2) if transpose else gains_db
        reading.notes.append(f"values are {values or 'gain_db'}")
        if flows is None:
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
    values: str | None = None,
    users: int | None = None,
    directed: bool | None = None,
    variable: str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    transpose: bool = False,
) -> Channel:
    """Read gains from any file that `load_topology` reads them from. What is left out is not heard.

    Args:
        snr_db: as for `Channel`. For received powers in dBm it is minus the noise floor.
        flows: if the file is a survey among nodes: (sender, receiver) labels, or a file of them.
        values: "gain_db", "loss_db" or "linear". Without it they must look like gains in dB.
        users, directed, variable, layout, encoding, transpose: as for `load_topology`.
    """
    reading = Reading(users, directed, None, None, variable, layout, encoding)
    return read_channel(path, snr_db, flows, values, reading, transpose)
