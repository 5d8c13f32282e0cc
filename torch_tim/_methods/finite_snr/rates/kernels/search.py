"""The largest weighted sum rate in one channel use, by iterated local search over the powers.

It begins from the best of FPLinQ, of users that join in turn, and of the given starts. Rounds of
kicks follow, one for each user, for as long as they pay. On several bands they anneal.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inner, kernel
from ....._runtime.draws import below, uniform
from ....._runtime.intrinsics import is_set
from ....._runtime.linear_algebra import padded
from .links import POWER, Links, fplinq, levels_around, refresh
from .moves import Agenda, conclude, descend, join, kick, new_agenda
from .neighbours import edges_that_matter, grouped, lead_with_the_strongest

# A median link starts at this power, and others at that times a power of their weakness.
_START, _LEVELLING = 0.1, 0.75
_FIRST_NOTICE, _ROUND_NOTICE, _LAST_NOTICE = 0.4, 0.1, 0.01  # of the descents over all users
_LISTED_SHARE = 0.03  # of a receiver's noise, above which a gain of a dense channel is listed
_ROUNDS = 5  # at most, at effort 1
_THRIFT = 0.7  # below effort 1 they fall as this power of it, so that a tenth has one whole round
_LEAST_ROUNDS = 0.25  # fewer kicks do not repay the descents around them
_SHORTEST_ROUND = 40
_WINDOW = 256  # users, from which the next to kick is drawn
_PAYING_SHARE = 1e-3  # of the rate, which the last two rounds must gain, up to effort 1
# A kick may lose about this share of a user's mean rate. On many users, such losses would add up.
_TEMPERATURE, _USUAL_USERS = 0.05, 50
# Choosing bands has far more local optima. So there are more rounds, which cool from this share.
_ROUNDS_ON_BANDS, _HOTTEST, _LONGEST_COOLING = 10, 1.0, 50
_KICKED_BANDS = 4  # of each owner in a round, since each kick already looks at all of them


class Networks(NamedTuple):
    """A batch. A dense one has no edges, and a sparse one no matrices."""

    own: np.ndarray  # (networks, K): the SNR over the gap
    weights: np.ndarray
    order: np.ndarray  # in which the users first choose their powers; those without weight last
    snr: np.ndarray  # (networks, K, K)
    ends: np.ndarray  # (networks, 2, E)
    edge_snr: np.ndarray  # (networks, E)
    conflicts: np.ndarray  # (networks, 2, C), among the owners and padded with loops
    starts: np.ndarray  # (networks, any, K): allowed powers that the search may begin from


class Radios(NamedTuple):
    power_control: bool
    levels: np.ndarray
    bands: int


@inner
def _keep_if_best(links: Links, best: np.ndarray, record: float) -> float:
    total = refresh(links)
    for user in range(len(best) * (total > record)):
        best[user] = links.state[POWER, user]
    return max(total, record)


@inner
def _begin_from(links: Links, powers: np.ndarray) -> None:
    for user in range(len(powers)):
        links.state[POWER, user] = powers[user]


@inner
def _round_to_levels(links: Links) -> None:
    for user in range(len(links.own)):
        power = links.state[POWER, user]
        low, high = levels_around(links, power)
        links.state[POWER, user] = high if power * power >= high * (low or high / 16) else low


@inner
def _descend(links: Links, agenda: Agenda, notice: float, stop: np.ndarray) -> None:
    refresh(links)
    descend(links, agenda, notice, stop)


@inner
def _join_in_turn(links: Links, order: np.ndarray) -> None:
    """Short links start low, as no single move could lower all of them together."""
    for user in range(len(links.own)):
        links.state[POWER, user] = 0.0
    refresh(links)
    for user in order:
        level = _START * (links.own[order[len(order) // 2]] / links.own[user]) ** _LEVELLING
        join(links, user, min(level, 1.0) if links.power_control else 1.0)


@inner
def _round(
    links: Links,
    agenda: Agenda,
    order: np.ndarray,
    kicks: int,
    temperature: float,
    draws: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Users are kicked in about this order, shuffled. Those with near numbers share the cache."""
    window = _WINDOW if len(links.own) == len(links.sender) else len(order)
    for turn in range(kicks):
        if is_set(stop):
            return
        place = turn % len(order)
        other = place + below(draws, min(len(order) - place, window))
        order[place], order[other] = order[other], order[place]
        gain = kick(links, agenda, order[place], draws, stop)
        conclude(links, agenda, gain > temperature * math.log(1 - uniform(draws)))
    _descend(links, agenda, _ROUND_NOTICE, stop)


