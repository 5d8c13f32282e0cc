"""Frames for other programs: a table of slot, user and power. Slots count from 1."""

import json
from typing import Any, BinaryIO

from .._base.tables import csv_bytes
from .export import labels_of, members, plain, summary, write_mat


def timetable(frame: Any) -> list[dict[str, Any]]:
    """Of one network."""
    labels, places = frame.labels, frame.power.nonzero().tolist()
    powers = frame.power[frame.power != 0].tolist()
    return [
        {"slot": slot + 1, "user": plain(labels[user]), "power": power}
        for (slot, user), power in zip(places, powers, strict=True)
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
    stream.write(csv_bytes(["network", "slot", "user", "power"], rows))


def _write_mat(frame: Any, stream: BinaryIO) -> None:
    write_mat(frame, stream, "power")


WRITERS = {".mat": _write_mat, ".csv": _write_csv, ".json": _write_json}
