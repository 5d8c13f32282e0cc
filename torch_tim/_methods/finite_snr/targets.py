"""Admission at SINR targets: slots with power control, then free precoders or a proof."""

import math

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from .admission_bounds import ROUNDING, bound_by_cliques, bound_by_prices, meets
from .free_precoders import can_be_free, free_precoders
from .network import EXACT_USERS, Network
from .outage import MovingNetwork, assign_reliable_slots, network_at, powers_with_margin
from .powers import mmse_decoders
from .pricing import PRICED_USERS, Pricing
from .slots import assign_slots, offer_slots, slots_from_subsets

_SLOT_TIME = 0.2  # of a time limit, where free precoders follow
_RELIABLE_SLOT_TIME = 0.5  # the same under fading, where slots have two searches
_SEARCH_TIME = 0.95  # of the slots' time on gains that move; the rest widens the margins

_FIRST_TIME, _FIRST_SECONDS = 0.3, 0.7  # the search before a proof ends at the sooner of these
_PROOF_TIME = 0.7  # of what is left then; an unproved search goes on with the rest
_PROOF_WORK = 5e8  # at effort 1, about a second
_USUAL_USERS, _LARGE_PROOF_WORK = 64, 2e7  # on more users a proof seldom ends, so it gets less


def _keep_slots(network: Network, assigned: np.ndarray, budget: Budget) -> None:
    """If they are no lighter than what the network has."""
    if not isinstance(network, MovingNetwork):
        offer_slots(network, assigned)
        return
    power = powers_with_margin(network.moving, assigned, budget)
    if meets(network.weights[power > 0].sum(), network.weight):
        network.vectors, network.power = network.in_slots(np.where(power > 0, assigned, -1)), power


def _assign(network: Network, time: float, state: np.ndarray, budget: Budget) -> np.ndarray:
    if isinstance(network, MovingNetwork):
        with budget.share(time=time * _SEARCH_TIME, progress=time) as share:
            return assign_reliable_slots(network, state, share)
    with budget.share(time=time, progress=time) as share:
        return assign_slots(network, state, share)


def _with_free_precoders(network: Network, state: np.ndarray, budget: Budget) -> None:
    fades = isinstance(network, MovingNetwork)
    assigned = _assign(network, _RELIABLE_SLOT_TIME if fades else _SLOT_TIME, state, budget)
    in_slots = network.emptied()
    _keep_slots(in_slots, assigned, budget)
    # Under fading the stand-in has the fade margin, so whatever vectors serve it are reliable.
    offer_slots(network, assigned)
    with budget.share(progress=1.0) as share:
        free_precoders(network, state, share)
    if fades and meets(in_slots.weight, network.weight):
        network.vectors, network.power = in_slots.vectors, in_slots.power
    elif fades:
        on = np.flatnonzero(network.power)
        network.power /= network.power.max()  # raising all together raises every SINR
        snr = network.snr[np.ix_(on, on)]
        network.vectors[1, on] = mmse_decoders(snr, network.vectors[0, on], network.power[on])


def _heaviest_slot(network: Network, pricing: Pricing, budget: Budget) -> float:
    """Offer the heaviest set for one slot, and return a bound on it."""
    with budget.share(time=_PROOF_TIME) as share:
        found, bound = pricing.search(network.weights, network.weight, math.inf, share)
    for members in found[-1:]:
        _keep_slots(network, np.where(members, 0, -1), budget)
    return bound


def _proof_work(network: Network, budget: Budget) -> float:
    """Above rank 1 a proof takes far longer than the search, so it must be asked for."""
    users = len(network.users)
    if users > PRICED_USERS:
        return 0.0
    if budget.timed:
        return math.inf
    if network.rank > 1:
        return _PROOF_WORK * max(budget.effort - 1, 0)
    return budget.effort * (_PROOF_WORK if users <= _USUAL_USERS else _LARGE_PROOF_WORK)


def _with_bound(network: Network, state: np.ndarray, budget: Budget) -> float:
    """Search slots, and return a bound on all slots."""

    def search(time: float) -> None:
        if not meets(network.weight, bound):
            _keep_slots(network, _assign(network, time, state, budget), budget)

    if len(network.users) <= EXACT_USERS:
        assigned = slots_from_subsets(network, True, budget)
        bound = network.weights[assigned >= 0].sum()
        _keep_slots(network, assigned, budget)
        search(1.0)
        return bound
    pricing = Pricing(network, _proof_work(network, budget), budget)
    bound = bound_by_cliques(pricing.apart, network.weights, network.rank)
    if not pricing.work:
        search(1.0)
        return bound
    first = min(_FIRST_TIME, _FIRST_SECONDS / max(budget.seconds_left, 1e-9))
    if network.rank == 1:
        bound = min(bound, _heaviest_slot(network, pricing, budget))
    else:
        search(first if budget.timed else 1.0)
        pricing.add(network.vectors[0].T > 0)
        with budget.share(time=_PROOF_TIME) as share:
            terms = network.weights, network.rank, network.weight, bound
            bound = bound_by_prices(pricing, *terms, share)
    if budget.timed or network.rank == 1:
        search(1.0)
    return bound


def _without_rounding(bound: float, weight: float) -> float:
    """The weight, or a whole number, if the search's arithmetic has only just missed that."""
    return next((x for x in (weight, round(bound)) if abs(bound - x) <= ROUNDING * bound), bound)


def _each_network(
    request: ChannelRequest, targets: np.ndarray, budget: Budget, free: bool
) -> ChannelSolution:
    networks, users = request.weights.shape
    vectors, power = np.zeros((2, networks, users, request.rank)), np.zeros((networks, users))
    seed, bounds = request.stream(0).integers(2**63, size=1, dtype=np.uint64), np.zeros(networks)

    def admit(network: Network, state: np.ndarray, share: Budget) -> float:
        # No margin is known to be enough for samples, so they keep to slots.
        if not (free and can_be_free(network) and request.channel.samples is None):
            return _with_bound(network, state, share)
        _with_free_precoders(network, state, share)
        return bound_by_cliques(network.conflicts, network.weights, request.rank)

    def solve(index: int, share: Budget) -> None:
        network = network_at(request, index, targets[index])
        if not len(network.users):
            return
        with np.errstate(all="ignore"):
            bound = admit(network, seed.copy(), share)
        weights = request.weights[index, network.users]
        bounds[index] = _without_rounding(bound * weights.max(), weights[network.power > 0].sum())
        vectors[:, index, network.users] = network.vectors
        power[index, network.users] = network.power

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
