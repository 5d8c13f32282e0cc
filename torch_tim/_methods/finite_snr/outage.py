"""Slots on gains that move, in which each user misses its target no more often than allowed.

A network of fixed gains stands in first, since its search is far quicker. Under Rayleigh fading its
own gains are lowered by the fade margin, which is always enough. Over samples, each need is its own
quantile, which is about right. The true test then thins that answer out, and anneals from there.
"""

import math

import numpy as np

from ..._base.budget import Budget
from ..._networks.base_channel import allowed_misses
from ..._requests.channel_request import ChannelRequest
from .kernels.outage import RAYLEIGH, MovingNeeds, fill_slots, mark_slots, widest_margins
from .kernels.outage_search import Search, anneal_under_outage, thin_out
from .kernels.slot import Needs
from .network import EXACT_USERS, LENIENCE, Network, scaled
from .slots import assign_slots, slots_from_subsets, temperatures

_NEVER = 1e30  # the power needed in a sample in which a user's own signal is not heard
_STAND_IN_TIME = 0.3  # of a time limit
_STAND_IN_EFFORT = 0.3  # over samples, where it only gives a start
_WORK_A_USER = 1e6  # of the annealing at effort 1, in updates of one user's need in each sample
_MOST_WORK = 4e7  # about two seconds over `_USUAL_SAMPLES`
_USUAL_SAMPLES = 200  # with more, the work falls as their root, so that time grows as that root
_SECONDS_A_USER = 0.05  # roughly
_TRUE_FILL_USERS = 200  # above this the true test of a slot is too slow beside the stand-in
_VERDICTS = 2**18  # that are remembered; a power of 2


def _needs_by_sample(snr: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From `(K, K, S)`, which it overwrites: the demands, and the floors."""
    own = np.arange(len(targets))
    floor = targets[:, None] / np.maximum(snr[own, own], targets[:, None] / _NEVER)
    snr *= floor[:, None]
    snr[own, own] = 0
    return snr, floor


class MovingNetwork(Network):
    """Its `snr` is the stand-in, and `moving` has the true needs."""

    def __init__(self, request: ChannelRequest, index: int, targets: np.ndarray) -> None:
        assert request.outage is not None
        demand, floor = _needs_by_sample(request.snr_by_sample(index), targets)
        exponent, samples = -math.log1p(-request.outage), floor.shape[1]
        if request.channel.fading:
            misses, stand_in = RAYLEIGH, request.snr[index].copy()
            np.fill_diagonal(stand_in, stand_in.diagonal() * exponent)
        else:
            misses = allowed_misses(request.outage, samples)
            at = samples - 1 - misses
            alone = np.partition(floor, at)[:, at]
            stand_in = np.array([np.partition(row, at)[:, at] for row in demand]) / alone[:, None]
            np.fill_diagonal(stand_in, targets / alone)
        super().__init__(request, index, stand_in, targets)
        if len(self.users) < len(targets):
            demand, floor = demand[np.ix_(self.users, self.users)], floor[self.users]
        self.moving = MovingNeeds(
            demand, floor, self.floor, self.conflicts, misses, exponent, self.power_control
        )
        self.has_sure_needs = misses == RAYLEIGH

    @property
    def lenient_needs(self) -> Needs:
        if self.moving.misses == RAYLEIGH:
            # The log of 1 + a sum is at most the sum of the logs, so this margin is necessary.
            exponent = self.moving.exponent
            return scaled(self.needs, LENIENCE * exponent / math.expm1(exponent))
        # Over samples, quantiles do not add up. Each still holds alone, which sets pairs apart.
        needs = scaled(self.needs, LENIENCE)
        pushed = needs.demand * (needs.floor if self.power_control else 1)
        apart = (pushed > 1) | (pushed.T > 1) | (needs.demand * needs.demand.T > 1)
        return needs._replace(demand=np.zeros_like(pushed), conflicts=apart | needs.conflicts)

    def subsets(self, in_doubt: bool, budget: Budget) -> np.ndarray:
        shares_a_slot = np.zeros(1 << len(self.users), bool)
        mark_slots(self.moving, in_doubt, shares_a_slot, budget.stop)
        return shares_a_slot

    def fill(self, orders: np.ndarray) -> np.ndarray:
        if self.has_sure_needs and len(self.users) > _TRUE_FILL_USERS:
            return super().fill(orders)
        filled = np.zeros((len(orders), len(self.users)), bool)
        fill_slots(self.moving, np.ascontiguousarray(orders), filled)
        return filled

    def slot_powers(self, members: np.ndarray, budget: Budget) -> np.ndarray | None:
        powers = np.zeros(len(self.users))
        short = widest_margins(self.moving, members, powers, budget.stop)
        return powers[members] if short < 0 else None


def network_at(request: ChannelRequest, index: int, targets: np.ndarray) -> Network:
    if request.outage is None:
        return Network(request, index, request.snr[index], targets)
    return MovingNetwork(request, index, targets)


def outage_search(network: MovingNetwork, rank: int) -> Search:
    users, needs = len(network.users), network.needs
    # How far a pair pushes each other up, and how much of the limit one's least power costs.
    pushed = needs.demand * needs.floor
    rivalry = np.sqrt(needs.demand * needs.demand.T + pushed + pushed.T) + 1e-30
    keys = np.random.default_rng(0).integers(2**63, size=users)
    verdicts, pairs = np.zeros(_VERDICTS, np.int64), np.zeros((users, users), np.int8)
    return Search(network.moving, network.weights, rivalry, rank, keys, verdicts, pairs)


def _anneal(search: Search, best: np.ndarray, state: np.ndarray, budget: Budget) -> None:
    samples = search.needs.floor.shape[1]
    work = budget.effort * min(_WORK_A_USER * len(best), _MOST_WORK)
    work *= min(1, math.sqrt(_USUAL_SAMPLES / samples))
    assigned, ladder = best.copy(), temperatures(search.weights)
    for temperature in [*ladder, 0.0]:
        if budget.spent or (best >= 0).all():
            break
        if not temperature:  # a quench lets in whoever still fits, however light
            assigned = best.copy()
        share = work / len(ladder)
        anneal_under_outage(search, assigned, best, temperature, share, state, budget.stop)
        budget.advance(1 / len(ladder))


def assign_reliable_slots(network: MovingNetwork, state: np.ndarray, budget: Budget) -> np.ndarray:
    """Each user's slot, or -1."""
    users = len(network.users)
    rank = min(network.rank, users)
    if users <= EXACT_USERS:
        return slots_from_subsets(network, False, budget)
    is_sampled = network.moving.misses != RAYLEIGH
    with budget.share(time=_STAND_IN_TIME, progress=_STAND_IN_TIME) as share:
        best = assign_slots(network, state, share.scaled(_STAND_IN_EFFORT if is_sampled else 1))
    search = outage_search(network, rank)
    if is_sampled:
        thin_out(search, best)
    with budget.share(progress=1.0) as share:
        for turn in share.rounds(_SECONDS_A_USER * users):
            _anneal(search, best, state, turn)
            if (best >= 0).all():
                break
    return best


def powers_with_margin(needs: MovingNeeds, assigned: np.ndarray, budget: Budget) -> np.ndarray:
    """Power that is left over goes to margin, because the least powers fit only these samples."""
    powers = np.zeros(len(assigned))
    for slot in np.unique(assigned[assigned >= 0]):
        members = np.flatnonzero(assigned == slot)
        # Only a set on the very edge of fitting loses a user here.
        while len(members) and (short := widest_margins(needs, members, powers, budget.stop)) >= 0:
            members = np.delete(members, short)
    return powers
