"""Both problems as commands and sweeps call them, where `holds` may be a word."""

from typing import Any

import torch

from ..._networks import Topology
from .admission import admit_streams
from .symmetric import symmetric_dof


def _matrix(holds: Any, topology: Topology) -> Any:
    if not isinstance(holds, str):
        return holds
    if holds != "all":
        raise ValueError(f"holds must be all, or on the command line a file; got {holds!r}")
    return torch.ones(1, dtype=torch.bool).expand(topology.users, topology.users)


def admit(topology: Topology, holds: Any = None, **options: Any) -> Any:
    return admit_streams(topology, holds=_matrix(holds, topology), **options)


def serve_everyone(topology: Topology, holds: Any = None, **options: Any) -> Any:
    return symmetric_dof(topology, holds=_matrix(holds, topology), **options)
