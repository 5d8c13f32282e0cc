"""Results for other programs: JSON, CSV and MATLAB."""

import json
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, BinaryIO

import numpy as np
import scipy
import torch

from .._base.tables import csv_bytes
from .._networks import Topology, users_of
from .scheme import Scheme, network_of


def plain(label: Any) -> Any:
    """A label as JSON can hold it: a number, text, or a list for a tuple."""
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple | list):
        return [plain(part) for part in label]
    return label if label is None or isinstance(label, int | float | str) else str(label)


def members(result: Scheme) -> Iterator[Any]:
    """The result for each single network."""
    batch = network_of(result).batch_shape
    return (result[index] for index in np.ndindex(*batch)) if batch else iter([result])


def _verdicts(result: Scheme) -> dict[str, Any]:
    return {x.split(".")[-1]: attrgetter(x)(result) for x in result._written.summary}


def _listed(values: torch.Tensor) -> list[Any]:
    """With None for a value that does not apply, since JSON has no NaN."""
    return np.where(values.isnan(), np.array(None), values.numpy()).tolist()


def labels_of(result: Scheme, chosen: torch.Tensor) -> list[Any]:
    labels = result.labels
    return [plain(labels[user]) for user in chosen.nonzero()[:, 0].tolist()]


def summary(result: Scheme) -> dict[str, Any]:
    """One network's result, without the vectors."""
    topology = result._link_graph()
    fields = {"users": topology.present.sum(), "links": topology.links, **_verdicts(result)}
    if not isinstance(network_of(result), Topology):  # a channel's links are conflicts, each way
        fields["conflicts"] = fields.pop("links") // 2
    fields = {k: v.item() if isinstance(v, torch.Tensor) else v for k, v in fields.items()}
    return fields | {"admitted": labels_of(result, result.admitted)}


def write_json(result: Scheme, stream: BinaryIO) -> None:
    def record(member: Scheme) -> dict[str, Any]:
        present = network_of(member).present
        fields = {"version": 1, **summary(member), "labels": labels_of(member, present)}
        names = (*member._written.per_user, "precoders", "decoders")
        return fields | {name: _listed(getattr(member, name)[present]) for name in names}

    records = [record(member) for member in members(result)]
    stream.write(json.dumps(records if network_of(result).batch_shape else records[0]).encode())


def write_csv(result: Any, stream: BinaryIO) -> None:
    columns = range(1, result.precoders.shape[-1] + 1)
    header = ["network", "label", "admitted", *result._written.per_user]
    header += [f"{side}_{column}" for side in ("precoder", "decoder") for column in columns]

    def rows() -> Iterator[list[Any]]:
        for network, member in enumerate(members(result)):
            present = network_of(member).present
            scalars = [getattr(member, name) for name in member._written.per_user]
            fields = [member.admitted.long(), *scalars, *member.precoders.T, *member.decoders.T]
            lists = (_listed(field[present]) for field in fields)
            for row in zip(labels_of(member, present), *lists, strict=True):
                yield [network, *row]

    stream.write(csv_bytes(header, rows()))


def write_mat(result: Scheme, stream: BinaryIO, *more: str) -> None:
    axes = len(network_of(result).batch_shape)

    def batch_last(array: np.ndarray) -> np.ndarray:
        if array.dtype.kind == "i":  # MATLAB rounds arithmetic on integers
            array = array.astype(float)
        return np.moveaxis(array, range(axes), range(-axes, 0))

    names = ("admitted", *result._written.per_user, *result._written.vectors, *more)
    verdicts = {k: float(v) if isinstance(v, int) else v for k, v in _verdicts(result).items()}
    fields = {"version": 1.0, **verdicts} | {name: getattr(result, name) for name in names}
    fields = {
        k: batch_last(v.numpy()) if isinstance(v, torch.Tensor) else v for k, v in fields.items()
    }
    labels = users_of(network_of(result)).labels
    labels = np.arange(network_of(result).users) if labels is None else labels
    texts = np.frompyfunc(lambda label: "" if label is None else str(label), 1, 1)(labels)
    fields["labels"] = batch_last(texts) if texts.ndim > 1 else texts
    scipy.io.savemat(stream, fields, oned_as="column", do_compression=True)
