"""Opening a saved result."""

import io
import os
from pathlib import Path
from typing import Any

import torch

from .._base.arrays import Archive, parsing
from .._base.naming import public
from .._networks import users_of
from .._networks.channel import Channel, assemble
from .allocation import Allocation
from .results import Admission, MinRank
from .storage import stored_field, stored_topology

_ALLOCATION = Allocation._written.marker


def _allocation(archive: Archive) -> Allocation:
    graph = stored_topology(archive, _ALLOCATION)
    shape, rank = tuple(graph.present.shape), archive.header("precoders")[0][-1]
    checked = Channel(archive["gains"], archive["snr_db"])
    if checked.present.shape != shape:
        raise ValueError(f"its gains are for {checked}, and its users have shape {shape}")
    channel = assemble(checked.gains, checked.snr_db, graph.mask, users_of(graph))
    precoders, decoders = (
        stored_field(archive, x, (*shape, rank)) for x in ("precoders", "decoders")
    )
    power, weights, targets = (
        stored_field(archive, x, shape) for x in ("power", "weights", "target_db")
    )
    method, gap_db = str(archive["method"]), float(archive["gap_db"])
    return Allocation(channel, precoders, decoders, power, weights, method, targets, gap_db)


@public
def load_result(path: str | os.PathLike[str]) -> Any:
    """Open a result that was saved as `.npz`. Its vectors are verified anew; a bound is not."""
    data = Path(path).read_bytes()
    try:
        with parsing("a saved result"):
            archive = Archive(io.BytesIO(data))
            if _ALLOCATION in archive.names:
                return _allocation(archive)
            topology = stored_topology(archive)
            batch, min_gain = tuple(topology.batch_shape), float(archive["min_gain"])
            precoders, decoders = (torch.from_numpy(archive[k]) for k in ("precoders", "decoders"))
            scheme = topology, precoders, decoders, min_gain
            if "lower_bound" in archive.names:
                return MinRank(
                    *scheme, *(stored_field(archive, k, batch) for k in ("rank", "lower_bound"))
                )
            weights = stored_field(archive, "weights", (*batch, topology.users))
            bound = stored_field(archive, "upper_bound", batch)
            return Admission(*scheme, bound, weights, str(archive["method"]))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
