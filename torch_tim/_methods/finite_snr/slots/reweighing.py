"""Who is admitted under many weights on one network. They share one pool of sets that fit."""

import math

import numpy as np

from ...._base.budget import Budget
from ...._requests.channel_request import TargetRequest
from .admission_bounds import meets
from .assignment import slots_from_subsets
from .choice import on_each_model
from .kernels.reweighing import fill_pool
from .model import SlotModel
from .pricing import PRICED_USERS, Pricing

_EXACT_WORK = 4e6  # for each weights at effort 1; 50 users mostly need a tenth of it
_SWEEPS, _USUAL_USERS = 14, 50  # at each temperature and effort 1; larger networks get fewer
# In mean weights. Searches stay warm, since the pool needs variety more than it needs a record.
_TEMPERATURES = np.geomspace(0.26, 0.14, 8)
_PASSES, _MOST_SEARCHES = 6, 256  # over the weights
_WIDEST_TIE = 0.3  # in mean weights
_OWN_SHARE = 0.5  # at most, of the searches under the same weights in a soft choice
_THINNED = 4  # sets for each weights that are held against a stand-in's true model


def _from_branch_and_bound(
    model: SlotModel, rank: int, weights: np.ndarray, start: np.ndarray, budget: Budget
) -> np.ndarray | None:
    """The heaviest single slot under each weights, or None if that is out of reach."""
    if rank * model.bands > 1 or model.is_slow or len(start) > PRICED_USERS:
        return None
    pricing, pool = Pricing(model.relaxation, _EXACT_WORK * budget.effort * len(weights)), [start]
    for row in weights:
        found, bound = pricing.search(row, (np.array(pool) @ row).max(), math.inf, budget)
        pool.extend(found)
        if not meets((np.array(pool) @ row).max(), bound):
            return None
    return np.array(pool)


def _annealed_pool(
    model: SlotModel, rank: int, weights: np.ndarray, state: np.ndarray, budget: Budget
) -> np.ndarray:
    """Slots from searches under each weights in turn, with a row for each temperature."""
    users, searches = len(model.users), min(_PASSES * len(weights), _MOST_SEARCHES)
    pool = np.full((searches * len(_TEMPERATURES), users), -1)
    ladder = _TEMPERATURES * weights[weights > 0].mean()
    sweeps = math.ceil(_SWEEPS * budget.effort * min(1, _USUAL_USERS / users))
    slots = model.new_slots(min(rank, users))
    fill_pool(model.test, slots, weights, pool, ladder, sweeps, state, budget.stop)
    return pool


def _mean_of_the_heavy(pool: np.ndarray, weights: np.ndarray, tie: float) -> np.ndarray:
    """A soft choice of the heaviest set under each weights.

    Which of several nearly equal sets a short search ranks first is chance, and that is noise in a
    gradient. So all count that are within about `tie` of the heaviest.
    """
    sets = np.array(list({members.tobytes(): members for members in pool >= 0}.values()))
    totals = weights @ sets.T
    shares = np.exp((totals - totals.max(1, keepdims=True)) / max(tie, 1e-100))
    return shares @ sets / shares.sum(1, keepdims=True)


def _from_annealing(
    model: SlotModel, rank: int, weights: np.ndarray, state: np.ndarray, budget: Budget
) -> np.ndarray:
    pool = _annealed_pool(model.stand_in, rank, weights, state, budget)
    widest = _WIDEST_TIE * weights[weights > 0].mean()
    tie = min(math.sqrt(weights.var(0).mean()), widest)  # no more than the weights differ anyway
    if not model.is_stand_in_sure:
        heaviest = np.unique(np.argsort(weights @ (pool >= 0).T, 1)[:, -_THINNED:])
        return _mean_of_the_heavy(model.thinned(pool[heaviest]), weights, tie)
    heavy = _mean_of_the_heavy(pool, weights, tie)
    if _PASSES * len(weights) > _MOST_SEARCHES:  # too few searches for each copy
        return heavy
    # What a copy's own searches found is a second estimate, with other errors. Between nearly equal
    # weights it differs only by chance, and so counts for less.
    own = (pool >= 0).reshape(_PASSES, len(weights), len(_TEMPERATURES), -1).mean((0, 2))
    share = _OWN_SHARE * (tie / widest) ** 2
    return (1 - share) * heavy + share * own


def _admitted(
    model: SlotModel,
    rank: int,
    weights: np.ndarray,
    start: np.ndarray,
    state: np.ndarray,
    budget: Budget,
) -> np.ndarray:
    if model.is_small:
        shares_a_slot = model.subsets(False, budget)
        return np.array([slots_from_subsets(shares_a_slot, row, rank) >= 0 for row in weights])
    pool = _from_branch_and_bound(model, rank, weights, start, budget)
    if pool is not None:
        return pool[(weights @ pool.T).argmax(1)]
    return _from_annealing(model, rank, weights, state, budget)


def admitted_under_each(
    request: TargetRequest, weights: np.ndarray, start: np.ndarray, budget: Budget
) -> np.ndarray:
    """From 0 to 1, under `(draws, networks, K)` weights, given who is admitted under similar ones.

    The request's own weights must be positive wherever any of these are.
    """
    admitted = np.zeros(weights.shape)
    seed = request.stream(0).integers(2**63, size=1, dtype=np.uint64)

    def solve(index: int, model: SlotModel, share: Budget) -> None:
        own = np.ascontiguousarray(weights[:, index, model.users].clip(0))
        terms = own / own.max(), start[index, model.users], seed.copy()
        admitted[:, index, model.users] = _admitted(model, request.rank, *terms, share) * (own > 0)

    if weights.size:
        on_each_model(request, solve, budget)
    return admitted
