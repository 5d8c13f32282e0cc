"""The largest weighted sum rate in one channel use, by iterated local search over the powers.

What one sender costs the others is concave in its power. So the power that is best at their
present prices never lowers the sum, and is cheap to find. It misses the jumps, off and on at full
power, which are tried exactly. Rates are in nats.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inlined, inner, kernel
from ....._runtime.draws import below, uniform
from ....._runtime.intrinsics import is_set

POWER, NOISE = range(2)
_NEIGHBOURS = 48  # who adapts to a kick; more judge it better, and cost more
# A descent ends when a sweep gains less than this share of a mean user's rate: at first, after a
# kick, and at the end. A kick may lose about `_TEMPERATURE` of that rate, and still be kept.
_FIRST, _ROUGH, _FINE, _TEMPERATURE = 0.3, 3e-2, 2e-3, 5e-2
_FEWEST_KICKS = 8  # fewer do not repay the last descent
# A median link starts at this power, and others at that times a power of their weakness.
_START, _LEVELLING = 0.1, 0.75
_MOST_SWEEPS = 200
_STRETCH = 1.6  # of a priced step in log power: prices lag, so the plain step falls short


class _Links(NamedTuple):
    sent: np.ndarray  # (users, users): the SNR from each sender at each other receiver
    own: np.ndarray  # over the gap
    weights: np.ndarray
    conflicts: np.ndarray
    power_control: bool
    state: np.ndarray  # (2, users), indexed by POWER and NOISE, which includes interference
    on: np.ndarray  # the senders, and at the last index their number


@inner
def _list_senders(links: _Links) -> None:
    count = 0
    for user in range(len(links.own)):
        links.on[count] = user
        count += links.state[POWER, user] > 0
    links.on[len(links.own) + 1] = count


@inlined
def _senders(links: _Links) -> int:
    return links.on[len(links.own) + 1]


@inner
def _set_power(links: _Links, user: int, power: float) -> None:
    old, noise, sent = links.state[POWER, user], links.state[NOISE], links.sent[user]
    links.state[POWER, user] = power
    for other in range(len(noise)):
        noise[other] = max(noise[other] + (power - old) * sent[other], 1.0)
    if (old > 0) != (power > 0):
        _list_senders(links)


@inner
def _refresh(links: _Links) -> None:
    """Sum the interference anew, as removing a strong sender leaves rounding error behind."""
    _list_senders(links)
    noise = links.state[NOISE]
    for other in range(len(noise)):
        noise[other] = 1.0
    for user in links.on[: _senders(links)]:
        power, sent = links.state[POWER, user], links.sent[user]
        for other in range(len(noise)):
            noise[other] += power * sent[other]


@inlined
def _rate(links: _Links, user: int, power: float) -> float:
    return links.weights[user] * math.log1p(links.own[user] * power / links.state[NOISE, user])


@inner
def _total(links: _Links) -> float:
    total = 0.0
    for user in links.on[: _senders(links)]:
        total += _rate(links, user, links.state[POWER, user])
    return total


@inner
def _harm(links: _Links, user: int, change: float, enough: float) -> float:
    """What the others lose if the user's power changes so. It may stop counting past `enough`."""
    total = 0.0
    for other in links.on[: _senders(links)]:
        noise, signal = links.state[NOISE, other], links.own[other] * links.state[POWER, other]
        added = max(change * links.sent[user, other], 1 - noise)
        z = added * signal / (2 * (noise + added) * (noise + signal) - added * signal)
        # The loss is 2 atanh(z). Most are far away, and a series spares them the logarithm.
        if abs(z) < 0.2:
            total += links.weights[other] * z * (2 + z * z * (2 / 3 + z * z * 0.41))
        else:
            ratio = (noise + added) * (noise + signal) / (noise * (noise + added + signal))
            total += links.weights[other] * math.log(ratio)
            if total > enough:
                break
    return total


@inner
def _priced_power(links: _Links, user: int) -> float:
    price = 0.0
    for other in links.on[: _senders(links)]:
        noise, signal = links.state[NOISE, other], links.own[other] * links.state[POWER, other]
        price += (
            links.weights[other] * links.sent[user, other] * signal / (noise * (noise + signal))
        )
    level = links.weights[user] / price - links.state[NOISE, user] / links.own[user]
    return min(max(level, 0.0), 1.0)


@inner
def _improve(links: _Links, user: int, most: float) -> float:
    """Give the user the best of a few powers up to `most`, and return the gain."""
    old = best = links.state[POWER, user]
    if old == 0:
        for other in links.on[: _senders(links)]:
            if links.conflicts[user, other]:
                return 0.0
    near = jump = 0.0 if old else most
    if links.power_control:
        near = min(most, _priced_power(links, user))
        near = min(1.0, old * (near / old) ** _STRETCH) if old else near
        if not old and not near:  # too weak to pay at the margin, it may still pay as a whole
            near = min(most, 4 * links.state[NOISE, user] / links.own[user])
    before, gain = _rate(links, user, old), 1e-12 * links.weights[user]
    for power in (near, jump if jump != near else old):
        if power != old:
            own = _rate(links, user, power) - before
            own -= _harm(links, user, power - old, own - gain if power > old else math.inf)
            if own > gain:
                best, gain = power, own
    if best == old:
        return 0.0
    _set_power(links, user, best)
    return gain


@inner
def _descend(links: _Links, users: np.ndarray, held: int, small: float, stop: np.ndarray) -> None:
    """Sweep over these users until a sweep's gain is `small`. `held` sits out the first."""
    for sweep in range(_MOST_SWEEPS):
        gain = 0.0
        for user in users:
            gain += _improve(links, user, 1.0) if sweep or user != held else math.inf
        if not gain > small or is_set(stop):
            return


