"""Admission in slots, with a bound on all slots. `STAGES`, at the end, says what runs when."""

import math
from typing import cast

import numpy as np

from ...._base.budget import Budget
from ...._base.stages import Step
from .admission_bounds import bound_by_cliques, bound_by_prices, meets
from .assignment import assign_slots, cells_from_subsets
from .bands import Bands
from .model import SlotModel
from .pricing import PRICED_USERS, Pricing, pricing_of

_SEARCH_TIME = 0.95  # of the time on a slow model; the rest is for its powers
_FIRST_TIME, _FIRST_SECONDS = 0.3, 0.7  # the search before a proof ends at the sooner of these
_PROOF_TIME = 0.7  # of what is left then; an unproved search goes on with the rest
_PROOF_WORK = 5e8  # at effort 1, about a second
_USUAL_USERS, _LARGE_PROOF_WORK = 64, 2e7  # on more users a proof seldom ends, so it gets less


class SlotAdmission:
    """The heaviest slots of one network so far, with their powers, and a bound."""

    pricing: Pricing

    def __init__(self, model: SlotModel, weights: np.ndarray, rank: int, state: np.ndarray) -> None:
        self.model, self.weights, self.rank, self.state = model, weights, rank, state
        self.assigned, self.power = np.full(len(weights), -1), np.zeros(len(weights))
        self.users, self.bound = len(weights), float(weights.sum())

    @property
    def weight(self) -> float:
        return float(self.weights[self.power > 0].sum())

    @property
    def is_proved(self) -> bool:
        return meets(self.weight, self.bound)

    @property
    def vectors(self) -> np.ndarray:
        """The precoders, and then the decoders."""
        slots = self.assigned // self.model.bands
        return np.stack([slots[:, None] == np.arange(self.rank)] * 2).astype(float)

    @property
    def band(self) -> np.ndarray:
        return self.assigned % self.model.bands

    def offer(self, assigned: np.ndarray, budget: Budget) -> None:
        """Keep these slots if they are heavier, once they have their powers."""
        if self.weights[assigned >= 0].sum() <= self.weight:
            return
        power = self.model.powers(assigned, budget)
        if self.weights[power > 0].sum() > self.weight:
            self.assigned, self.power = np.where(power > 0, assigned, -1), power

    def anneal(self, budget: Budget, time: float = 1.0) -> None:
        """For this share of the budget's time. The powers may take longer."""
        own_time = time * (_SEARCH_TIME if self.model.is_slow else 1)
        with budget.share(time=own_time, progress=time) as share:
            terms = self.weights, self.rank, self.assigned, self.state
            assigned = assign_slots(self.model, *terms, share)
        self.offer(assigned, budget)


def _proof_work(search: SlotAdmission, budget: Budget) -> float:
    """Above rank 1 a proof takes far longer than the search, so it must be asked for."""
    users = len(search.weights)
    if users > PRICED_USERS or search.model.is_small:
        return 0.0
    if budget.timed:
        return math.inf
    if search.rank > 1:
        return _PROOF_WORK * max(budget.effort - 1, 0)
    return budget.effort * (_PROOF_WORK if users <= _USUAL_USERS else _LARGE_PROOF_WORK)


def _is_priced(search: SlotAdmission, budget: Budget) -> bool:
    return search.rank * search.model.bands > 1 and _proof_work(search, budget) > 0


def _is_one_priced_slot(search: SlotAdmission, budget: Budget) -> bool:
    return search.rank * search.model.bands == 1 and _proof_work(search, budget) > 0


def _from_subsets(search: SlotAdmission, budget: Budget) -> None:
    best = cells_from_subsets(search.model, search.weights, search.rank, True, budget)
    search.offer(best, budget)
    search.bound = search.weights[best >= 0].sum()


def _cliques(search: SlotAdmission, budget: Budget) -> None:
    search.pricing = pricing_of(search.model, _proof_work(search, budget), budget)
    for apart, room in search.pricing.rivalries():
        search.bound = min(
            search.bound, bound_by_cliques(apart, search.weights, room * search.rank)
        )


def _heaviest_slot(search: SlotAdmission, budget: Budget) -> None:
    """The relaxation's heaviest set is a bound, and mostly also fits."""
    with budget.share(time=_PROOF_TIME) as share:
        found, bound = search.pricing.search(search.weights, search.weight, math.inf, share)
    for members in found[-1:]:
        search.offer(np.where(members, 0, -1), budget)
    search.bound = min(search.bound, bound)


def _has_few_copies(search: SlotAdmission, budget: Budget) -> bool:
    """Bands that are alike would make the exact search try each slot in every order."""
    model = search.model
    if not (search.rank == 1 and isinstance(model, Bands) and len(model.parts) > 1):
        return False
    return _is_priced(search, budget) and len(model.owners) <= PRICED_USERS


def _heaviest_slot_of_bands(search: SlotAdmission, budget: Budget) -> None:
    model = cast(Bands, search.model)
    bands = np.repeat(np.arange(len(model.parts)), [len(places) for places, _ in model.parts])
    pricing = Pricing(model.relaxation, _proof_work(search, budget))
    found, bound = pricing.search(search.weights[model.owners], search.weight, math.inf, budget)
    for copies in found[-1:]:
        assigned = np.full(len(search.weights), -1)
        assigned[model.owners[copies]] = bands[copies]
        search.offer(assigned, budget)
    search.bound = min(search.bound, bound)


def _first_annealing(search: SlotAdmission, budget: Budget) -> None:
    first = min(_FIRST_TIME, _FIRST_SECONDS / max(budget.seconds_left, 1e-9))
    search.anneal(budget, first if budget.timed else 1.0)


def _prices(search: SlotAdmission, budget: Budget) -> None:
    search.pricing.add(search.vectors[0].T > 0)
    terms = search.weights, search.rank, search.weight, search.bound
    search.bound = bound_by_prices(search.pricing, *terms, budget)


def _may_anneal(search: SlotAdmission, budget: Budget) -> bool:
    return budget.timed or not _is_priced(search, budget)


REPAIR_STAGES = (Step("cliques", _cliques),)  # at effort 0
STAGES = (
    Step("all subsets", _from_subsets, lambda search, _: search.model.is_small),
    Step("cliques", _cliques, lambda search, _: not search.model.is_small),
    Step("heaviest slot", _heaviest_slot, _is_one_priced_slot),
    Step("first annealing", _first_annealing, _is_priced, bar=0.5),
    Step("prices", _prices, _is_priced, time=_PROOF_TIME),
    Step("heaviest slot of bands", _heaviest_slot_of_bands, _has_few_copies, time=_PROOF_TIME),
    Step("annealing", SlotAdmission.anneal, _may_anneal, bar=1.0),
)
