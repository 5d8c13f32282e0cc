"""`min_rank`: the fewest channel uses that serve everyone."""

from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.devices import exact_device
from ..._base.limits import within_limit
from ..._base.naming import public
from ..._bounds.upper import upper_bounds
from ..._methods.search.full_coloring import first_slots, lower_slots
from ..._methods.search.runner import search
from ..._networks import Topology, as_topology, flat
from ..._requests import sizes
from ..._requests.request import Request, checked_min_gain
from ..._results.results import MinRank

_BOUND_TIME = 0.05  # of a network's time left, for each rank that is tried for a lower bound
_TABU_TIME = 0.7  # of what is left then; alignment gets the rest


class _Ranks:
    """For each network of a flat batch: a scheme for everyone, its rank, and a lower bound."""

    def __init__(self, networks: Topology, min_gain: float, seed: int) -> None:
        self.networks, self.min_gain, self.seed = networks, min_gain, seed
        self.users, self.slots = networks.present.sum(-1).cpu().numpy(), first_slots(networks)
        self.ranks = self.slots.max(1, initial=-1).astype(np.int64) + 1
        widest = within_limit("rank", int(self.ranks.max(initial=0)))
        within_limit("entries in the precoders", self.slots.size * widest)
        self.lower = np.minimum(self.users, 1)

    def _request(self, members: np.ndarray, rank: int) -> Request:
        return Request(
            self.networks[members], self.min_gain, all_or_none=True, rank=rank, seed=self.seed
        )

    def _note(self, members: np.ndarray, rank: int, bounds: np.ndarray) -> None:
        self.lower[members[bounds < self.users[members] - 0.5]] = rank + 1

    def raise_lower_bounds(self, budget: Budget) -> None:
        """Bisect for the highest rank that a bound rules out."""
        unrefuted = self.ranks.copy()
        while len(open_ := budget.with_time(np.flatnonzero(self.lower < unrefuted))):
            middle = ((self.lower + unrefuted) // 2)[open_]
            for rank in np.unique(middle).tolist():
                members = open_[middle == rank]
                with budget.share_of(members, time=_BOUND_TIME) as share:
                    bounds = upper_bounds(self._request(members, rank), share)
                self._note(members, rank, bounds)
                unrefuted[members[self.lower[members] <= rank]] = rank

    def lower_colorings(self, budget: Budget) -> None:
        """By tabu search. Small networks are left to the exact search that follows."""
        is_open = (self.lower < self.ranks) & (self.users > sizes.SMALL)
        members = budget.with_time(np.flatnonzero(is_open))

        def lower(job: int, share: Budget) -> None:
            member = int(members[job])
            state = np.random.default_rng(self.seed).integers(2**63, size=1, dtype=np.uint64)
            lower_slots(self.networks[member], self.slots[member], self.lower[member], state, share)

        if len(members):
            with budget.share_of(members, time=_TABU_TIME) as share:
                share.in_jobs(lower, np.ones(len(members)), np.arange(len(members)))
        self.ranks = self.slots.max(1, initial=-1).astype(np.int64) + 1
        widest = self.ranks.max(initial=0)
        self.scheme = np.stack([self.slots[..., None] == np.arange(widest)] * 2).astype(float)

    def try_rank(self, rank: int, budget: Budget) -> None:
        """For the networks that are served with one more."""
        members = budget.with_time(np.flatnonzero((self.ranks == rank + 1) & (self.lower <= rank)))
        if len(members):
            with budget.share_of(members) as share:
                found = search(self._request(members, rank), share)
            self._note(members, rank, found.upper_bound)
            vectors = np.stack([found.decoders, found.precoders])
            vectors = vectors.reshape(2, len(members), self.networks.users, rank)
            served = vectors[1].any(-1).sum(-1) == self.users[members]
            self.ranks[members[served]], self.scheme[:, members[served]] = rank, 0
            self.scheme[:, members[served], :, :rank] = vectors[:, served]


def lowest_ranks(networks: Topology, min_gain: float, seed: int, budget: Budget) -> _Ranks:
    found = _Ranks(networks, min_gain, seed)
    found.raise_lower_bounds(budget)
    found.lower_colorings(budget)
    widest = int(found.ranks.max(initial=0))
    for rank in range(widest - 1, 0, -1):
        found.try_rank(rank, budget)
        budget.advance(1 / widest)
    return found


@public
def min_rank(
    topology: Any,
    min_gain: float = 0.01,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    *,
    progress: bool = False,
) -> MinRank:
    """Serve every user in as few channel uses as can be found, with a proved lower bound.

    It starts from the colouring of DSATUR (Brélaz, 1979). It then takes off one channel use at a
    time, by tabu search and by alignment, until both fail. The problem is that of Shi, Zhang and
    Letaief (arXiv 1603.01729). For several streams a user, see `symmetric_dof`.

    Args:
        topology: who hears whom, as a `Topology` or a mask `(..., K, K)` that is true at `[i, j]`
            if receiver i hears transmitter j. Leading axes are batch axes.
        min_gain: the least size of a user's decoder times its precoder, from 0 to 1. A gain g costs
            `-20 log10(g)` dB of SNR.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better.
        time_limit: seconds for each network. The search then goes on until that time, or until a
            proof.
        seed: without a time limit, the same seed gives the same answer.
        progress: whether to draw a bar on standard error.

    Returns:
        A `MinRank`, with the `rank` that it takes and a `lower_bound` on that.

    Example:
        >>> import torch_tim as tim
        >>> ring = tim.Topology([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
        >>> result = tim.min_rank(ring)
        >>> int(result.rank), bool(result.optimal)
        (2, True)
    """
    min_gain, seed = checked_min_gain(min_gain), arguments.integer("seed", seed)
    topology = as_topology(topology)
    topology = topology.to(exact_device(topology.device))
    networks, title = flat(topology), "lowering the rank" if progress else None
    with Budget.open(effort, time_limit, len(networks), title) as budget:
        found = lowest_ranks(networks, min_gain, seed, budget)

    def shaped(array: np.ndarray) -> torch.Tensor:
        shape = topology.batch_shape + array.shape[1:]
        return torch.from_numpy(array.copy()).reshape(shape).to(topology.device)

    decoders, precoders = map(shaped, found.scheme[..., : found.ranks.max(initial=0)])
    ranks, lower = shaped(found.ranks), shaped(found.lower)
    return MinRank(topology, precoders, decoders, min_gain, ranks, lower)


def with_streams(topology: Topology, streams: int = 1, **options: Any) -> MinRank:
    return min_rank(topology.split(streams), **options)
