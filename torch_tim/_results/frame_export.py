"""Frames for other programs: a row for each transmission. Slots count from 1, and bands from 0."""

import json
from typing import Any, BinaryIO

from .._base.tables import csv_bytes
from .export import labels_of, members, plain, summary, write_mat
from .radio import sent_with


def _columns(frame: Any) -> list[str]:
    return ["power", *sent_with(frame)]


def timetable(frame: Any) -> list[dict[str, Any]]:
    """Of one network."""
    labels, places = frame.labels, frame.power.nonzero().tolist()
    columns = {name: getattr(frame, name)[frame.power != 0].tolist() for name in _columns(frame)}
    return [
        {"slot": slot + 1, "user": plain(labels[user])} | {x: columns[x][row] for x in columns}
        for row, (slot, user) in enumerate(places)
    ]


def record(frame: Any) -> dict[str, Any]:
    present = frame.channel.present
    return summary(frame) | {
        "unreachable": labels_of(frame, frame.unreachable),
        "labels": labels_of(frame, present),
        "demands": frame.demands[present].tolist(),
        "reliability": frame.reliability[present].tolist(),
        "timetable": timetable(frame),
    }


def _write_json(frame: Any, stream: BinaryIO) -> None:
    records = [{"version": 1, **record(member)} for member in members(frame)]
    stream.write(json.dumps(records if frame.channel.batch_shape else records[0]).encode())


def _write_csv(frame: Any, stream: BinaryIO) -> None:
    rows = (
        [network, *row.values()]
        for network, member in enumerate(members(frame))
        for row in timetable(member)
    )
    stream.write(csv_bytes(["network", "slot", "user", *_columns(frame)], rows))


def _write_mat(frame: Any, stream: BinaryIO) -> None:
    write_mat(frame, stream, *_columns(frame))


WRITERS = {".mat": _write_mat, ".csv": _write_csv, ".json": _write_json}
