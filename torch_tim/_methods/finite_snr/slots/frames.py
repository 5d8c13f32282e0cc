"""The fewest slots that give each user its demand. A frame is `(slots, bands, users)`.

First fit makes a frame, and a local search takes slots off it. Prices on the model's relaxation
give a bound. While a gap is left, rounds of backtracking, of rounding the linear program and of
local search work on both ends. Up to 12 users, all subsets are tested instead. `STAGES` and
`ROUND`, near the end, say what runs when.
"""

import itertools
import math
from functools import partial

import numpy as np

from ...._base.budget import Budget
from ...._base.limits import within_limit
from ...._base.stages import Step, run_stages
from ...._requests.channel_request import FrameRequest
from ...._requests.solutions import FrameSolution
from .choice import on_each_model
from .frame_bounds import bound_by_prices, heavy_clique
from .kernels.frame_proof import FOUND, IMPOSSIBLE, decide_frame
from .kernels.frame_search import complete_frame
from .model import SlotModel, slots_for
from .pricing import PRICED_USERS, largest_sets, pricing_of
from .small_frames import cover, is_too_short

# At effort 1. A unit of work takes a few nanoseconds.
_FIRST_WORK = 2e4  # for each user, of the local search before there is a good bound
_SEARCH_WORK = 1e6  # for each user, in all the rounds after
_MOST_WORK = 3e8
_PRICING_WORK = 3e8
_BACKTRACK_WORK = 1e6  # of the first try to settle a length; each restart gets more
_RESTART_GROWTH = 1.5
_PRICING_TIME = 0.6  # of a time limit
_ROUNDS = 8
_ROUND_WORK = _SEARCH_WORK / _ROUNDS / 2  # each round has two local searches
_REFITS = 3  # in a round
_MOST_INVERSES = 5e7  # entries; above this the local search would take too much memory
_CROWD = 48  # users of a large network whose own frame bounds that of all


def _within(frame: np.ndarray, demands: np.ndarray) -> np.ndarray:
    return frame & (frame.any(1, keepdims=True).cumsum(0) <= demands)


def _trimmed(frame: np.ndarray, demands: np.ndarray) -> np.ndarray:
    """Without what a user has beyond its demand, and without empty slots."""
    frame = _within(frame, demands)
    return frame[frame.any((1, 2))]


