"""`min_rank`: the fewest channel uses that serve everyone."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from .._base.limits import within_limit
from .._base.progress import Progress
from .._kernels.adjacency import adjacency
from .._kernels.coloring import greedy_colors
from .._topology import Topology, as_topology
from .large_search import Stage
from .request import Options, Request
from .results import MinRank
from .search import search, warm_up


def _greedy_slots(networks: Topology) -> np.ndarray:
    """A slot for each user, and -1 for padding."""
    present, ends = networks.present.cpu().numpy(), networks.edge_index.cpu().numpy()
    neighbours = adjacency(ends.flatten(), ends[::-1].flatten(), present.size)
    order = np.argsort(-np.diff(neighbours.indptr), kind="stable")
    return np.where(present, greedy_colors(*neighbours, order).reshape(present.shape), -1)


def min_rank(
    topology: Any,
    min_gain: float = 0.01,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    *,
    progress: bool = False,
) -> MinRank:
    """Serve every user in as few channel uses as the default search can, with a lower bound.

    From a greedy colouring it takes off one channel use at a time, until a search fails. The
    arguments are those of `admit`. For `d / rank` DoF a user, pass `topology.split(d)`.
    """
    options, topology = Options.checked(min_gain, effort, time_limit, seed), as_topology(topology)
    networks = topology._take(topology._members().flatten())
    users, slots = networks.present.sum(-1).cpu().numpy(), _greedy_slots(networks)
    ranks = slots.max(1, initial=-1).astype(np.int64) + 1
    widest = within_limit("rank", int(ranks.max(initial=0)))
    within_limit("entries in the precoders", slots.size * widest)
    scheme = np.stack([slots[..., None] == np.arange(widest)] * 2).astype(float)
    lower, time_left = np.minimum(users, 1), np.full(len(users), options.time_limit or np.inf)
    silent = Progress(False, "")
    if time_limit is not None:
        warm_up(Stage.GROWTH)

    with Progress(progress, "lowering the rank", widest) as bar:
        for rank in range(widest - 1, 0, -1):
            # A network whose search has failed goes on down for a proof alone.
            for last, among in ((Stage.GROWTH, ranks == rank + 1), (Stage.BOUND, ranks > rank + 1)):
                members = np.flatnonzero(among & (lower <= rank))
                if not len(members):
                    continue
                timed = time_limit is not None and last == Stage.GROWTH
                limit = max(time_left[members].min(), 1e-9) if timed else None
                request = Request(
                    networks[members], rank, None, replace(options, time_limit=limit), silent
                )
                started = time.monotonic()
                vectors, bounds = search(request, last, everyone=True)
                time_left[members] -= (time.monotonic() - started) / len(members)
                lower[members[bounds < users[members] - 0.5]] = rank + 1
                if last == Stage.GROWTH:
                    vectors = vectors.reshape(2, len(members), topology.users, rank)
                    served = vectors[1].any(-1).sum(-1) == users[members]
                    ranks[members[served]], scheme[:, members[served]] = rank, 0
                    scheme[:, members[served], :, :rank] = vectors[:, served]
            bar.advance(1)

    def shaped(array: np.ndarray) -> torch.Tensor:
        shape = topology.batch_shape + array.shape[1:]
        return torch.from_numpy(array.copy()).reshape(shape).to(topology.device)

    decoders, precoders = map(shaped, scheme[..., : ranks.max(initial=0)])
    return MinRank(topology, precoders, decoders, options.min_gain, shaped(ranks), shaped(lower))
