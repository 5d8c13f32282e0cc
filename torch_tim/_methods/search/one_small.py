"""One small network by the first stage alone. A batch's bookkeeping would take most of its time."""

import numpy as np

from ..._networks import edges_of
from ..._requests import sizes
from ..._requests.reductions import set_aside, split_parts
from ..._requests.request import Request
from ..._requests.solutions import Solution
from ..._runtime.adjacency import adjacency
from .batch import PROVED
from .kernels.responses import NO_LIKING, serve_easy
from .kernels.small_codes import solve_by_tables
from .small_parts import cycle_settings


def settled_by_tables(request: Request) -> Solution | None:
    """What "subset tables" gives for it in a batch, if that is one small network and is proved."""
    users, rank = request.topology.users, request.rank
    most = sizes.TINY if rank > 1 else sizes.BRANCHING_FROM - 1
    if request.networks != 1 or not 0 < users <= most:
        return None
    weights, ends = request.weights[0], edges_of(request.topology).cpu().contiguous().numpy()
    transmitters, receivers, active = ends[0], ends[1], weights > 0
    links = adjacency(receivers, transmitters, users), adjacency(transmitters, receivers, users)
    easy = set_aside(*links, active, rank)
    parts = split_parts(*links, active, weights)
    count, scheme, bound = len(parts.starts) - 1, np.zeros((2, users, rank)), 0.0
    if count:
        achieved, bounds, cycles = np.zeros(count), np.zeros(count), cycle_settings(request)
        solve_by_tables(parts, np.arange(count), True, *cycles, scheme, achieved, bounds)
        for weight, part_bound in zip(achieved.tolist(), bounds.tolist(), strict=True):
            if weight < part_bound * PROVED:
                return None
            bound += part_bound
    if len(easy):
        serve_easy(*links, easy, NO_LIKING, scheme)
        bound += sum(weights[easy].tolist())
    return Solution.of(scheme, np.array([bound]))
