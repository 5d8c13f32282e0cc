"""Admission at SINR targets: slots with power control, then free precoders or a proof."""

import numpy as np

from ..._base.budget import Budget
from ..._base.stages import run_stages
from ..._requests.channel_request import TargetRequest
from ..._requests.solutions import ChannelSolution
from .precoders.free_precoders import FreeScheme, can_be_free, free_precoders
from .slots.admission import REPAIR_STAGES, STAGES, SlotAdmission
from .slots.admission_bounds import ROUNDING, meets
from .slots.choice import on_each_model
from .slots.model import SlotModel
from .starts import Kept, Starts, begin, check_is_covered

_SLOT_TIME = 0.2  # of a time limit, where free precoders follow
_SLOW_SLOT_TIME = 0.5  # the same for a slow model, whose slots have two searches


def _with_free_precoders(
    slots: SlotAdmission, start: Kept, budget: Budget
) -> SlotAdmission | FreeScheme:
    """The model's stand-in is sure, so any vectors that serve the stand-in truly serve."""
    slots.anneal(budget, _SLOW_SLOT_TIME if slots.model.is_slow else _SLOT_TIME)
    if budget.spent or slots.power.all():
        return slots
    with budget.share(progress=1.0) as share:
        free = free_precoders(slots, start.vectors, share)
    if meets(slots.weight, free.weight):
        return slots
    if slots.model.is_slow:
        free.raise_powers()
    return free


def _without_rounding(bound: float, weight: float) -> float:
    """The weight, or a whole number, if the search's arithmetic has only just missed that."""
    return next((x for x in (weight, round(bound)) if abs(bound - x) <= ROUNDING * bound), bound)


def admit_at_targets(
    request: TargetRequest, may_free: bool, starts: Starts, budget: Budget
) -> ChannelSolution:
    """A start stays unless slots serve more weight, and slots unless free precoders do.

    The bound covers what the method may try.
    """
    if starts.scheme is not None:
        check_is_covered(request, starts.scheme, may_free)
    networks, users = request.weights.shape
    vectors, power = np.zeros((2, networks, users, request.rank)), np.zeros((networks, users))
    seed, bounds = request.stream(0).integers(2**63, size=1, dtype=np.uint64), np.zeros(networks)
    band = np.zeros(power.shape, np.int64)

    def solve(index: int, model: SlotModel, share: Budget) -> None:
        weights = request.weights[index, model.users]
        shares = np.maximum(weights / weights.max(), 1e-100)
        slots = SlotAdmission(model, shares, request.rank, seed.copy())
        start = begin(starts, index, slots, share)
        found: SlotAdmission | FreeScheme | Kept = slots
        if not (may_free and can_be_free(model, request.rank)):
            run_stages(STAGES if share.effort else REPAIR_STAGES, slots, share)
        elif share.effort:
            found = _with_free_precoders(slots, start, share)
        if meets(shares[start.power > 0].sum(), shares[found.power > 0].sum()):
            found = start
        weight = weights[found.power > 0].sum()
        bounds[index] = _without_rounding(slots.bound * weights.max(), weight)
        vectors[:, index, model.users], power[index, model.users] = found.vectors, found.power
        band[index, model.users] = found.band

    on_each_model(request, solve, budget)
    return ChannelSolution(
        precoders=vectors[0], decoders=vectors[1], power=power, band=band, upper_bound=bounds
    )
