"""Aligning one part's vectors by the Riemannian solver, with a count of the work."""

import math

import numpy as np

from ..._base.budget import Budget
from .incumbent import Incumbent
from .kernels.alignment import cost_of_no_gain
from .kernels.growth import Move, local_peaks, make_move
from .random_streams import random_state

# A higher floor or pull shapes better vectors, and fits fewer users.
_EXPLORE = Move(floor=0.7, pull=0.3, iterations=5, steps=100)
_FINISH = Move(floor=0.4, pull=0.1, iterations=10)  # lets go of the gains, to reach zero leakage
_DROPPED_STRAIN = 0.3  # of the worst, in a finish: lower needs fewer solves and loses more users
_SHED_SHARE = 0.2  # of the users that evidently have to go, at once
# The time step of heating. More goes unstable.
_LONGEST_INTERVAL = 0.3
_STABLE_INTERVAL = 0.8  # over the root of the largest degree and the pull


def product_cost(part: Incumbent) -> float:
    """Roughly the nanoseconds of one Hessian product."""
    return math.ceil(part.rank / 4) * (2 * len(part.hears.others) + 4 * part.rank * part.users)


class Aligner:
    def __init__(self, part: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
        self.part, self.rng, self.budget = part, rng, budget
        self.state, self.work = random_state(rng), 0  # in Hessian products
        self.degree = max(np.diff(links.indptr).max() for links in (part.hears, part.heard_by))
        self.exploring = _EXPLORE._replace(floor=max(_EXPLORE.floor, part.min_gain))
        self.finishing = _FINISH._replace(
            floor=max(_FINISH.floor, part.min_gain), min_gain=part.min_gain
        )

    def move(self, on: np.ndarray, scheme: np.ndarray, move: Move) -> tuple[np.ndarray, float]:
        """Each user's share of the loss, and the worst gain if nothing leaks or else 0."""
        stiffness = self.degree + math.floor(move.pull)
        interval = min(_LONGEST_INTERVAL, _STABLE_INTERVAL / math.sqrt(stiffness))
        strain, gain, work = make_move(
            self.part.hears, on, scheme, move, interval, self.state, self.budget.stop
        )
        self.work += work
        return strain, gain

    def weight(self, on: np.ndarray) -> float:
        return float(self.part.weights[on].sum())

    def worst(self, scores: np.ndarray, hops: int) -> np.ndarray:
        """Users by falling score, at most one from each neighbourhood."""
        peaks = np.flatnonzero(local_peaks(self.part.neighbours, scores, hops))
        return peaks[np.argsort(-scores[peaks])]

    def shed(
        self, on: np.ndarray, scheme: np.ndarray, to_beat: float, move: Move, worth: np.ndarray
    ) -> bool:
        """Switch users off until `move` makes the others exact, unless too many have to go.

        Those go that have the most strain for their `worth`. It is slower than `finish`, and
        keeps more users where the vectors are far from exact.
        """
        while self.weight(on) > to_beat and not self.budget.spent:
            strain, gain = self.move(on, scheme, move)
            if gain >= self.part.min_gain:
                return True
            burden = strain / worth
            worst = self.worst(burden, hops=2)
            if not len(worst):
                return False
            on[worst[burden[worst] >= _DROPPED_STRAIN * burden[worst[0]]]] = False
            # In a dense part everyone is in one neighbourhood, so that would drop one at a time.
            excess = strain.sum() / cost_of_no_gain(self.part.min_gain)
            on[np.argsort(-burden)[: int(_SHED_SHARE * excess)]] = False
        return False

    def finish(self, on: np.ndarray, scheme: np.ndarray, to_beat: float) -> None:
        """Offer an exact scheme for a subset of these users, unless too many have to go."""
        move = self.finishing
        while self.weight(on) > to_beat and not self.budget.spent:
            strain, gain = self.move(on, scheme, move)
            if gain:
                self.part.offer(scheme * on[:, None])
                return
            worst = self.worst(strain, hops=2)
            if not len(worst):
                return
            on[worst[strain[worst] >= _DROPPED_STRAIN * strain[worst[0]]]] = False
            move = move._replace(iterations=0)
