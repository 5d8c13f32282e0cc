"""Powers for the largest weighted sum rate, for a flat batch. They are `(networks, bands, K)`."""

import math
from typing import Any

import numpy as np
import scipy

from ...._base.budget import Budget
from ...._base.limits import within_limit
from ...._networks.base_channel import moves
from ...._requests.channel_request import ChannelRequest
from .kernels.expected_rate import Rates
from .kernels.improvement import EVERY_PATTERN_USERS, improve_powers
from .kernels.search import Networks, Radios, best_powers
from .rate_model import fading_points

_START_SECONDS, _SEARCH_SECONDS = 1e-7, 5e-7  # for each gain, roughly, and at effort 1
_SECONDS_A_PATTERN = 2e-7
_WORK = 2e9  # multiplications at effort 1, about a second, for improving by the true rate
_CACHED_USERS = 30_000  # on more, it pays to give neighbours near numbers
_MOST_FADING_USERS = 500  # of a sparse channel; on more, that work would not get through a sweep


def _at_full_scale(request: ChannelRequest, powers: np.ndarray) -> np.ndarray:
    """Raising all powers of a band together raises every SINR, but would leave the levels."""
    if len(request.steps):
        return powers
    return powers / np.maximum(powers.max(-1, keepdims=True, initial=0), 1e-300)


def _improve(
    request: ChannelRequest, weights: np.ndarray, gap: float, powers: np.ndarray, budget: Budget
) -> None:
    """By the true rate where the search had only the mean gains, and by all patterns."""
    channel, users = request.channel, (weights > 0).sum(1)
    most = math.inf if moves(channel) else EVERY_PATTERN_USERS
    most = min(most, _MOST_FADING_USERS) if channel.is_sparse else most
    chosen = np.flatnonzero((users > 0) & (users <= most))

    def improve(snr: np.ndarray, worth: np.ndarray, conflicts: np.ndarray, places: Any) -> None:
        found, points = powers[places], fading_points(snr, gap, bool(channel.fading))
        rates = Rates(snr, worth, conflicts, gap, points, request.power_control, request.steps)
        improve_powers(rates, found, _WORK * budget.effort, budget.stop)
        powers[places] = found

    def one(job: int, _: Budget) -> None:
        """On its own, as its points must not depend on the others."""
        index, on = chosen[job], np.flatnonzero(weights[chosen[job]] > 0)
        part, places = request.among(index, on), np.ix_([index], np.arange(channel.bands), on)
        snr = np.stack([band.snr_by_sample(0) for band in part.distinct_bands])
        improve(snr[None], weights[index, on][None], part.conflicts, places)

    def several(first: int, last: int) -> None:
        members = chosen[first:last]
        snr = np.stack([band.snr[members, :, :, None] for band in request.distinct_bands], 1)
        improve(snr, weights[members], request.conflicts[members], members)

    if moves(channel) or channel.is_sparse or channel.users > 4 * EVERY_PATTERN_USERS:
        budget.in_jobs(one, np.ones(len(chosen)), chosen)
    else:
        budget.in_chunks(
            several, len(chosen), _SECONDS_A_PATTERN * 2 ** users[chosen].max(initial=0)
        )


def _gains(request: ChannelRequest) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """As `listed_or_dense`. Bands become one list, with a user for each user on each band."""
    if request.channel.bands == 1:
        return request.listed_or_dense
    users, bands = request.channel.users, request.channel.bands
    parts = [band.listed_or_dense for band in request.distinct_bands]
    own, snr, ends, _ = parts[0]
    within_limit("gains on all bands of a rate search", bands * (snr.size + ends.size // 2))
    if snr.shape[1]:
        receivers, senders = np.nonzero(~np.eye(users, dtype=bool))
        ends = np.broadcast_to([senders, receivers], (len(own), 2, len(senders)))
        parts = [(own, snr, ends, snr[:, receivers, senders]) for own, snr, _, _ in parts]
    own, listed = (np.hstack([part[x] for part in parts] * (bands // len(parts))) for x in (0, 3))
    ends = np.concatenate([ends + band * users for band in range(bands)], 2)
    return own, np.zeros((len(own), 0, 0)), np.ascontiguousarray(ends), listed


def _networks(request: ChannelRequest, gap: float, starts: np.ndarray | None) -> Networks:
    own, snr, ends, edge_snr = _gains(request)
    weights = np.where(own > 0, np.tile(request.weights, request.channel.bands), 0)
    weights = weights / np.maximum(weights.max(1, keepdims=True, initial=0), 1e-300)
    # Those who would gain most alone choose first, and the best alone is one of the starts.
    worth = np.where(weights > 0, weights * np.log1p(own / gap), -1)
    order, alone = np.argsort(-worth, axis=1, kind="stable"), np.zeros(own.shape)
    np.put_along_axis(alone, order[:, :1], 1, 1)
    given = [] if starts is None else [starts.reshape(*starts.shape[:2], own.shape[1])]
    starts = np.concatenate([alone[:, None], *given], 1) * (weights > 0)[:, None]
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
) -> np.ndarray:
    """`starts` is `(networks, any, bands, K)`: allowed powers from which the search may begin."""
    networks, numbers = _networks(request, gap, starts), None
    radios = Radios(request.power_control, request.steps, request.channel.bands)
    powers = np.zeros(networks.own.shape)
    shape = request.networks, radios.bands, request.channel.users
    weights = networks.weights.reshape(shape).max(1)
    if request.channel.users > _CACHED_USERS and len(powers) and radios.bands == 1:
        networks, numbers = _renumbered(networks)
    seed = request.stream(0).integers(2**63, dtype=np.uint64)

    def solve(first: int, last: int, stop: np.ndarray = budget.stop) -> None:
        chosen = Networks(*(field[first:last] for field in networks))
        effort = math.inf if budget.timed else budget.effort
        best_powers(chosen, radios, effort, seed, powers[first:last], stop)

    if budget.timed:
        each = np.arange(len(powers))
        budget.in_jobs(lambda i, share: solve(i, i + 1, share.stop), np.ones(len(each)), each)
    else:
        gains = 1 + networks.snr.shape[1] ** 2 + networks.ends.shape[2] + networks.own.shape[1]
        seconds = gains * (_START_SECONDS + budget.effort * _SEARCH_SECONDS)
        budget.in_chunks(solve, len(powers), seconds)
    powers = powers if numbers is None else np.take_along_axis(powers, numbers, 1)
    powers = _at_full_scale(request, powers.reshape(shape))
    _improve(request, weights, gap, powers, budget.unstoppable() if budget.timed else budget)
    return _at_full_scale(request, powers)
