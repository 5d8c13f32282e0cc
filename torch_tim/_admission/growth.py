"""Riemannian growth: keep a few more users than any scheme has yet served, and make them fit.

Each cycle brings in outsiders, heats and relaxes the vectors from where they were, and sends away
the users under the most strain. Half of the work goes into exact finishes of copies, which drop
users until nothing leaks.
"""

import math

import numpy as np
import scipy.sparse

from .._kernels.growth import Move, local_peaks, make_move
from .coloring import random_state
from .part import Part, gains

_EXPLORE = Move(floor=0.7, pull=0.3, iterations=5, steps=100)
_TURNOVER = 0.004  # the share of users swapped in a cycle, and kept beyond the best scheme
_LEAST_WORK = 2000  # Hessian products; less finds nothing


def _product_cost(part: Part) -> float:
    """Roughly the nanoseconds of one Hessian product."""
    return math.ceil(part.rank / 4) * (2 * len(part.hears.others) + 4 * part.rank * part.users)


def affordable_work(part: Part, effort: float) -> float:
    """Hessian products for one run: in proportion to the users, up to about a second's worth."""
    work = effort * min(2000 * part.users, 1.2e9 / _product_cost(part))
    fits_in_memory = part.users * part.rank**2 <= 2**26
    return work if fits_in_memory and work >= min(_LEAST_WORK, 15 * part.users) else 0.0


class _Walk:
    def __init__(self, part: Part, rng: np.random.Generator) -> None:
        self.part, self.rng, self.state, self.work = part, rng, random_state(rng), 0
        ones = np.ones(len(part.hears.others))
        hears = scipy.sparse.csr_array((ones, *part.hears[::-1]), (part.users, part.users))
        self.links = hears + hears.T
        stiffest = max(np.diff(links.indptr).max() for links in (part.hears, part.heard_by))
        self.interval = min(0.3, 0.8 / math.sqrt(stiffest))

    def move(self, on: np.ndarray, scheme: np.ndarray, move: Move) -> tuple[np.ndarray, float]:
        part = self.part
        strain, gain, work = make_move(
            part.hears, on, scheme, move, self.interval, self.state, part.stop
        )
        self.work += work
        return strain, gain

    def weight(self, on: np.ndarray) -> float:
        return float(self.part.weights[on].sum())

    def worst(self, scores: np.ndarray, hops: int) -> np.ndarray:
        """Users by falling score, at most one from each neighbourhood."""
        peaks = np.flatnonzero(local_peaks(self.part.neighbours, scores, hops))
        return peaks[np.argsort(-scores[peaks])]

    def bring_in(self, on: np.ndarray, target: float, spare: int) -> np.ndarray:
        """Switch on light-linked outsiders: enough to pass `target`, and `spare` more."""
        outsiders = np.flatnonzero(~on)
        links = (self.links @ on)[outsiders]
        appeal = 0.8 * self.rng.gumbel(size=len(outsiders)) - links
        appeal += links * np.log(self.part.weights[outsiders]) / 2
        outsiders = outsiders[np.argsort(-appeal)]
        totals = self.weight(on) + np.cumsum(np.append(0, self.part.weights[outsiders]))
        chosen = outsiders[: np.searchsorted(totals, target, side="right") + spare]
        on[chosen] = True
        return chosen

    def finish(self, on: np.ndarray, scheme: np.ndarray, to_beat: float) -> None:
        """Offer an exact scheme for a subset of these users, unless too many have to go."""
        part = self.part
        move = Move(max(0.4, part.min_gain), 0.1, 10, min_gain=part.min_gain)
        while self.weight(on) > to_beat and not part.stop[0]:
            strain, gain = self.move(on, scheme, move)
            if gain:
                part.offer(scheme * on[:, None])
                return
            worst = self.worst(strain, hops=2)
            if not len(worst):
                return
            on[worst[strain[worst] >= 0.3 * strain[worst[0]]]] = False
            move = move._replace(iterations=0)


def grow(part: Part, work: float, everyone: bool, rng: np.random.Generator, share: float) -> None:
    """Walk from random vectors, which settle deeper than a colouring's do, for `work` products."""
    walk, turnover = _Walk(part, rng), int(_TURNOVER * part.users)
    on, scheme = np.ones(part.users, bool), rng.standard_normal(part.scheme.shape)
    explore = _EXPLORE._replace(floor=max(_EXPLORE.floor, part.min_gain))
    finishing, lean, worst = 0, False, np.zeros(0, np.int64)
    while walk.work < work and not part.finished:
        before, ceiling = walk.work, part.bound - 2 * part.slack
        to_beat = ceiling if everyone else part.weight + part.slack
        target = min(to_beat + turnover, ceiling)
        if lean:
            fresh = walk.bring_in(on, target, max(turnover, 1))
            if not len(fresh):  # nobody is outside: shake up the worst instead
                fresh = worst[: max(turnover, 1)]
            scheme[:, fresh] = rng.standard_normal((2, len(fresh), part.rank))

        strain = walk.move(on, scheme, explore)[0]
        worst = walk.worst(strain / part.weights * np.exp(0.15 * rng.gumbel(size=part.users)), 1)
        excess = walk.weight(on) - target
        leaving = worst[: max(turnover, 1, int(excess / 5))]
        leaving = leaving[np.cumsum(part.weights[leaving]) < excess]
        on[leaving] = False

        # Lean means that the next to leave would take the weight below the target.
        lean = not len(worst) or excess <= part.weights[worst[: len(leaving) + 1]].sum()
        lean = lean or walk.weight(on) - target <= part.weights.min() + part.slack
        if lean and finishing <= walk.work / 2:
            started = walk.work
            walk.finish(on.copy(), scheme.copy(), to_beat)
            finishing += walk.work - started
        part.report(share * (walk.work - before) / work)


def raise_gains(part: Part, effort: float, rng: np.random.Generator) -> None:
    """Pull the gains toward 1 while leakage grows dearer, with an exact finish after each pull.

    Fully pulled vectors are often at a singular point where the finish stalls, so the floor rises
    in steps, and each step that finishes with a larger product of gains is kept.
    """
    admitted = part.admitted
    if not admitted.any() or gains(part.scheme)[admitted].min() == 1:
        return
    part.respond(part.scheme)
    if part.stop[0] or not affordable_work(part, effort):
        return
    walk = _Walk(part, rng)
    for floor, pull in ((0.5, 0.03), (0.7, 0.01), (0.85, 0.01), (1.0, 0.003), (1.0, 0.001)):
        scheme, move = part.scheme.copy(), Move(floor, pull, 20, min_gain=part.min_gain)
        if not part.stop[0] and walk.move(admitted, scheme, move)[1] >= part.min_gain:
            ratios = gains(part.respond(scheme))[admitted] / gains(part.scheme)[admitted]
            if np.log(ratios).sum() > 0:
                part.scheme = scheme
