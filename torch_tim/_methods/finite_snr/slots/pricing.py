"""The sets that share a slot, as columns of a linear program, and the dearest at any prices."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from ...._base.budget import Budget
from ...._bounds.programs import highs_options
from .bands import Bands
from .kernels.fixed import Needs
from .kernels.frame_search import fill_slots
from .kernels.heaviest import heaviest_sets, pairs_apart
from .model import SlotModel, slots_for

PRICED_USERS = 150  # above this the exact search is not tried: it would seldom end
_LOOKS = 3e5, 1e7, 1e15  # the work of ever longer looks for a dear set; mostly the first will do
_KEPT_SETS = 6  # of the records in one search

Program = tuple[np.ndarray, np.ndarray, np.ndarray]  # the arguments of `prices_of_cover`


def greedy_clique(apart: np.ndarray, worth: np.ndarray, among: np.ndarray) -> list[int]:
    """Users that are pairwise apart: each time the worthiest that is apart from all before it."""
    clique = []
    while len(among):
        clique.append(among[worth[among].argmax()])
        among = among[apart[clique[-1], among]]
    return clique


def prices_of_cover(
    costs: np.ndarray, rows: np.ndarray, least: np.ndarray, budget: Budget
) -> tuple[np.ndarray, np.ndarray] | None:
    """The cheapest `x >= 0` with `rows @ x >= least`, and each row's price; None if time is up."""
    found = scipy.optimize.linprog(costs, -rows, -least, options=highs_options(budget))
    return (found.x, np.maximum(-found.ineqlin.marginals, 0)) if found.success else None


class Pricing:
    """`sets` has a row for each known set that may fit. `work` is what the searches have left."""

    is_complete = False  # it knows all sets

    def __init__(self, needs: Needs, work: float) -> None:
        self.work, self.needs, self.apart = work, needs, pairs_apart(needs)
        self.sets = np.zeros((0, len(needs.floor)), bool)

    def rivalries(self) -> list[tuple[np.ndarray, int]]:
        """Graphs on the users, each with how many of a clique can share a slot."""
        return [(self.apart, 1)]

    def add(self, sets: np.ndarray) -> None:
        sets = sets.astype(self.sets.dtype)
        known = {row.tobytes() for row in self.sets}
        new = {row.tobytes(): row for row in sets if row.tobytes() not in known}
        self.sets = np.vstack([self.sets, *new.values()])

    def generate(
        self, program: Callable[[np.ndarray], Program], budget: Budget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Column generation: solve `program(sets)` anew for as long as the caller can `extend`."""
        known = -1
        while len(self.sets) > known and self.work > 0 and not budget.spent:
            known, solved = len(self.sets), prices_of_cover(*program(self.sets), budget)
            if solved is None:
                return
            self.work -= 5e5 + 100 * self.sets.size  # about what a linear program costs
            yield solved

    def search(
        self, prices: np.ndarray, record: float, work: float, budget: Budget
    ) -> tuple[np.ndarray, float]:
        """Sets dearer than the record, the dearest last, and a bound on the price of every set."""
        if not self.is_complete:
            return self._branch_and_bound(prices, record, work, budget)
        totals = self.sets @ prices
        dearest = self.sets[[totals.argmax()]]
        return dearest[dearest @ prices > record], max(record, totals.max())

    def _branch_and_bound(
        self, prices: np.ndarray, record: float, work: float, budget: Budget
    ) -> tuple[np.ndarray, float]:
        priced = np.flatnonzero(prices > 0)
        # Those apart from the most price go last into cliques, and so are branched on first.
        order = np.lexsort((-prices[priced], self.apart[priced] @ prices))
        found, work = np.zeros((_KEPT_SETS, len(prices)), bool), min(work, self.work)
        count, bound, left = heaviest_sets(
            self.needs, prices, priced[order], record, found, work, budget.stop
        )
        self.work -= work - left
        return np.roll(found, -count, 0)[_KEPT_SETS - min(count, _KEPT_SETS) :], bound

    def extend(self, prices: np.ndarray, record: float, budget: Budget) -> float:
        """Add sets dearer than the record, and return a bound on the price of every set."""
        for work in _LOOKS:
            found, bound = self.search(prices, record, work, budget)
            if len(found) or bound <= record:
                break
        self.add(self._filled(found))
        return bound

    def _filled(self, sets: np.ndarray) -> np.ndarray:
        """With further users that fit. They have no price now, and may have one later."""
        noise = np.random.default_rng(len(self.sets)).random(sets.shape)
        orders, filled = np.argsort(noise - sets, 1), np.zeros_like(sets)
        fill_slots(self.needs, slots_for(self.needs, 1, sets.shape[1]), orders, filled[:, None])
        return filled | sets


class BandPricing(Pricing):
    """No slot is dearer than the dearest sets of its bands together.

    A row of `sets` counts how many of those have each user, so it need not be a true slot.
    """

    def __init__(self, model: Bands, work: float) -> None:
        self.work, self.apart, self.bands = work, model.conflicts, model.bands
        self.parts = [(places, Pricing(part.relaxation, work)) for places, part in model.parts]
        self.sets = np.zeros((0, len(model.users)), np.int64)

    def rivalries(self) -> list[tuple[np.ndarray, int]]:
        on_every_band = ~np.eye(len(self.apart), dtype=bool)
        for places, part in self.parts:
            on_every_band[np.ix_(places, places)] &= part.apart
        return [(self.apart, 1), (on_every_band, self.bands)]

    def _branch_and_bound(
        self, prices: np.ndarray, record: float, work: float, budget: Budget
    ) -> tuple[np.ndarray, float]:
        counts, bound = np.zeros((1, len(prices)), np.int64), 0.0
        times, least = (self.bands, record / self.bands) if len(self.parts) == 1 else (1, 0.0)
        for places, part in self.parts:
            part.work = self.work
            found, dearest = part.search(prices[places], least, work, budget)
            counts[0, places] += times * part._filled(found[-1:]).any(0)
            self.work, bound = part.work, bound + times * dearest
        return counts[counts @ prices > record], max(bound, record)

    def _filled(self, sets: np.ndarray) -> np.ndarray:
        return sets


def pricing_of(model: SlotModel, work: float, budget: Budget) -> Pricing:
    pricing = (
        BandPricing(model, work) if isinstance(model, Bands) else Pricing(model.relaxation, work)
    )
    if model.is_small:
        pricing.is_complete = True
        pricing.sets = largest_sets(model.subsets(True, budget), len(model.users))
    return pricing


def largest_sets(shares_a_slot: np.ndarray, users: int) -> np.ndarray:
    """A row for each set in this table that no further user can join."""
    masks, bits = np.flatnonzero(shares_a_slot)[:, None], 1 << np.arange(users)
    members = masks & bits > 0
    return members[(members | ~shares_a_slot[masks | bits]).all(1)]
