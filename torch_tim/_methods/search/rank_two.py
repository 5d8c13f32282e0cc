"""Serving everyone at rank 2, where a closed form decides whether that can be done."""

import numpy as np

from ..._base.budget import Budget
from ..._bounds.rank_two import parallel_sets
from ..._requests.solutions import PRECODERS
from ..._runtime.adjacency import adjacency
from .incumbent import Incumbent
from .kernels.coloring import greedy_colors


def serve_everyone(part: Incumbent, budget: Budget) -> None:
    """Sets of precoders that must be parallel get as few directions as come easily."""
    merged = parallel_sets(part)
    if merged is None:
        return
    ends = merged[np.stack(part.edges)]
    conflicts = adjacency(ends.ravel(), ends[::-1].ravel(), merged.max() + 1)
    colors = greedy_colors(*conflicts, np.argsort(-np.diff(conflicts.indptr), kind="stable"))
    angles = np.pi * colors[merged] / (colors.max() + 1)
    scheme = np.zeros_like(part.scheme)
    scheme[PRECODERS] = np.stack([np.cos(angles), np.sin(angles)], 1)
    scheme[abs(scheme) < 1e-15] = 0  # so that two directions are plain slots
    part.offer(part.respond(scheme))
