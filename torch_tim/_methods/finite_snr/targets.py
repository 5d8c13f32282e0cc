"""Admission at SINR targets: slots with power control, and then free precoders."""

import copy
import itertools
import math

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from .kernels.beams import Beams, walk
from .kernels.slot import FULL, Needs
from .kernels.slot_search import anneal_slots, best_slots
from .powers import least_powers

_EXACT_USERS = 12  # up to here slots are found from all subsets, at a cost of 3**users

# Annealing at effort 1. More sweeps admit more, with falling returns. Their cost grows as the cube
# of the users, so larger networks get fewer.
_SWEEPS, _SWEEPS_TIMES_USERS = 20_000, 1e6
# In a heavy user's weight, and in a light one's. Hotter wastes sweeps; colder freezes early.
_HOTTEST, _COLDEST = 0.2, 0.09
_COOLING_STEPS = 16
_SECONDS_A_PAIR = 4e-5  # roughly, for annealing at effort 1
_SLOT_TIME = 0.2  # of a time limit, where free precoders follow

# Free precoders at effort 1: cycles in all, and the operations that cap them on large networks.
_CYCLES_A_USER, _MOST_OPERATIONS = 4, 1e7
# Walks start in turn from the best scheme, and from fresh slots of a lower effort. Longer walks
# climb further from one start, and try fewer.
_CYCLES_A_WALK, _FRESH_EFFORT = 80, 0.05
_HIGHEST_FREE_RANK = 32  # above this only slots are used: a decoder costs the cube of the rank


class _Network:
    """The users of one network that have weight, and that could meet their target alone."""

    def __init__(self, request: ChannelRequest, index: int, targets: np.ndarray) -> None:
        snr, self.rank, self.power_control = request.snr[index], request.rank, request.power_control
        self.users = np.flatnonzero(
            (request.weights[index] > 0) & (targets <= FULL * snr.diagonal())
        )
        pairs = np.ix_(self.users, self.users)
        self.conflicts, self.targets = request.conflicts[index][pairs], targets[self.users]
        self.snr = np.where(self.conflicts, 0, snr[pairs])  # such pairs never meet
        self.floor = self.targets / self.snr.diagonal()
        self.cross = self.snr * ~np.eye(len(self.users), dtype=bool)
        weights = request.weights[index, self.users]
        self.weights = np.maximum(weights / weights.max(initial=0), 1e-100)
        self.vectors = np.zeros((2, len(self.users), self.rank))  # precoders, then decoders
        self.power = np.zeros(len(self.users))

    @property
    def weight(self) -> float:
        return float(self.weights[self.power > 0].sum())

    def emptied(self) -> "_Network":
        other = copy.copy(self)
        other.vectors, other.power = np.zeros_like(self.vectors), np.zeros_like(self.power)
        return other

    def offer(self, vectors: np.ndarray) -> bool:
        """Keep these vectors if they are heavier, and powers for them are found."""
        on = np.flatnonzero(vectors[0].any(1))
        if self.weights[on].sum() <= self.weight:
            return True
        chosen = vectors[:, on]
        power = least_powers(self.snr[np.ix_(on, on)], self.targets[on], chosen, self.power_control)
        if power is not None:
            self.vectors[...], self.power[...] = 0, 0
            self.vectors[:, on], self.power[on] = chosen, power
        return power is not None


def _offer_slots(network: _Network, assigned: np.ndarray) -> None:
    vectors = np.stack([assigned[:, None] == np.arange(network.rank)] * 2).astype(float)
    # Only a set on the very edge of fitting fails here.
    while not network.offer(vectors):
        on = np.flatnonzero(vectors[0].any(1))
        vectors[:, on[np.argmin(network.weights[on] / network.floor[on])]] = 0


