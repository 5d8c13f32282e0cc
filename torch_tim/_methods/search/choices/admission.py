"""The heaviest set of users that get all of their streams."""

import numpy as np

from ...._base.budget import Budget
from ...._bounds.streams import weight_bound
from ...._bounds.upper import BOUND_TIME
from ...._requests.streams import StreamScheme
from .alignment import extended, serve_most, serve_one_of
from .enumeration import Enumeration, is_within_reach
from .slots import best_slots
from .task import ROUNDING, Task

_SECONDS_A_STREAM = 0.02  # roughly, for a round at effort 1
_GROWN_STREAMS = 300  # above this, a solve for each further user would take too long
_NEWCOMERS = 8  # the users that are tried one at a time, at effort 1


class _Search:
    def __init__(self, task: Task, bound: float, first: StreamScheme) -> None:
        self.task, self.bound, self.scheme = task, bound, first

    @property
    def weight(self) -> float:
        return self.task.weight(self.scheme)

    @property
    def is_proved(self) -> bool:
        return self.weight >= self.bound * (1 - ROUNDING)

    @property
    def outsiders(self) -> np.ndarray:
        return np.setdiff1d(np.flatnonzero(self.task.streams), self.scheme.served)

    def offer(self, scheme: StreamScheme | None) -> None:
        """On a tie the earlier scheme stays, and so do plain slots."""
        if scheme is not None and self.task.weight(scheme) > self.weight * (1 + ROUNDING):
            self.scheme = scheme

    def try_every_choice(self, budget: Budget) -> None:
        enumeration = Enumeration(self.task, budget) if is_within_reach(self.task) else None
        while enumeration and not self.is_proved:
            scheme, is_best = enumeration.heavier_than(self.weight)
            if scheme is None:
                self.bound = self.weight if is_best else self.bound
                return
            self.scheme = scheme

    def align_all(self, budget: Budget) -> None:
        choice = extended(self.task, self.scheme.choice, self.outsiders)
        self.offer(serve_most(self.task, choice, budget))

    def align_newcomers(self, budget: Budget) -> None:
        """One user at a time, from those that give the most weight for their links."""
        task, outsiders = self.task, self.outsiders
        if task.streams.sum() > _GROWN_STREAMS:
            return
        is_in = np.bincount(self.scheme.choice.users, minlength=task.network.users)
        links = task.network.hears[outsiders] @ is_in + is_in @ task.network.hears[:, outsiders]
        worth = task.weights[outsiders] / task.streams[outsiders] / (1 + links)
        for user in outsiders[np.argsort(-worth, kind="stable")][: int(_NEWCOMERS * budget.effort)]:
            if budget.spent or self.is_proved:
                return
            choice = extended(task, self.scheme.choice, np.array([user]))
            self.offer(serve_one_of(task, [choice], budget.with_effort(min(budget.effort, 0.3)))[0])


def admit_with_choices(task: Task, budget: Budget) -> tuple[StreamScheme, float]:
    """A scheme, and a bound on the weight of any."""
    with budget.share(time=BOUND_TIME) as share:
        bound = weight_bound(task.network, task.streams, task.weights, task.rank, share)
    found = None
    for attempt, turn in enumerate(budget.rounds(_SECONDS_A_STREAM * max(task.streams.sum(), 1))):
        slots = best_slots(task, bound, turn, attempt)
        found = found or _Search(task, bound, slots)
        found.offer(slots)
        for stage in (found.try_every_choice, found.align_all, found.align_newcomers):
            if not (found.is_proved or budget.spent):
                stage(turn.with_effort(turn.effort))  # a fixed amount of work, even under a limit
        if found.is_proved:
            break
    assert found is not None
    return found.scheme, found.bound
