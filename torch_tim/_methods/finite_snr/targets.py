"""Admission at SINR targets: slots with power control, then free precoders or a proof."""

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from .precoders.free_precoders import FreeScheme, can_be_free, free_precoders
from .slots.admission import SlotAdmission
from .slots.admission_bounds import ROUNDING, meets
from .slots.choice import slot_model

_SLOT_TIME = 0.2  # of a time limit, where free precoders follow
_SLOW_SLOT_TIME = 0.5  # the same for a slow model, whose slots have two searches


def _with_free_precoders(slots: SlotAdmission, budget: Budget) -> SlotAdmission | FreeScheme:
    """The model's stand-in is sure, so any vectors that serve the stand-in truly serve."""
    slots.search(_SLOW_SLOT_TIME if slots.model.is_slow else _SLOT_TIME, budget)
    if budget.spent or slots.power.all():
        return slots
    with budget.share(progress=1.0) as share:
        free = free_precoders(slots, share)
    if meets(slots.weight, free.weight):
        return slots
    if slots.model.is_slow:
        free.raise_powers()
    return free


def _without_rounding(bound: float, weight: float) -> float:
    """The weight, or a whole number, if the search's arithmetic has only just missed that."""
    return next((x for x in (weight, round(bound)) if abs(bound - x) <= ROUNDING * bound), bound)


def _each_network(
    request: ChannelRequest, targets: np.ndarray, budget: Budget, free: bool
) -> ChannelSolution:
    networks, users = request.weights.shape
    vectors, power = np.zeros((2, networks, users, request.rank)), np.zeros((networks, users))
    seed, bounds = request.stream(0).integers(2**63, size=1, dtype=np.uint64), np.zeros(networks)

    def solve(index: int, share: Budget) -> None:
        model = slot_model(request, index, targets[index])
        if not len(model.users):
            return
        weights = request.weights[index, model.users]
        shares = np.maximum(weights / weights.max(), 1e-100)
        slots = SlotAdmission(model, shares, request.rank, seed.copy())
        with np.errstate(all="ignore"):
            if free and can_be_free(slots):
                found, bound = _with_free_precoders(slots, share), shares.sum()
            else:
                found, bound = slots, slots.solve(share)
        bounds[index] = _without_rounding(bound * weights.max(), weights[found.power > 0].sum())
        vectors[:, index, model.users], power[index, model.users] = found.vectors, found.power

    if users:
        budget.in_jobs(solve, np.ones(networks), np.arange(networks))
    return ChannelSolution(
        precoders=vectors[0], decoders=vectors[1], power=power, upper_bound=bounds
    )


def slots_only(request: ChannelRequest, targets: np.ndarray, budget: Budget) -> ChannelSolution:
    return _each_network(request, targets, budget, free=False)


def slots_then_precoders(
    request: ChannelRequest, targets: np.ndarray, budget: Budget
) -> ChannelSolution:
    """Slots stay unless free precoders serve more weight. The bound covers what was tried."""
    return _each_network(request, targets, budget, free=True)
