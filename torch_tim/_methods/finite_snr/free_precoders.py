"""From slots to free precoders, which may serve a few users more."""

import itertools
import math

import numpy as np

from ..._base.budget import Budget
from .kernels.beams import Beams, walk
from .network import Network
from .slots import assign_slots, offer_slots

_CYCLES_A_USER = 4  # at effort 1
_MOST_OPERATIONS = 1e7  # which cap those on large networks
# Walks start in turn from the best scheme, and from fresh slots of a lower effort.
_CYCLES_A_WALK = 80  # longer walks climb further from one start, and try fewer
_FRESH_EFFORT = 0.05
_HIGHEST_RANK = 32  # above this only slots are used: a decoder costs the cube of the rank


def can_be_free(network: Network) -> bool:
    """Vectors that are not slots would have conflicting flows share channel uses."""
    return 1 < network.rank <= _HIGHEST_RANK and not network.conflicts.any()


def _beams(network: Network) -> Beams:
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


def free_precoders(network: Network, state: np.ndarray, budget: Budget) -> None:
    users, rank = len(network.users), network.rank
    operations = np.count_nonzero(network.power) * rank**2 * (users + 4 * rank)
    cycles = math.ceil(budget.effort * min(_CYCLES_A_USER * users, _MOST_OPERATIONS / operations))
    left = math.inf if budget.timed else cycles
    for is_fresh in itertools.cycle((False, True)):
        if left <= 0 or budget.spent or network.power.all():
            break
        start = network.emptied() if is_fresh else network
        if is_fresh:
            offer_slots(start, assign_slots(start, state, budget.with_effort(_FRESH_EFFORT)))
        turn, best = int(min(left, _CYCLES_A_WALK)), np.zeros_like(network.vectors)
        network.offer(start.vectors)
        walk(_beams(start), turn, start.weight, best, state, budget.stop)
        network.offer(best)
        left -= turn
        budget.advance(turn / cycles)
