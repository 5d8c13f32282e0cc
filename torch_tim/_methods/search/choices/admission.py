"""The heaviest set of users that get all of their streams."""

import numpy as np

from ...._base.budget import Budget
from ...._bounds.streams import weight_bound
from ...._bounds.upper import BOUND_TIME
from ...._networks import Topology
from ...._requests.request import Request
from ...._requests.streams import StreamScheme
from ..runner import search
from .alignment import extended, serve_most, serve_one_of
from .enumeration import Enumeration, is_within_reach
from .repeats import repeated, smaller_tasks
from .slots import best_slots
from .task import ROUNDING, Task

_SECONDS_A_STREAM = 0.02  # roughly, for a round at effort 1
_GROWN_STREAMS = 300  # above this, a solve for each further user would take too long
_NEWCOMERS = 8  # the users that are tried one at a time, at effort 1


class _ChoiceSearch:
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


def _has_full_gains(scheme: StreamScheme) -> bool:
    return bool((abs((scheme.precoders * scheme.decoders).sum(1)) == 1).all())


def _is_better(task: Task, scheme: StreamScheme, other: StreamScheme) -> bool:
    """On a tie plain slots win."""
    margin = -ROUNDING if _has_full_gains(scheme) and not _has_full_gains(other) else ROUNDING
    return task.weight(scheme) > task.weight(other) * (1 + margin)


def _bound(task: Task, budget: Budget) -> float:
    with budget.share(time=BOUND_TIME) as share:
        return weight_bound(task.network, task.streams, task.weights, task.rank, share)


def _by_default_search(task: Task, is_weighted: bool, budget: Budget) -> tuple[StreamScheme, float]:
    """For one stream a user and no choices: just what `admit` gives."""
    weights = task.weights if is_weighted or not task.streams.all() else None
    topology = Topology(task.network.hears)
    request = Request(
        topology, task.min_gain, rank=task.rank, given_weights=weights, seed=task.seed
    )
    found = search(request, budget)
    served = np.flatnonzero(found.precoders.any(1))
    scheme = StreamScheme.plain(topology.users, served, found.precoders, found.decoders)
    return scheme, float(found.upper_bound[0])


def _by_choices(task: Task, bound: float, budget: Budget) -> tuple[StreamScheme, float]:
    found = None
    for attempt, turn in enumerate(budget.rounds(_SECONDS_A_STREAM * max(task.streams.sum(), 1))):
        slots = best_slots(task, bound, turn, attempt)
        found = found or _ChoiceSearch(task, bound, slots)
        found.offer(slots)
        for stage in (found.try_every_choice, found.align_all, found.align_newcomers):
            if not (found.is_proved or budget.spent):
                stage(turn.with_effort(turn.effort))  # a fixed amount of work, even under a limit
        if found.is_proved:
            break
    assert found is not None
    return found.scheme, found.bound


def admit_with_choices(task: Task, is_weighted: bool, budget: Budget) -> tuple[StreamScheme, float]:
    """A scheme, and a bound on the weight of any."""
    tasks, bound = smaller_tasks(task), _bound(task, budget)
    best: StreamScheme | None = None
    for small, times in tasks:
        is_last = small is tasks[-1][0]
        with budget.share(time=1.0 if is_last else 1 / len(tasks)) as share:
            work = share if is_last else share.with_effort(share.effort)
            if small.streams.max(initial=0) == 1 and not small.network.has_choices:
                scheme, own_bound = _by_default_search(small, is_weighted, work)
            else:
                scheme, own_bound = _by_choices(
                    small, bound if times == 1 else _bound(small, work), work
                )
        if times == 1:  # more streams can do what fewer cannot, so no other bound carries over
            bound = min(bound, own_bound)
        scheme = repeated(scheme, times, task)
        if best is None or _is_better(task, scheme, best):
            best = scheme
        if task.weight(best) >= bound * (1 - ROUNDING) and _has_full_gains(best):
            break
    assert best is not None
    weight = task.weight(best)  # the bound has room for the rounding of each stream's share
    return best, weight if abs(bound - weight) <= 2 * ROUNDING * bound else bound