def _first_fit(model: SlotModel, demands: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Fill a slot with users in this order, and repeat it for as long as all of them need it."""
    left, parts = demands.copy(), [np.zeros((0, model.bands, len(demands)), bool)]
    while left.any():
        waiting = order[left[order] > 0]
        slot = model.fill(waiting[None])
        slot[0, 0, waiting[0]] |= not slot.any()  # rounding may refuse a user on the very edge
        parts.append(np.repeat(slot, left[slot[0].any(0)].min(), 0))
        left -= parts[-1].sum((0, 1))
    within_limit("slots in a frame", sum(map(len, parts)))
    return np.vstack(parts)


def _refit(model: SlotModel, frame: np.ndarray, demands: np.ndarray, budget: Budget) -> np.ndarray:
    """Fill each slot up with users from the last ones, which may empty some (Culberson, 1992)."""
    left, slots = demands.copy(), []
    order = np.argsort(frame[::-1].any(1).argmax(0), kind="stable")
    for old in frame:
        if budget.spent:
            return frame
        old = old & (left > 0)
        kept, others = old.nonzero()[1], order[~old.any(0)[order] & (left[order] > 0)]
        if len(kept):
            slot = model.fill(np.concatenate([kept, others])[None])[0]
            slots.append(slot if slot.any(0)[kept].all() else old)
            left -= slots[-1].sum(0)
    return np.array(slots)


class FrameSearch:
    """One network's best frame so far, with the powers of its slots, and a lower bound."""

    def __init__(
        self, model: SlotModel, demands: np.ndarray, rng: np.random.Generator, budget: Budget
    ) -> None:
        self.model, self.demands, self.rng, self.users = model, demands, rng, len(demands)
        self.state = rng.integers(2**63, size=1, dtype=np.uint64)
        work = np.inf if budget.timed else _PRICING_WORK * budget.effort
        self.pricing, self.lower = pricing_of(model, work, budget), int(demands.max())
        pressure = 1.0 * demands
        for apart, room in self.pricing.rivalries():
            self.apart, self.clique = apart, heavy_clique(apart, demands)
            self.lower = max(self.lower, math.ceil(demands[self.clique].sum() / room))
            pressure += apart @ demands / room
        within_limit("slots in a frame", self.lower)
        self.frame = _first_fit(model, demands, np.argsort(-pressure, kind="stable"))
        self.shares: np.ndarray | None = None
        self.failures, self.backtrack_work = np.ones(len(demands)), _BACKTRACK_WORK * budget.effort

    @property
    def is_proved(self) -> bool:
        return len(self.frame) <= self.lower

    @property
    def fits_memory(self) -> bool:
        return len(self.frame) * len(self.demands) ** 2 <= _MOST_INVERSES

    def offer(self, frame: np.ndarray | None) -> None:
        if frame is not None and len(frame := _trimmed(frame, self.demands)) <= len(self.frame):
            self.frame = frame

    def solve_from_subsets(self, budget: Budget) -> None:
        sets = largest_sets(self.model.subsets(False, budget), len(self.demands))
        if (slots := cover(sets, self.demands, budget)) is not None:
            bands = np.array([self.model.bands_for(members, False) for members in slots])
            self.offer(slots[:, None] & (bands[:, None] == np.arange(self.model.bands)[:, None]))
        self.bound(budget)
        length = len(self.frame)
        if not self.is_proved and is_too_short(self.pricing.sets, self.demands, length - 1, budget):
            self.lower = length

    def _without_a_slot(self) -> np.ndarray:
        """One of the emptiest goes."""
        sizes = self.frame.sum((1, 2)) + 2 * self.rng.random(len(self.frame))
        return np.delete(self.frame, sizes.argmin(), 0)

    def _completed_on(
        self, model: SlotModel, start: np.ndarray, work: float, budget: Budget
    ) -> np.ndarray | None:
        frame = _within(start, self.demands)
        short, slots = self.demands - frame.sum((0, 1)), model.new_slots(len(frame))
        terms = frame.reshape(-1, len(short)), short, work * model.bands, self.state, budget.stop
        return frame if complete_frame(model.test, slots, *terms) else None

    def _completed(self, start: np.ndarray, work: float, budget: Budget) -> bool:
        """Search for a frame of this length: on the stand-in, and then on a slow model itself."""
        model = self.model
        frame = self._completed_on(model.stand_in, start, work, budget)
        if model.is_slow and (frame is None or not model.is_stand_in_sure):
            frame = self._completed_on(model, start if frame is None else frame, work, budget)
        self.offer(frame)
        return frame is not None

    def shorten(self, budget: Budget, work: float = _ROUND_WORK) -> None:
        """Take off a slot at a time, until the local search fails with this much work a user."""
        work = budget.effort * work * min(len(self.demands), _MOST_WORK / _SEARCH_WORK)
        while self.fits_memory and not (self.is_proved or budget.spent):
            if not self._completed(self._without_a_slot(), work, budget):
                break
        for _ in range(_REFITS):
            if self.is_proved or budget.spent:
                break
            shuffled = self.rng.permutation(self.frame)
            self.offer(_refit(self.model, shuffled, self.demands, budget))

    def _crowd(self) -> np.ndarray:
        """Who is among the users around the heaviest clique."""
        closeness = self.apart[self.clique].sum(0) + self.apart.mean(0)
        closeness[self.clique] = np.inf
        return np.argsort(np.argsort(-closeness, kind="stable")) < _CROWD

    def bound(self, budget: Budget) -> None:
        """A bound for some of the users holds for all, and on a large network is far quicker."""
        users = len(self.demands)
        if not self.pricing.is_complete:
            self.pricing.add(self.frame.max(1))
        if users > 1.5 * _CROWD:
            terms = self.demands * self._crowd(), self.lower, len(self.frame)
            self.lower = bound_by_prices(self.pricing, *terms, budget)[0]
        if users <= PRICED_USERS:
            terms = self.demands, self.lower, len(self.frame)
            self.lower, self.shares = bound_by_prices(self.pricing, *terms, budget)

    def round_off(self, budget: Budget) -> None:
        """Start from the linear program's slots, each with a chance as large as its share."""
        if self.shares is None:
            return
        used = self.rng.permutation(np.flatnonzero(self.shares > 1e-9))
        counts = np.diff(np.floor(np.cumsum([0, *self.shares[used]]) + self.rng.random()))
        sets = self.pricing.sets[np.repeat(used, counts.astype(int))]
        length = self.rng.choice([self.lower, len(self.frame) - 1])
        start = np.vstack([sets, np.zeros((length, sets.shape[1]), bool)])[:length]
        self._completed(start[:, None], budget.effort * _ROUND_WORK * len(self.demands), budget)

    def backtrack(self, budget: Budget) -> None:
        """Rule out the length of the lower bound, or find such a frame, while that is quick."""
        most = _MOST_WORK * budget.effort
        while self.fits_memory and not self.is_proved:
            liked = self.frame[: self.lower, 0].copy()
            frame = np.zeros_like(liked)
            terms = self.demands, self.failures, liked, self.backtrack_work, budget.stop
            slots = slots_for(self.pricing.needs, *frame.shape)
            verdict = decide_frame(self.pricing.needs, slots, frame, *terms)
            if verdict != IMPOSSIBLE:
                if verdict == FOUND and all(self._shares_a_slot(slot) for slot in frame):
                    self.offer(frame[:, None])
                self.backtrack_work = min(self.backtrack_work * _RESTART_GROWTH, most)
                return
            self.lower += 1

    def _shares_a_slot(self, members: np.ndarray) -> bool:
        """By the true test, which is stricter than the one behind the bounds."""
        return bool((self.model.fill(np.flatnonzero(members)[None])[0, 0] == members).all())

    def rounds(self, budget: Budget) -> None:
        for _ in itertools.count() if budget.timed else range(_ROUNDS):
            if self.is_proved or budget.spent:
                break
            run_stages(ROUND, self, budget)
            budget.advance(1 / _ROUNDS)


def _is_large(search: FrameSearch, budget: Budget) -> bool:
    return not search.model.is_small


def _has_one_band(search: FrameSearch, budget: Budget) -> bool:
    """With several, the sets of the bounds are no slots."""
    return search.model.bands == 1


STAGES = (
    Step("all subsets", FrameSearch.solve_from_subsets, lambda x, _: x.model.is_small),
    Step("first local search", partial(FrameSearch.shorten, work=_FIRST_WORK), _is_large),
    Step("prices", FrameSearch.bound, _is_large, time=_PRICING_TIME, bar=0.5),
    Step("rounds", FrameSearch.rounds, _is_large, bar=0.5),
)
ROUND = (
    Step("backtracking", FrameSearch.backtrack, _has_one_band),
    Step("rounding the linear program", FrameSearch.round_off, _has_one_band),
    Step("local search", FrameSearch.shorten),
)


def _powers(model: SlotModel, frame: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """And the bands, `(slots, users)`. A slot on the very edge of fitting may be split here."""

    def rows(bands: np.ndarray) -> list[np.ndarray]:
        members, power = np.flatnonzero(bands >= 0), model.powers(bands, budget)
        if not power[members].all():
            if len(members) > 1:
                is_last = np.arange(len(bands)) == members[-1]
                return rows(np.where(is_last, -1, bands)) + rows(np.where(is_last, bands, -1))
            power[members] = 1.0
        return [np.stack([power, bands])]

    slots = np.where(frame.any(1), frame.argmax(1), -1)
    distinct, places = np.unique(slots, axis=0, return_inverse=True)
    found = [rows(bands) for bands in distinct]
    power, bands = np.stack([row for place in places.reshape(-1) for row in found[place]], 1)
    return power, bands


def shortest_frames(request: FrameRequest, budget: Budget) -> FrameSolution:
    networks, users = request.demands.shape
    found: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
    lower = np.zeros(networks, np.int64)

    def solve(index: int, model: SlotModel, share: Budget) -> None:
        search = FrameSearch(model, request.demands[index, model.users], request.stream(0), share)
        run_stages(STAGES, search, share)
        found[index] = model.users, *_powers(model, search.frame, share)
        lower[index] = search.lower

    on_each_model(request, solve, budget)
    longest = max((len(powers) for _, powers, _ in found.values()), default=0)
    within_limit("entries in the precoders", networks * longest * users)
    power, band = (np.zeros((networks, longest, users), dtype) for dtype in (float, np.int64))
    for index, (served, powers, bands) in found.items():
        power[index][: len(powers), served], band[index][: len(powers), served] = powers, bands
    return FrameSolution(power=power, band=band, lower_bound=lower)
