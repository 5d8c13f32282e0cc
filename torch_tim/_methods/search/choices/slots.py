"""Plain slots, with the senders and the nulls that suit them."""

import numpy as np

from ...._base.budget import Budget
from ...._requests.streams import Choice, StreamScheme
from ...._runtime.adjacency import Adjacency, adjacency
from ..kernels.choice_slots import Demand, anneal_choices
from .task import ROUNDING, Task

# At effort 1, each pair of a slot and a sender is tried this often for each stream: 10 times the
# square of the streams, between these two.
_FEWEST_TRIES, _MOST_TRIES = 300, 4000
_MOST_WORK = 3e8  # moves times the links that one reads, for about ten seconds
# `part`, `hot` and `cold` of a `Demand`. To leave out the right users with several streams, the
# search must favour complete users, and needs more heat to trade one for another.
_FILLING, _CHOOSING = (0.85, 0.22, 0.07), (0.5, 0.42, 0.18)


def _lists(mask: np.ndarray) -> Adjacency:
    rows, columns = map(np.ascontiguousarray, mask.nonzero())
    return adjacency(rows, columns, len(mask))


def _moves(task: Task, effort: float) -> int:
    network, owners = task.network, task.owners
    places = task.rank * network.may_send.sum(1)[owners].sum()
    tries = np.clip(10 * len(owners) ** 2, _FEWEST_TRIES, _MOST_TRIES)
    moves = min(tries * places, _MOST_WORK / (10 + network.hears.sum() / network.users))
    return int(min(max(effort * moves, 200 * len(owners)), 2**60))


def best_slots(
    task: Task, bound: float, budget: Budget, attempt: int, for_all: bool = False
) -> StreamScheme:
    network, owners = task.network, task.owners
    slots = senders = np.zeros(0, np.int64)
    if len(owners):
        unit = np.median(task.weights[owners] / task.streams[owners])
        lists = _lists(network.hears), _lists(network.hears.T), _lists(network.may_send)
        tuning = _FILLING if for_all or task.streams.max() == 1 else _CHOOSING
        needs = network.antennas, task.streams, task.weights / unit, owners
        demand = Demand(*lists, *needs, *tuning)
        state = np.random.default_rng([task.seed, attempt]).integers(2**63, size=1, dtype=np.uint64)
        limits = _moves(task, budget.effort), bound / unit * (1 - ROUNDING)
        slots, senders = anneal_choices(demand, task.rank, *limits, state, budget.stop)

    counts = np.bincount(owners[slots >= 0], minlength=network.users)
    served = (counts == task.streams)[owners]
    users, slots, senders = owners[served], slots[served], senders[served]
    is_on = np.zeros((task.rank, network.users), bool)
    is_on[slots, senders] = True
    nulled = network.hears[users] & is_on[slots]
    nulled[np.arange(len(users)), senders] = False
    vectors = np.eye(task.rank)[slots]
    return StreamScheme(Choice(users, senders, nulled), vectors, vectors)