@inner
def _kick(links: _Links, user: int, draws: np.ndarray) -> None:
    """Switch a sender off; or a silent user on, and its conflicts and worst neighbours off."""
    if links.state[POWER, user] > 0:
        _set_power(links, user, 0.0)
        return
    for other in range(len(links.own)):
        if links.conflicts[user, other] and links.state[POWER, other] > 0:
            _set_power(links, other, 0.0)
    for _ in range(below(draws, 3)):
        worst, most = -1, 0.0
        for other in links.on[: _senders(links)]:
            heard = links.state[POWER, other] * links.sent[other, user] / links.own[user]
            clash = heard + links.sent[user, other] / links.own[other]
            if clash > most:
                worst, most = other, clash
        if worst >= 0:
            _set_power(links, worst, 0.0)
    _set_power(links, user, 0.1 ** below(draws, 2) if links.power_control else 1.0)


@inner
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for row in range(2):
        for user in range(source.shape[1]):
            target[row, user] = source[row, user]


@inner
def _neighbours(links: _Links, user: int, found: np.ndarray, strength: np.ndarray) -> None:
    """The user, and those most strongly coupled with it, by insertion into a sorted list."""
    for place in range(len(found)):
        strength[place] = -1.0
    for other in range(len(links.own)):
        coupling = links.sent[user, other] + links.sent[other, user]
        coupling = math.inf if other == user or links.conflicts[user, other] else coupling
        place = len(found)
        while place and strength[place - 1] < coupling:
            place -= 1
            if place + 1 < len(found):
                found[place + 1], strength[place + 1] = found[place], strength[place]
        if place < len(found):
            found[place], strength[place] = other, coupling


@inner
def _take_the_best(links: _Links, starts: np.ndarray, best: np.ndarray) -> None:
    """Of the present powers and the rows of `starts`. `best` is scratch."""
    record = _total(links)
    _copy(best, links.state)
    for powers in starts:
        for user in range(len(powers)):
            links.state[POWER, user] = powers[user]
        _refresh(links)
        if _total(links) > record:
            record = _total(links)
            _copy(best, links.state)
    _copy(links.state, best)
    _list_senders(links)


@allocating
def _search(
    links: _Links, starts: np.ndarray, kicks: int, draws: np.ndarray, stop: np.ndarray
) -> None:
    """Leave the best powers in `links.state`. Users are in the order in which they first choose."""
    users = len(links.own)
    everyone, best, kept = np.zeros(users, np.int64), np.zeros((2, users)), np.zeros((2, users))
    for user in range(users):
        everyone[user] = user
    near, strength = np.zeros(min(users, _NEIGHBOURS), np.int64), np.zeros(_NEIGHBOURS)
    _refresh(links)
    for user in range(users):
        # Short links start low, as no single move could lower all of them together.
        level = _START * (links.own[users // 2] / links.own[user]) ** _LEVELLING
        _improve(links, user, min(level, 1.0) if links.power_control else 1.0)
    unit = _total(links) / max(_senders(links), 1)
    _descend(links, everyone, -1, _FIRST * unit, stop)
    _take_the_best(links, starts, best)
    record = current = _total(links)
    # On a large network, what many kicks lose would add up.
    temperature = _TEMPERATURE * unit * len(near) / users
    _copy(best, links.state)
    for kick in range(kicks):
        if is_set(stop):
            break
        _copy(kept, links.state)
        user = below(draws, users)
        _neighbours(links, user, near, strength)
        _kick(links, user, draws)
        _descend(links, near, user, _ROUGH * unit, stop)
        if users <= 2 * _NEIGHBOURS or kick % (users // 16) == 0:
            _refresh(links)
        total = _total(links)
        if total > record:
            record = total
            _copy(best, links.state)
        if total > current + temperature * math.log(1 - uniform(draws)):
            current = total
        else:
            _copy(links.state, kept)
            _list_senders(links)
    _copy(links.state, best)
    _refresh(links)
    if kicks:
        _descend(links, everyone, -1, _FINE * unit / (1 + kicks / users) ** 3, stop)


@kernel
def best_powers(
    snr: np.ndarray,
    conflicts: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    gap: float,
    power_control: bool,
    kicks_a_user: float,
    seed: np.uint64,
    powers: np.ndarray,
    stop: np.ndarray,
) -> None:
    """For each network of a batch. `order` lists its users, and those without weight last.

    `starts` is `(networks, any, K)`: powers without conflicts that the search may begin from.
    """
    for network in range(len(snr)):
        ids, users, draws = order[network], 0, np.zeros(1, np.uint64)
        for weight in weights[network]:
            users += weight > 0
        if not users:
            continue
        links = _Links(
            np.zeros((users, users)),
            np.zeros(users),
            np.zeros(users),
            np.zeros((users, users), np.bool_),
            power_control,
            np.zeros((2, users)),
            np.zeros(users + 2, np.int64),
        )
        own_starts = np.zeros((starts.shape[1], users))
        for i in range(users):
            for row in range(len(own_starts)):
                own_starts[row, i] = starts[network, row, ids[i]]
            links.own[i] = snr[network, ids[i], ids[i]] / gap
            links.weights[i] = weights[network, ids[i]]
            for j in range(users):
                links.sent[j, i] = snr[network, ids[i], ids[j]] * (i != j)
                links.conflicts[i, j] = conflicts[network, ids[i], ids[j]]
        draws[0] = seed
        kicks = int(kicks_a_user * users) // _FEWEST_KICKS * _FEWEST_KICKS
        _search(links, own_starts, kicks, draws, stop)
        for i in range(users):
            powers[network, ids[i]] = links.state[POWER, i]
