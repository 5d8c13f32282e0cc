"""Opening a saved result."""

import os
from pathlib import Path

import torch

from .._base.arrays import Archive, parsing
from .._base.naming import public
from .results import Admission, MinRank
from .storage import stored_field, stored_topology


@public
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
                    *scheme, *(stored_field(archive, k, batch) for k in ("rank", "lower_bound"))
                )
            weights = stored_field(archive, "weights", (*batch, topology.users))
            bound = stored_field(archive, "upper_bound", batch)
            return Admission(*scheme, bound, weights, str(archive["method"]))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
