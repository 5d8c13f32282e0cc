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


class _Ranks:
    """For each network of a flat batch: a scheme for everyone, its rank, and a lower bound."""

    def __init__(self, networks: Topology, options: Options) -> None:
        self.networks, self.options = networks, options
        self.users, slots = networks.present.sum(-1).cpu().numpy(), _greedy_slots(networks)
        self.ranks = slots.max(1, initial=-1).astype(np.int64) + 1
        self.widest = within_limit("rank", int(self.ranks.max(initial=0)))
        within_limit("entries in the precoders", slots.size * self.widest)
        self.scheme = np.stack([slots[..., None] == np.arange(self.widest)] * 2).astype(float)
        self.lower = np.minimum(self.users, 1)
        self.time_left = np.full(len(slots), options.time_limit or np.inf)

    def _search(self, members: np.ndarray, rank: int, last: Stage, share: float) -> np.ndarray:
        """Search with a `share` of the time left, and note where `rank` is proved too low."""
        options, started = self.options, time.monotonic()
        if options.time_limit is not None:
            options = replace(options, time_limit=share * self.time_left[members].min())
        request = Request(self.networks[members], rank, None, options, Progress(False, ""))
        vectors, bounds = search(request, last, everyone=True)
        self.time_left[members] -= (time.monotonic() - started) / len(members)
        self.lower[members[bounds < self.users[members] - 0.5]] = rank + 1
        return vectors

    def raise_lower_bounds(self) -> None:
        """Bisect for the highest rank that a bound rules out."""
        unrefuted = self.ranks.copy()
        while (open_ := (self.lower < unrefuted) & (self.time_left > 0)).any():
            middle = (self.lower + unrefuted) // 2
            for rank in np.unique(middle[open_]).tolist():
                members = np.flatnonzero(open_ & (middle == rank))
                self._search(members, rank, Stage.BOUND, 0.05)
                unrefuted[members[self.lower[members] <= rank]] = rank

    def try_rank(self, rank: int) -> None:
        """For the networks that are served with one more."""
        members = np.flatnonzero(
            (self.ranks == rank + 1) & (self.lower <= rank) & (self.time_left > 0)
        )
        if len(members):
            vectors = self._search(members, rank, Stage.GROWTH, 1.0)
            vectors = vectors.reshape(2, len(members), self.networks.users, rank)
            served = vectors[1].any(-1).sum(-1) == self.users[members]
            self.ranks[members[served]], self.scheme[:, members[served]] = rank, 0
            self.scheme[:, members[served], :, :rank] = vectors[:, served]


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
    found = _Ranks(topology._flat(), options)
    if time_limit is not None:
        warm_up(Stage.BOUND)
        warm_up(Stage.GROWTH)
    with Progress(progress, "lowering the rank", found.widest) as bar:
        found.raise_lower_bounds()
        for rank in range(found.widest - 1, 0, -1):
            found.try_rank(rank)
            bar.advance(1)

    def shaped(array: np.ndarray) -> torch.Tensor:
        shape = topology.batch_shape + array.shape[1:]
        return torch.from_numpy(array.copy()).reshape(shape).to(topology.device)

    decoders, precoders = map(shaped, found.scheme[..., : found.ranks.max(initial=0)])
    ranks, lower = shaped(found.ranks), shaped(found.lower)
    return MinRank(topology, precoders, decoders, options.min_gain, ranks, lower)
