"""Riemannian growth: keep a few more users than any scheme has yet served, and make them fit.

Each cycle brings in outsiders, heats and relaxes the vectors from where they were, and sends away
the users under the most strain. Half of the work goes into exact finishes of copies, which drop
users until nothing leaks.
"""

import numpy as np
import scipy

from ..._base.budget import Budget
from .alignment import Aligner, product_cost
from .incumbent import Incumbent, gains
from .kernels.growth import Move
from .random_streams import PartStream

# Floors and pulls that raise the gains. Larger steps are quicker, and stall the finish more often.
_RAISES = ((0.5, 0.03), (0.7, 0.01), (0.85, 0.01), (1.0, 0.003), (1.0, 0.001))
_RAISE_ITERATIONS = 20

_TURNOVER = 0.004  # the share of users swapped in a cycle, and kept beyond the best scheme
_SHEDDING_CYCLES = 5  # each sheds one part in this many of the excess; fewer pick the wrong users
_FINISHING_WORK = 0.5  # the share that goes into exact finishes instead of the walk
_START_SHARE = 0.3  # of a run's work, for one more from the caller's start
_ENTRY_NOISE = 0.8  # in the choice of who comes; more explores, and less follows the links
_EXIT_NOISE = 0.15  # in the choice of who goes; less follows the strain

# Work is counted in Hessian products. More admit more, with falling returns.
_WORK_A_USER = 2000  # of a run at effort 1
_MOST_NANOSECONDS = 1.2e9  # of that run
_LEAST_WORK = 2000  # a run below both this and the next finds nothing
_LEAST_WORK_A_USER = 15
_MOST_BLOCK_ENTRIES = 2**26  # users times rank squared: a gigabyte of metric

PAYING_WORK = 6000  # only from here does growth admit more than the heat bath does in that time
HUGE_SHARE = 0.8  # of the effort on a huge part, once growth pays there
_HUGE_SLOWDOWN = 4  # of a product, on a huge part that still fits the cache
_CACHED_USERS = 10_000
_SLOWDOWN_POWER = 0.65  # of the users over those, by which a product slows further


def has_room_for_metric(part: Incumbent) -> bool:
    return part.users * part.rank**2 <= _MOST_BLOCK_ENTRIES


def nominal_work(part: Incumbent, effort: float) -> float:
    """Hessian products for one run: in proportion to the users, up to about a second's worth."""
    work = effort * min(_WORK_A_USER * part.users, _MOST_NANOSECONDS / product_cost(part))
    return work if has_room_for_metric(part) else 0.0


def affordable_work(part: Incumbent, effort: float) -> float:
    """As `nominal_work`, or 0 where so few would find nothing."""
    work = nominal_work(part, effort)
    return work if work >= min(_LEAST_WORK, _LEAST_WORK_A_USER * part.users) else 0.0


def work_on_huge(part: Incumbent, effort: float) -> float:
    """As `nominal_work`, or 0 where the heat bath makes better use of the time."""
    slowdown = _HUGE_SLOWDOWN * max(part.users / _CACHED_USERS, 1) ** _SLOWDOWN_POWER
    work = nominal_work(part, HUGE_SHARE * effort) / slowdown
    return work if part.may_grow and work >= PAYING_WORK else 0.0


