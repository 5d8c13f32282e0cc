"""Powers for the largest weighted sum rate, for a flat batch."""

import math
from typing import Any

import numpy as np
import scipy

from ...._base.budget import Budget
from ...._networks.base_channel import moves
from ...._requests.channel_request import ChannelRequest
from ...._requests.solutions import ChannelSolution
from .kernels.expected_rate import EVERY_PATTERN_USERS, improve_powers
from .kernels.search import Networks, best_powers
from .rate_model import fading_points

_SECONDS_A_GAIN = 1e-7, 5e-7  # roughly: for the starts, and for the search at effort 1
_WORK = 2e9  # multiplications at effort 1, about a second, for improving by the true rate
_CACHED_USERS = 30_000  # on more, it pays to give neighbours near numbers
_MOST_FADING_USERS = 500  # of a sparse channel; on more, that work would not get through a sweep


def _at_full_scale(powers: np.ndarray) -> np.ndarray:
    """Raising all powers together raises every SINR."""
    return powers / np.maximum(powers.max(1, keepdims=True, initial=0), 1e-300)


def _improve(
    request: ChannelRequest, weights: np.ndarray, gap: float, powers: np.ndarray, budget: Budget
) -> None:
    """By the true rate where the search had only the mean gains, and by all on/off patterns."""
    channel, users = request.channel, (weights > 0).sum(1)
    most = math.inf if moves(channel) else EVERY_PATTERN_USERS
    most = min(most, _MOST_FADING_USERS) if channel.is_sparse else most
    chosen = np.flatnonzero((users > 0) & (users <= most))

    def improve(snr: np.ndarray, conflicts: np.ndarray, places: Any) -> None:
        found, points = powers[places], fading_points(snr, gap, bool(channel.fading))
        problem = snr, weights[places], conflicts, gap, points, request.power_control
        improve_powers(*problem, found, _WORK * budget.effort, budget.stop)
        powers[places] = found

    def one(job: int, _: Budget) -> None:
        """On its own, as its points must not depend on the others."""
        on = np.flatnonzero(weights[chosen[job]] > 0)
        part = request.among(chosen[job], on)
        improve(part.snr_by_sample(0)[None], part.conflicts, np.ix_(chosen[job, None], on))

    def several(first: int, last: int) -> None:
        members = chosen[first:last]
        improve(request.snr[members, :, :, None], request.conflicts[members], members)

    if moves(channel) or channel.is_sparse:
        budget.in_jobs(one, np.ones(len(chosen)), chosen)
    else:
        budget.in_chunks(several, len(chosen), _SECONDS_A_GAIN[0] * channel.users**2)


def _networks(request: ChannelRequest, gap: float, starts: np.ndarray | None) -> Networks:
    own, snr, ends, edge_snr = request.listed_or_dense
    weights = np.where(own > 0, request.weights, 0)
    weights = weights / np.maximum(weights.max(1, keepdims=True, initial=0), 1e-300)
    # Those who would gain most alone choose first, and the best alone is one of the starts.
    worth = np.where(weights > 0, weights * np.log1p(own / gap), -1)
    order, alone = np.argsort(-worth, axis=1, kind="stable"), np.zeros(own.shape)
    np.put_along_axis(alone, order[:, :1], 1, 1)
    starts = alone[:, None] if starts is None else np.concatenate([alone[:, None], starts], 1)
    starts = starts * (weights > 0)[:, None]
    return Networks(own / gap, weights, order, snr, ends, edge_snr, request.conflict_ends, starts)


def _renumbered(networks: Networks) -> tuple[Networks, np.ndarray]:
    """With near numbers for neighbours, and each user's new number."""
    users, orders = networks.own.shape[1], []
    for senders, receivers in networks.ends:
        graph = scipy.sparse.csr_array(
            (np.ones(len(senders), bool), (receivers, senders)), (users,) * 2
        )
        orders.append(scipy.sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))
    old = np.array(orders, np.int64)
    new = old.argsort(1)
    by_user = {x: np.take_along_axis(getattr(networks, x), old, 1) for x in ("own", "weights")}
    by_user["starts"] = np.take_along_axis(networks.starts, old[:, None], 2)
    for name in ("order", "ends", "conflicts"):
        by_user[name] = np.array(
            [x.take(y) for x, y in zip(new, getattr(networks, name), strict=True)]
        )
    return networks._replace(**by_user), new


def sum_rate_powers(
    request: ChannelRequest, gap: float, budget: Budget, starts: np.ndarray | None = None
) -> ChannelSolution:
    """`starts` is `(networks, any, K)`: allowed powers from which the search may begin."""
    networks, powers = _networks(request, gap, starts), np.zeros(request.weights.shape)
    weights, numbers = networks.weights, None
    if request.channel.users > _CACHED_USERS and len(powers):
        networks, numbers = _renumbered(networks)
    seed = request.stream(0).integers(2**63, dtype=np.uint64)

    def solve(first: int, last: int, stop: np.ndarray = budget.stop) -> None:
        chosen = Networks(*(field[first:last] for field in networks))
        effort = math.inf if budget.timed else budget.effort
        best_powers(chosen, request.power_control, effort, seed, powers[first:last], stop)

    if budget.timed:
        each = np.arange(len(powers))
        budget.in_jobs(lambda i, share: solve(i, i + 1, share.stop), np.ones(len(each)), each)
    else:
        gains = 1 + networks.snr.shape[1] ** 2 + networks.ends.shape[2] + networks.own.shape[1]
        budget.in_chunks(
            solve, len(powers), gains * float(np.dot(_SECONDS_A_GAIN, [1, budget.effort]))
        )
    powers = _at_full_scale(powers if numbers is None else np.take_along_axis(powers, numbers, 1))
    _improve(request, weights, gap, powers, budget.unstoppable() if budget.timed else budget)
    return ChannelSolution.in_one_use(_at_full_scale(powers))
