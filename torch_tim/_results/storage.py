"""Results as `.npz` files. docs/formats.md describes the layout of each version."""

import json
import math
import re
from operator import attrgetter
from typing import Any, BinaryIO

import numpy as np
from torch import Tensor

from .._base.arrays import Archive
from .._base.tensors import as_tensor, to_array
from .._networks import Topology, edges_of, users_of
from .._networks.links import Links, from_edges
from .._networks.users import Users, check_size
from .export import plain
from .scheme import Scheme

MARKER = "torch_tim_result"


def stored_values(result: Scheme) -> dict[str, Any]:
    """By the name of each array. None is not written."""
    graph = result._link_graph()
    users = users_of(graph)
    fields: dict[str, Any] = {
        result._written.marker: result._written.version,
        "shape": users.shape,
        "edge_index": edges_of(graph),
        "present": users.present,
        "positions": users.positions,
    }
    if users.labels is not None:
        text = json.dumps(plain(list(users.labels.flat)))
        fields["labels"] = np.frombuffer(text.encode(), np.uint8)
    names = (*result._written.vectors, *result._written.stored)
    return fields | {re.split("[. ]", x)[-1]: attrgetter(x.split()[0])(result) for x in names}


def write_npz(result: Scheme, stream: BinaryIO) -> None:
    fields = {name: x for name, x in stored_values(result).items() if x is not None}
    fields |= {name: to_array(x) for name, x in fields.items() if isinstance(x, Tensor)}
    np.savez(stream, **fields)


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label


def stored_field(archive: Archive, name: str, shape: tuple[int, ...]) -> Any:
    """A tensor of this shape, or None if the file has none of that name."""
    if name not in archive.names:
        return None
    tensor = as_tensor(name, archive[name])
    if tensor.shape != shape:
        raise ValueError(f"{name} has shape {tuple(tensor.shape)}, not {shape}")
    return tensor


def stored_topology(archive: Archive, marker: str = MARKER, newest: int = 1) -> Topology:
    version = int(archive[marker])
    if not 1 <= version <= newest:
        raise ValueError(f"it has format version {version}, and this release reads up to {newest}")
    shape = tuple(archive["shape"].tolist())
    check_size(shape, math.prod(archive.header("edge_index")[0]) // 2)
    edges = from_edges(archive["edge_index"], math.prod(shape), limited=False).edge_index
    present = stored_field(archive, "present", shape)
    present = None if present is None else present.bool()
    stray = present is not None and not present.flatten()[edges].all()
    if stray or (edges // max(shape[-1], 1)).diff(dim=0).any():
        raise ValueError("a link leaves its network")
    labels = None
    if "labels" in archive.names:
        flat = json.loads(archive["labels"].tobytes())
        labels = np.fromiter(map(_hashable, flat), object, len(flat))
        labels = labels if len(flat) == shape[-1] else labels.reshape(shape)
    positions = stored_field(archive, "positions", (*shape, 2))
    return Topology(Links(edges, Users(shape, edges.device, present, labels, positions)))
