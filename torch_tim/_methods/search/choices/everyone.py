"""The best ratio of streams to channel uses that serves everyone."""

import math
from fractions import Fraction

import numpy as np

from ...._base.budget import Budget
from ...._base.limits import LIMITS
from ...._bounds.streams import programmed_dof_bound, quick_dof_bound
from ...._requests.streams import StreamNetwork, StreamScheme
from .alignment import extended, serve_one_of
from .enumeration import Enumeration, is_within_reach
from .slots import best_slots
from .task import Task

_SECONDS_A_STREAM = 0.05  # roughly, for a round at effort 1
_ALIGNED_STREAMS = 300  # among more, alignment hardly ever serves everyone where slots cannot
_ALIGNED_SHARE = 0.7  # nor where slots serve fewer than this share of the users


def _serve_all(task: Task, budget: Budget, attempt: int) -> tuple[StreamScheme | None, bool]:
    """A scheme if one is found, and whether it is proved that there is none."""
    users = task.network.users
    slots = best_slots(task, users, budget, attempt, for_all=True)
    if len(slots.served) == users:
        return slots, False
    if is_within_reach(task):
        scheme, is_refuted = Enumeration(task, budget).heavier_than(users - 0.5)
        if scheme is not None or is_refuted or not task.network.has_choices:
            return scheme, is_refuted
    if task.streams.sum() > _ALIGNED_STREAMS or len(slots.served) < _ALIGNED_SHARE * users:
        return None, False
    choice = extended(task, slots.choice, np.setdiff1d(np.arange(users), slots.served))
    return serve_one_of(task, [choice], budget)[0], False


def _dof(scheme: StreamScheme, users: int) -> Fraction:
    streams, rank = scheme.precoders.shape
    return Fraction(streams, users * rank)


def raise_dof(
    network: StreamNetwork,
    scheme: StreamScheme,
    counts: range,
    min_gain: float,
    seed: int,
    budget: Budget,
) -> tuple[StreamScheme, Fraction]:
    """The best scheme for everyone with any of these `counts` of streams, and a bound."""
    users, bound = network.users, quick_dof_bound(network, budget)
    if _dof(scheme, users) < bound:
        with budget.share(time=0.5) as share:
            bound = min(bound, programmed_dof_bound(network, share) or bound)
    open_counts = list(counts)
    for attempt, turn in enumerate(budget.rounds(_SECONDS_A_STREAM * users * max(sum(counts), 1))):
        for streams in open_counts.copy():
            while not budget.spent:
                rank = min(math.ceil(streams / _dof(scheme, users)) - 1, LIMITS["rank"])
                found, is_refuted = None, True
                if rank >= streams / bound:
                    task = Task(
                        network, np.full(users, streams), np.ones(users), rank, min_gain, seed
                    )
                    found, is_refuted = _serve_all(task, turn.with_effort(turn.effort), attempt)
                if is_refuted:
                    open_counts.remove(streams)
                if found is None:
                    break
                scheme = found
        if not open_counts:
            break
    return scheme, bound