def _anneal(needs: Needs, rank: int, best: np.ndarray, state: np.ndarray, budget: Budget) -> None:
    light, heavy = np.quantile(needs.weights, [0.1, 0.9])
    sweeps = math.ceil(budget.effort * min(_SWEEPS, _SWEEPS_TIMES_USERS / len(best)))
    assigned, steps = np.full(len(best), -1), min(sweeps, _COOLING_STEPS)
    for temperature in np.geomspace(_HOTTEST * heavy, _COLDEST * max(light, heavy / 100), steps):
        anneal_slots(needs, rank, assigned, best, temperature, sweeps // steps, state, budget.stop)
        budget.advance(1 / steps)
        if budget.spent or (best >= 0).all():
            break
    # A quench lets in whoever still fits, however light.
    anneal_slots(needs, rank, best.copy(), best, 0.0, 4 * rank, state, budget.stop)


def _fill_slots(network: _Network, state: np.ndarray, budget: Budget) -> None:
    users, weights = len(network.users), network.weights
    demand = network.floor[:, None] * network.cross
    needs = Needs(demand, network.floor, network.conflicts, weights, network.power_control)
    best, rank = np.full(users, -1), min(network.rank, users)
    if users <= _EXACT_USERS:
        best_slots(needs, rank, best)
    elif rank == users:
        best = np.arange(users)
    else:
        for turn in budget.rounds(_SECONDS_A_PAIR * users**2):
            _anneal(needs, rank, best, state, turn)
            if (best >= 0).all():
                break
    _offer_slots(network, best)


def _beams(network: _Network) -> Beams:
    order, (_, users, rank) = np.argsort(network.power == 0, kind="stable"), network.vectors.shape
    cross = network.cross[np.ix_(order, order)]
    power = network.power[order] + np.zeros((2, 1))
    return Beams(
        np.pad(np.stack([cross, cross.T]), ((0, 0), (0, 0), (0, -users % 4))),
        network.floor[order],
        network.snr.diagonal()[order],
        network.weights[order],
        order,
        np.pad(np.ascontiguousarray(network.vectors[:, order]), ((0, 0), (0, 0), (0, -rank % 4))),
        power,
        np.ones((2, users)),
        np.array([np.count_nonzero(network.power)]),
        rank,
        network.power_control,
    )


def _free_precoders(network: _Network, state: np.ndarray, budget: Budget) -> None:
    users, rank = len(network.users), network.rank
    operations = np.count_nonzero(network.power) * rank**2 * (users + 4 * rank)
    cycles = math.ceil(budget.effort * min(_CYCLES_A_USER * users, _MOST_OPERATIONS / operations))
    left = math.inf if budget.timed else cycles
    for is_fresh in itertools.cycle((False, True)):
        if left <= 0 or budget.spent or network.power.all():
            break
        start = network.emptied() if is_fresh else network
        if is_fresh:
            _fill_slots(start, state, budget.with_effort(_FRESH_EFFORT))
        turn, best = int(min(left, _CYCLES_A_WALK)), np.zeros_like(network.vectors)
        network.offer(start.vectors)
        walk(_beams(start), turn, start.weight, best, state, budget.stop)
        network.offer(best)
        left -= turn
        budget.advance(turn / cycles)


def _each_network(
    request: ChannelRequest, targets: np.ndarray, budget: Budget, free: bool
) -> ChannelSolution:
    networks, users = request.weights.shape
    vectors, power = np.zeros((2, networks, users, request.rank)), np.zeros((networks, users))
    seed = request.stream(0).integers(2**63, size=1, dtype=np.uint64)

    def solve(index: int, share: Budget) -> None:
        network, state = _Network(request, index, targets[index]), seed.copy()
        if not len(network.users):
            return
        # Vectors that are not slots would have conflicting flows share channel uses.
        frees = free and 1 < request.rank <= _HIGHEST_FREE_RANK and not network.conflicts.any()
        part = _SLOT_TIME if frees else 1.0
        with share.share(time=part, progress=part) as slots, np.errstate(all="ignore"):
            _fill_slots(network, state, slots)
        if frees:
            with share.share(progress=1.0) as rest, np.errstate(all="ignore"):
                _free_precoders(network, state, rest)
        vectors[:, index, network.users], power[index, network.users] = (
            network.vectors,
            network.power,
        )

    budget.in_jobs(solve, np.ones(networks), np.arange(networks))
    return ChannelSolution(precoders=vectors[0], decoders=vectors[1], power=power)


def slots_only(request: ChannelRequest, targets: np.ndarray, budget: Budget) -> ChannelSolution:
    return _each_network(request, targets, budget, free=False)


def slots_then_precoders(
    request: ChannelRequest, targets: np.ndarray, budget: Budget
) -> ChannelSolution:
    """Slots stay unless free precoders serve strictly more weight."""
    return _each_network(request, targets, budget, free=True)
