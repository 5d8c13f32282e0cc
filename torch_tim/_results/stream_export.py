"""Schemes with streams for other programs."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

from .._base.tables import csv_bytes
from .export import labels_of, members, plain, summary


def streams_of(member: Any) -> Iterator[dict[str, Any]]:
    """A record for each served stream of one network. Transmitters go by their users' labels."""
    labels = member.labels
    for user, stream in (member.senders >= 0).nonzero().tolist():
        yield {
            "label": plain(labels[user]),
            "stream": stream + 1,
            "sender": plain(labels[member.senders[user, stream]]),
            "nulled": [plain(labels[x]) for x in member.nulled[user, stream].tolist() if x >= 0],
            "gain": member.gain[user, stream].item(),
            "precoder": member.precoders[user, stream].tolist(),
            "decoder": member.decoders[user, stream].tolist(),
        }


def _write_json(result: Any, stream: BinaryIO) -> None:
    def record(member: Any) -> dict[str, Any]:
        labels = labels_of(member, member.topology.present)
        return {"version": 1, **summary(member), "labels": labels, "sent": [*streams_of(member)]}

    records = [record(member) for member in members(result)]
    stream.write(json.dumps(records if result.topology.batch_shape else records[0]).encode())


def _write_csv(result: Any, stream: BinaryIO) -> None:
    nulls, rank = result.nulled.shape[-1], result.precoders.shape[-1]
    header = ["network", "label", "stream", "sender", "gain"]
    for name, count in (("nulled", nulls), ("precoder", rank), ("decoder", rank)):
        header += [f"{name}_{column + 1}" for column in range(count)]

    def rows() -> Iterator[list[Any]]:
        for network, member in enumerate(members(result)):
            for sent in streams_of(member):
                nulled = [*sent["nulled"], *[""] * nulls][:nulls]
                cells = (sent[name] for name in header[1:5])
                yield [network, *cells, *nulled, *sent["precoder"], *sent["decoder"]]

    stream.write(csv_bytes(header, rows()))


WRITERS = {".json": _write_json, ".csv": _write_csv}
