"""Slots for many weights on one network. What fits is the same for all, so they share the work."""

import math

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import ChannelRequest
from .kernels.outage_search import thin_out
from .kernels.reweighing import grow_pool
from .kernels.slot_search import best_slots
from .network import EXACT_USERS, Network
from .outage import MovingNetwork, network_at, outage_search
from .slots import temperatures

_SWEEPS = 120  # for each weights, at each temperature and each channel use, at effort 1
_TEMPERATURES = 3
_PASSES = 2  # in the second, early weights gain from what later ones found


def _from_subsets(network: Network, weights: np.ndarray, budget: Budget) -> np.ndarray:
    shares_a_slot, pool = network.subsets(False, budget), np.full(weights.shape, -1)
    for row, assigned in zip(weights, pool, strict=True):
        best_slots(shares_a_slot, row, min(network.rank, len(row)), assigned)
    return pool


def _by_annealing(
    network: Network, weights: np.ndarray, start: np.ndarray, state: np.ndarray, budget: Budget
) -> np.ndarray:
    users = len(start)
    rank, pool = min(network.rank, users), np.full((1 + _PASSES * len(weights), users), -1)
    if rank == 1:  # above that, who is admitted does not tell in which slot
        pool[0, start] = 0
    ladder = temperatures(weights[weights > 0], _TEMPERATURES)
    sweeps = math.ceil(_SWEEPS * budget.effort * min(1, 50 / users))
    needs = network.needs._replace(weights=np.zeros(users))
    grow_pool(needs, rank, weights, pool, ladder, sweeps, state, budget.stop)
    if isinstance(network, MovingNetwork) and not network.has_sure_needs:
        search = outage_search(network, rank)
        for assigned in pool:
            thin_out(search, assigned)
    return pool


def admitted_under_each(
    request: ChannelRequest,
    targets: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    budget: Budget,
) -> np.ndarray:
    """Who is admitted under `(draws, networks, K)` weights, given who is under similar ones.

    The request's own weights must be positive wherever any of these are.
    """
    admitted = np.zeros(weights.shape, bool)
    seed = request.stream(0).integers(2**63, size=1, dtype=np.uint64)

    def solve(index: int, share: Budget) -> None:
        network = network_at(request, index, targets[index])
        users = network.users
        if not len(users):
            return
        own = np.ascontiguousarray(weights[:, index, users].clip(0))
        own /= own.max()
        if len(users) <= EXACT_USERS:
            pool = _from_subsets(network, own, share) >= 0
        else:
            pool = _by_annealing(network, own, start[index, users], seed.copy(), share) >= 0
        admitted[:, index, users] = pool[(own @ pool.T).argmax(1)] & (own > 0)

    if weights.size:
        budget.in_jobs(solve, np.ones(request.networks), np.arange(request.networks))
    return admitted
