"""Admission in slots, with a bound on all slots."""

import math

import numpy as np

from ...._base.budget import Budget
from .admission_bounds import bound_by_cliques, bound_by_prices, meets
from .assignment import assign_slots, slots_from_subsets
from .model import SlotModel
from .pricing import PRICED_USERS, Pricing

_SEARCH_TIME = 0.95  # of the time on a slow model; the rest is for its powers
_FIRST_TIME, _FIRST_SECONDS = 0.3, 0.7  # the search before a proof ends at the sooner of these
_PROOF_TIME = 0.7  # of what is left then; an unproved search goes on with the rest
_PROOF_WORK = 5e8  # at effort 1, about a second
_USUAL_USERS, _LARGE_PROOF_WORK = 64, 2e7  # on more users a proof seldom ends, so it gets less


class SlotAdmission:
    """The heaviest slots of one network so far, with their powers."""

    def __init__(self, model: SlotModel, weights: np.ndarray, rank: int, state: np.ndarray) -> None:
        self.model, self.weights, self.rank, self.state = model, weights, rank, state
        self.assigned, self.power = np.full(len(weights), -1), np.zeros(len(weights))

    @property
    def weight(self) -> float:
        return float(self.weights[self.power > 0].sum())

    @property
    def vectors(self) -> np.ndarray:
        """The precoders, and then the decoders."""
        return np.stack([self.assigned[:, None] == np.arange(self.rank)] * 2).astype(float)

    def offer(self, assigned: np.ndarray, budget: Budget) -> None:
        """Keep these slots if they are heavier, once they have their powers."""
        if self.weights[assigned >= 0].sum() <= self.weight:
            return
        power = self.model.powers(assigned, budget)
        if self.weights[power > 0].sum() > self.weight:
            self.assigned, self.power = np.where(power > 0, assigned, -1), power

    def search(self, time: float, budget: Budget) -> None:
        """Anneal for this share of the budget's time."""
        own_time = time * (_SEARCH_TIME if self.model.is_slow else 1)
        with budget.share(time=own_time, progress=time) as share:
            assigned = assign_slots(self.model, self.weights, self.rank, self.state, share)
        self.offer(assigned, budget)

    def _proof_work(self, budget: Budget) -> float:
        """Above rank 1 a proof takes far longer than the search, so it must be asked for."""
        users = len(self.weights)
        if users > PRICED_USERS:
            return 0.0
        if budget.timed:
            return math.inf
        if self.rank > 1:
            return _PROOF_WORK * max(budget.effort - 1, 0)
        return budget.effort * (_PROOF_WORK if users <= _USUAL_USERS else _LARGE_PROOF_WORK)

    def _from_subsets(self, budget: Budget) -> float:
        assigned = slots_from_subsets(self.model.subsets(True, budget), self.weights, self.rank)
        self.offer(assigned, budget)
        return self.weights[assigned >= 0].sum()

    def _heaviest_slot(self, pricing: Pricing, budget: Budget) -> float:
        """Offer the relaxation's heaviest set for one slot, and return a bound on it."""
        with budget.share(time=_PROOF_TIME) as share:
            found, bound = pricing.search(self.weights, self.weight, math.inf, share)
        for members in found[-1:]:
            self.offer(np.where(members, 0, -1), budget)
        return bound

    def _search_and_price(self, pricing: Pricing, bound: float, budget: Budget) -> float:
        first = min(_FIRST_TIME, _FIRST_SECONDS / max(budget.seconds_left, 1e-9))
        self.search(first if budget.timed else 1.0, budget)
        pricing.add(self.vectors[0].T > 0)
        with budget.share(time=_PROOF_TIME) as share:
            return bound_by_prices(pricing, self.weights, self.rank, self.weight, bound, share)

    def solve(self, budget: Budget) -> float:
        """Search until the slots are proved or the budget is used, and return the bound."""
        if self.model.is_small:
            bound = self._from_subsets(budget)
        else:
            pricing = Pricing(self.model, self._proof_work(budget), budget)
            bound = bound_by_cliques(pricing.apart, self.weights, self.rank)
            if pricing.work and self.rank == 1:
                bound = min(bound, self._heaviest_slot(pricing, budget))
            elif pricing.work:
                bound = self._search_and_price(pricing, bound, budget)
                if not budget.timed:
                    return bound
        if not meets(self.weight, bound):
            self.search(1.0, budget)
        return bound
