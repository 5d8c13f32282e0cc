"""Admission at SINR targets: slots with power control, and then free precoders."""

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from .free_precoders import can_be_free, free_precoders
from .network import Network
from .outage import MovingNetwork, assign_reliable_slots, powers_with_margin
from .powers import mmse_decoders
from .slots import assign_slots, offer_slots

_SLOT_TIME = 0.2  # of a time limit, where free precoders follow
_RELIABLE_SLOT_TIME = 0.5  # the same under fading, where slots have two searches
_SEARCH_TIME = 0.95  # of the slots' time on gains that move; the rest widens the margins


def _on_fixed_gains(network: Network, free: bool, state: np.ndarray, budget: Budget) -> None:
    part = _SLOT_TIME if free else 1.0
    with budget.share(time=part, progress=part) as share:
        offer_slots(network, assign_slots(network, state, share))
    if free:
        with budget.share(progress=1.0) as share:
            free_precoders(network, state, share)


def _on_moving_gains(network: MovingNetwork, free: bool, state: np.ndarray, budget: Budget) -> None:
    part = _RELIABLE_SLOT_TIME if free else 1.0
    with budget.share(time=part * _SEARCH_TIME, progress=part) as share:
        assigned = assign_reliable_slots(network, state, share)
    power = powers_with_margin(network.moving, assigned, budget)
    if free:
        # The stand-in has the fade margin, so whatever vectors serve it are reliable.
        offer_slots(network, assigned)
        with budget.share(progress=1.0) as share:
            free_precoders(network, state, share)
    if network.weight <= network.weights[power > 0].sum() * (1 + 1e-12):
        network.vectors, network.power = network.in_slots(np.where(power > 0, assigned, -1)), power
        return
    on = np.flatnonzero(network.power)
    network.power /= network.power.max()  # raising all together raises every SINR
    snr = network.snr[np.ix_(on, on)]
    network.vectors[1, on] = mmse_decoders(snr, network.vectors[0, on], network.power[on])


def _each_network(
    request: ChannelRequest, targets: np.ndarray, budget: Budget, free: bool
) -> ChannelSolution:
    networks, users = request.weights.shape
    vectors, power = np.zeros((2, networks, users, request.rank)), np.zeros((networks, users))
    seed = request.stream(0).integers(2**63, size=1, dtype=np.uint64)
    free = free and request.channel.samples is None  # no margin is known to be enough for samples

    def solve(index: int, share: Budget) -> None:
        network: Network
        if request.outage is None:
            network = Network(request, index, request.snr[index], targets[index])
        else:
            network = MovingNetwork(request, index, targets[index])
        if not len(network.users):
            return
        with np.errstate(all="ignore"):
            if isinstance(network, MovingNetwork):
                _on_moving_gains(network, free and can_be_free(network), seed.copy(), share)
            else:
                _on_fixed_gains(network, free and can_be_free(network), seed.copy(), share)
        vectors[:, index, network.users] = network.vectors
        power[index, network.users] = network.power

    if users:
        budget.in_jobs(solve, np.ones(networks), np.arange(networks))
    return ChannelSolution(precoders=vectors[0], decoders=vectors[1], power=power)


def slots_only(request: ChannelRequest, targets: np.ndarray, budget: Budget) -> ChannelSolution:
    return _each_network(request, targets, budget, free=False)


def slots_then_precoders(
    request: ChannelRequest, targets: np.ndarray, budget: Budget
) -> ChannelSolution:
    """Slots stay unless free precoders serve strictly more weight."""
    return _each_network(request, targets, budget, free=True)