class _Walk(Aligner):
    def __init__(self, part: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
        super().__init__(part, rng, budget)
        ones = np.ones(len(part.hears.others))
        hears = scipy.sparse.csr_array((ones, *part.hears[::-1]), (part.users, part.users))
        self.links = hears + hears.T

    def bring_in(self, on: np.ndarray, target: float, spare: int) -> np.ndarray:
        """Switch on light-linked outsiders: enough to pass `target`, and `spare` more."""
        outsiders = np.flatnonzero(~on)
        links = (self.links @ on)[outsiders]
        appeal = _ENTRY_NOISE * self.rng.gumbel(size=len(outsiders)) - links
        appeal += links * np.log(self.part.weights[outsiders]) / 2
        outsiders = outsiders[np.argsort(-appeal)]
        totals = self.weight(on) + np.cumsum(np.append(0, self.part.weights[outsiders]))
        chosen = outsiders[: np.searchsorted(totals, target, side="right") + spare]
        on[chosen] = True
        return chosen


def grow(part: Incumbent, budget: Budget) -> None:
    _grow(part, affordable_work(part, budget.effort), part.stream(PartStream.GROWTH), budget)


def grow_huge(part: Incumbent, budget: Budget) -> None:
    _grow(part, work_on_huge(part, budget.effort), part.stream(PartStream.GROWTH), budget)


def grow_from_start(part: Incumbent, budget: Budget) -> None:
    work = _START_SHARE * affordable_work(part, budget.effort)
    _grow(part, work, part.stream(PartStream.GROWTH_FROM_START), budget, part.start)


def _grow(
    part: Incumbent,
    work: float,
    rng: np.random.Generator,
    budget: Budget,
    start: np.ndarray | None = None,
) -> None:
    """Walk for `work` products, from `start` or else from random vectors.

    Those settle deeper than a colouring's do.
    """
    walk, turnover = _Walk(part, rng, budget), int(_TURNOVER * part.users)
    on, scheme = np.ones(part.users, bool), rng.standard_normal(part.scheme.shape)
    if start is not None:
        on[:] = start.any((0, 2))
        scheme[:, on] = start[:, on]
    finishing, lean, worst = 0, start is not None, np.zeros(0, np.int64)
    while walk.work < work and not (part.proved or budget.spent):
        before, ceiling = walk.work, part.bound - 2 * part.slack
        to_beat = ceiling if part.all_or_none else part.weight + part.slack
        target = min(to_beat + turnover, ceiling)
        if lean:
            fresh = walk.bring_in(on, target, max(turnover, 1))
            if not len(fresh):  # nobody is outside: shake up the worst instead
                fresh = worst[: max(turnover, 1)]
            scheme[:, fresh] = rng.standard_normal((2, len(fresh), part.rank))

        strain = walk.move(on, scheme, walk.exploring)[0]
        noise = np.exp(_EXIT_NOISE * rng.gumbel(size=part.users))
        worst = walk.worst(strain / part.weights * noise, hops=1)
        excess = walk.weight(on) - target
        leaving = worst[: max(turnover, 1, int(excess / _SHEDDING_CYCLES))]
        leaving = leaving[np.cumsum(part.weights[leaving]) < excess]
        on[leaving] = False

        # Lean means that the next to leave would take the weight below the target.
        lean = not len(worst) or excess <= part.weights[worst[: len(leaving) + 1]].sum()
        lean = lean or walk.weight(on) - target <= part.weights.min() + part.slack
        if lean and finishing <= _FINISHING_WORK * walk.work:
            started = walk.work
            walk.finish(on.copy(), scheme.copy(), to_beat)
            finishing += walk.work - started
        budget.advance((walk.work - before) / work)


def raise_gains(part: Incumbent, budget: Budget) -> None:
    """Pull the gains toward 1 while leakage grows dearer, with an exact finish after each pull.

    Fully pulled vectors are often at a singular point where the finish stalls, so the floor rises
    in steps, and each step that finishes with a larger product of gains is kept.
    """
    walk, admitted = Aligner(part, part.stream(PartStream.GAINS), budget), part.admitted
    for floor, pull in _RAISES:
        scheme = part.scheme.copy()
        move = Move(floor, pull, _RAISE_ITERATIONS, min_gain=part.min_gain)
        if not budget.spent and walk.move(admitted, scheme, move)[1] >= part.min_gain:
            ratios = gains(part.respond(scheme))[admitted] / gains(part.scheme)[admitted]
            if np.log(ratios).sum() > 0:
                part.scheme = scheme
