"""A slot for every user, in as few slots as can be found."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.budget import Budget
from ..._base.limits import LIMITS
from ..._networks import Topology
from ..._runtime.adjacency import Adjacency, adjacency, undirected
from .kernels.coloring import greedy_colors
from .kernels.full_coloring import dsatur_colors, place_the_rest, remove_clashes

# For each number of slots that is tried. A unit is one look at a table, about a nanosecond.
_WORK_A_USER = 1e5  # at effort 1
_MOST_WORK = 1e8
_TIMED_WORK = 300  # times the cube of the users: a small network needs little of a time limit
_RESTART_GROWTH = 2  # a search that is stuck seldom gets free, so it starts anew with more work


class _ColoringMethod(NamedTuple):
    kernel: Callable[..., bool]
    settings: tuple[bool, ...]
    share: float  # of a round's work
    share_if_timed: float


# No one search wins on all graphs. Weights settle geometric ones at once or not at all, clashes are
# best on random ones, and partial colourings find a planted one.
_SEARCHES = (
    _ColoringMethod(place_the_rest, (True,), share=0.1, share_if_timed=0.1),
    _ColoringMethod(remove_clashes, (), share=1, share_if_timed=1),
    _ColoringMethod(place_the_rest, (False,), share=0, share_if_timed=0.7),
)


def _neighbours(networks: Topology) -> Adjacency:
    (senders, receivers), users = networks.edge_index.cpu().numpy(), networks.present.numel()
    senders, receivers = np.ascontiguousarray(senders), np.ascontiguousarray(receivers)
    return undirected(adjacency(receivers, senders, users), adjacency(senders, receivers, users))


def first_slots(networks: Topology) -> np.ndarray:
    """`(networks, K)`, with -1 for padding: the better of DSATUR and of largest degree first."""
    present, neighbours = networks.present.cpu().numpy(), _neighbours(networks)
    order = np.argsort(-np.diff(neighbours.indptr), kind="stable")
    greedy = greedy_colors(*neighbours, order).reshape(present.shape)
    most = min(int(greedy.max(initial=0)), LIMITS["rank"])
    dsatur = dsatur_colors(*neighbours, most).reshape(present.shape)
    is_better = dsatur.max(1, initial=0) < np.minimum(greedy.max(1, initial=0), most)
    return np.where(present, np.where(is_better[:, None], dsatur, greedy), -1)


def _with_fewer(
    neighbours: Adjacency, slots: np.ndarray, state: np.ndarray, budget: Budget
) -> np.ndarray | None:
    users = np.count_nonzero(slots >= 0)
    work = left = budget.effort * min(_WORK_A_USER * users, _MOST_WORK)
    if budget.timed:
        left = max(work, budget.effort * _TIMED_WORK * float(users) ** 3)
    while left > 0 and not budget.spent:
        for search in _SEARCHES:
            colors, rank = slots.clip(0), int(slots.max())
            own = work * (search.share_if_timed if budget.timed else search.share)
            if search.kernel(*neighbours, colors, rank, own, *search.settings, state, budget.stop):
                return np.where(slots < 0, -1, np.unique(colors, return_inverse=True)[1])
        left, work = left - work, work * _RESTART_GROWTH
    return None


def lower_slots(
    network: Topology, slots: np.ndarray, least: int, state: np.ndarray, budget: Budget
) -> None:
    """Take off one slot at a time, in place, until tabu search fails or `least` are left."""
    neighbours = _neighbours(network)
    while slots.max() >= max(least, 2):
        fewer = _with_fewer(neighbours, slots, state, budget)
        if fewer is None:
            return
        slots[:] = fewer