@allocating
def _search(
    links: Links,
    order: np.ndarray,
    starts: np.ndarray,
    effort: float,
    draws: np.ndarray,
    best: np.ndarray,
    stop: np.ndarray,
) -> None:
    """From the powers of FPLinQ. `order` has the users with weight."""
    agenda, record, bands = new_agenda(len(best)), 0.0, len(best) // len(links.sender)
    length = max(len(order) * min(bands, _KICKED_BANDS) // bands, _SHORTEST_ROUND)
    rounds = _ROUNDS * max(effort, effort**_THRIFT)
    has_one_band = bands == 1
    rounds *= 1 if has_one_band else _ROUNDS_ON_BANDS
    if links.power_control and has_one_band and not len(links.conflicts.users):
        _round_to_levels(links)
        record = _keep_if_best(links, best, record)
    _join_in_turn(links, order)
    _descend(links, agenda, _FIRST_NOTICE, stop)
    record = _keep_if_best(links, best, record)
    for start in starts:
        _begin_from(links, start)
        record = _keep_if_best(links, best, record)
    if rounds < _LEAST_ROUNDS:
        return
    place = 0
    for user in range(len(best) * (len(order) > _WINDOW)):
        if links.weights[user] > 0:
            order[place], place = user, place + 1
    _begin_from(links, best)
    _descend(links, agenda, _ROUND_NOTICE, stop)
    last = second_last = 0.0
    record = _keep_if_best(links, best, record)
    temperature = _TEMPERATURE * record / len(order) * min(1, _USUAL_USERS / len(order))
    hottest = temperature if has_one_band else _HOTTEST * record * bands / len(order)
    cooling, turn = math.ceil(min(rounds, _LONGEST_COOLING)), 0
    while rounds >= _LEAST_ROUNDS and not is_set(stop):
        turn = turn % cooling + 1
        now = hottest * (temperature / hottest) ** (turn / cooling)
        _round(links, agenda, order, int(min(rounds, 1) * length), now, draws, stop)
        second_last, last, record = last, record, _keep_if_best(links, best, record)
        rounds -= 1
        if has_one_band and effort <= 1 and record < second_last * (1 + _PAYING_SHARE):
            break
    _begin_from(links, best)
    if links.power_control and len(links.cross) and not len(links.levels):
        fplinq(links, stop)  # which settles the gains that are not listed too
    _descend(links, agenda, _LAST_NOTICE, stop)
    _keep_if_best(links, best, record)


@allocating
def _links(networks: Networks, index: int, radios: Radios, stop: np.ndarray) -> Links:
    """At the powers of FPLinQ, which also tell which gains matter."""
    own, weights, users = networks.own[index], networks.weights[index], networks.own.shape[1]
    cross, state = np.zeros((networks.snr.shape[1], padded(users))), np.zeros((4, padded(users)))
    for receiver in range(len(cross)):
        for sender in range(users):
            cross[receiver, sender] = networks.snr[index, receiver, sender] * (receiver != sender)
    for user in range(users):
        state[POWER, user] = 1.0
    pairs, ends, snr = networks.conflicts[index], networks.ends[index], networks.edge_snr[index]
    has_weight = np.zeros(users // radios.bands)
    for user in range(users):
        has_weight[user % len(has_weight)] += weights[user]
    conflicts = grouped(pairs[0], pairs[1], 1.0 * (pairs[0] != pairs[1]), has_weight)
    rest = (
        conflicts,
        radios.power_control,
        radios.levels,
        np.zeros(len(has_weight), np.int64),
        state,
    )
    senders, receivers = ends[0], ends[1]
    heard = grouped(receivers, senders, snr, np.ones(users))
    if radios.bands == 1:
        fplinq(Links(own, weights, cross, heard, heard, *rest), stop)
    if len(cross):
        senders, receivers, snr = edges_that_matter(cross, state[POWER], _LISTED_SHARE)
        heard = grouped(receivers, senders, snr, weights)
    reached = grouped(senders, receivers, snr, weights)
    lead_with_the_strongest(reached)
    return Links(own, weights, cross, reached, heard, *rest)


@kernel
def best_powers(
    networks: Networks,
    radios: Radios,
    effort: float,
    seed: np.uint64,
    powers: np.ndarray,
    stop: np.ndarray,
) -> None:
    for index in range(len(powers)):
        users, draws = 0, np.zeros(1, np.uint64)
        for weight in networks.weights[index]:
            users, draws[0] = users + (weight > 0), seed
        if users:
            links, order = _links(networks, index, radios, stop), networks.order[index]
            starts, best = networks.starts[index], powers[index]
            _search(links, order[:users].copy(), starts, effort, draws, best, stop)
