"""Results on disk. docs/formats.md describes the layout of each version."""

import json
import math
import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch

from .._base.arrays import Archive, parsing
from .._base.atomic import atomic_write
from .._topology import Topology
from .._topology.links import Links, as_tensor, check_size, from_edges
from .export import plain, write_csv, write_json, write_mat
from .results import Admission, MinRank, Result

VERSION = 1
MARKER = "torch_tim_result"


def _write_npz(result: Result, stream: BinaryIO) -> None:
    links = result.topology._links
    fields: dict[str, Any] = {MARKER: VERSION, "shape": links.shape, "edge_index": links.edge_index}
    fields |= {"present": links.present, "positions": links.positions}
    if links.labels is not None:
        fields["labels"] = np.frombuffer(
            json.dumps(plain(list(links.labels.flat))).encode(), np.uint8
        )
    names = ["precoders", "decoders", "min_gain", "rank", "admitted", "gain", "verified", "optimal"]
    names += (
        ["upper_bound", "weights", "method"] if isinstance(result, Admission) else ["lower_bound"]
    )
    fields |= {name: getattr(result, name) for name in names}
    np.savez(stream, **{name: value for name, value in fields.items() if value is not None})


_WRITERS = {".npz": _write_npz, ".mat": write_mat, ".csv": write_csv, ".json": write_json}


def writer_for(path: str | os.PathLike[str]) -> Any:
    suffix = Path(path).suffix.lower() or ".npz"
    if suffix not in _WRITERS:
        raise ValueError(f"cannot save as {suffix!r}; use one of {', '.join(_WRITERS)}")
    return _WRITERS[suffix]


def save(result: Result, path: str | os.PathLike[str]) -> None:
    write = writer_for(path)
    with atomic_write(path) as stream:
        write(result.to("cpu"), stream)


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label


def _field(archive: Archive, name: str, shape: tuple[int, ...]) -> Any:
    """A tensor of this shape, or None if the file has none of that name."""
    if name not in archive.names:
        return None
    tensor = as_tensor(name, archive[name])
    if tensor.shape != shape:
        raise ValueError(f"{name} has shape {tuple(tensor.shape)}, not {shape}")
    return tensor


def stored_topology(archive: Archive) -> Topology:
    version = int(archive[MARKER])
    if version != VERSION:
        raise ValueError(f"it has format version {version}, and this release reads up to {VERSION}")
    shape = tuple(archive["shape"].tolist())
    check_size(shape)
    edges = from_edges(archive["edge_index"], math.prod(shape), limited=False).edge_index
    present = _field(archive, "present", shape)
    present = None if present is None else present.bool()
    stray = present is not None and not present.flatten()[edges].all()
    if stray or (edges // max(shape[-1], 1)).diff(dim=0).any():
        raise ValueError("a link leaves its network")
    labels = None
    if "labels" in archive.names:
        flat = json.loads(archive["labels"].tobytes())
        labels = np.fromiter(map(_hashable, flat), object, len(flat))
        labels = labels if len(flat) == shape[-1] else labels.reshape(shape)
    return Topology(Links(edges, shape, present, labels, _field(archive, "positions", (*shape, 2))))


def load_result(path: str | os.PathLike[str]) -> Admission | MinRank:
    """Open a result that was saved as `.npz`. Its vectors are verified anew; its bound is not."""
    data = Path(path).read_bytes()
    try:
        with parsing("a saved result"):
            archive = Archive(data)
            topology = stored_topology(archive)
            batch, min_gain = tuple(topology.batch_shape), float(archive["min_gain"])
            precoders, decoders = (torch.from_numpy(archive[k]) for k in ("precoders", "decoders"))
            scheme = topology, precoders, decoders, min_gain
            if "lower_bound" in archive.names:
                return MinRank(
                    *scheme, *(_field(archive, k, batch) for k in ("rank", "lower_bound"))
                )
            weights = _field(archive, "weights", (*batch, topology.users))
            bound = _field(archive, "upper_bound", batch)
            return Admission(*scheme, bound, weights, str(archive["method"]))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
