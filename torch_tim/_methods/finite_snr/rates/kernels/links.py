"""One network's powers in one channel use, and what follows from them. Rates are in nats.

Moves are judged on lists of neighbours. A dense channel lists only the gains that matter. The
others count as fixed noise and as a fixed toll on each sender's power, until the next `refresh`.

With B bands there are B users here for each owner, who sends as one of them at most. That on band b
has the number `b * owners + owner`.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import inlined, inner
from ....._runtime.intrinsics import is_set
from ....._runtime.linear_algebra import add_row, row_dot
from .neighbours import Lists

POWER, SIGNAL, NOISE, TOLL = range(4)
_FPLINQ_STEPS = 100
_FAINT = 1e-250  # a power below this is 0, as subnormal numbers are slow
_BRIEF = 100_000  # gains; FPLinQ on fewer ends even when time is up


class Links(NamedTuple):
    own: np.ndarray  # each user's SNR over the gap
    weights: np.ndarray  # 0 for a user that stays silent
    cross: np.ndarray  # (users, padded users): all SNRs by receiver, or no rows if sparse
    reached: Lists  # by sender
    heard: Lists  # by receiver
    conflicts: Lists  # among the owners
    power_control: bool
    levels: np.ndarray  # rising to 1, or empty where powers are free
    sender: np.ndarray  # (owners,): the user as which each sends, or -1
    state: np.ndarray  # (4, padded users), by POWER, SIGNAL, NOISE (with interference) and TOLL


@inlined
def owner_of(links: Links, user: int) -> int:
    return user if user < len(links.sender) else user % len(links.sender)


@inlined
def levels_around(links: Links, power: float) -> tuple[float, float]:
    """The next level below, or 0, and the next that is not below."""
    low = 0.0
    for level in links.levels:
        if level >= power:
            return low, level
        low = level
    return power, power


@inlined
def price(links: Links, user: int) -> float:
    """The weighted rate that the user loses for a unit of interference."""
    signal, noise = links.state[SIGNAL, user], links.state[NOISE, user]
    return links.weights[user] * signal / (noise * (noise + signal))


@inlined
def rate(links: Links, user: int, power: float) -> float:
    return links.weights[user] * math.log1p(links.own[user] * power / links.state[NOISE, user])


@inlined
def _listen(links: Links, user: int) -> None:
    state, heard, noise = links.state, links.heard, 1.0
    if len(links.cross):
        noise += row_dot(links.cross, user, state, POWER)
    else:
        for entry in range(np.uint64(heard.first[user]), np.uint64(heard.first[user + 1])):
            noise += heard.snr[entry] * state[POWER, heard.users[entry]]
    state[SIGNAL, user], state[NOISE, user] = links.own[user] * state[POWER, user], noise


@inlined
def _charge_listed(links: Links, user: int, amount: float) -> None:
    heard = links.heard
    for entry in range(np.uint64(heard.first[user]), np.uint64(heard.first[user + 1])):
        links.state[TOLL, heard.users[entry]] += amount * heard.snr[entry]


@inner
def refresh(links: Links) -> float:
    """Work out all else from the powers and all gains, and return the weighted sum rate."""
    state, total = links.state, 0.0
    for owner in range(len(links.sender)):
        links.sender[owner] = -1
    for user in range(len(links.own)):
        state[TOLL, user] = 0.0
    for user in range(len(links.own)):
        _listen(links, user)
        if state[POWER, user] > 0:
            links.sender[owner_of(links, user)] = user
            total += rate(links, user, state[POWER, user])
            if len(links.cross):
                add_row(state, TOLL, price(links, user), links.cross, user)
                _charge_listed(links, user, -price(links, user))
    for user in range(len(links.own)):
        state[TOLL, user] = max(state[TOLL, user], 0.0)
    return total


@inlined
def _dense_costs(links: Links) -> None:
    """In three passes, so that the prices are divided out side by side."""
    state, users = links.state, len(links.own)
    for user in range(users):
        if state[POWER, user] > 0:
            _listen(links, user)
    for user in range(users):  # the row of signals becomes that of prices
        wanted, noise = links.own[user] * state[POWER, user], state[NOISE, user]
        state[SIGNAL, user] = links.weights[user] * wanted / (noise * (noise + wanted))
        state[TOLL, user] = state[SIGNAL, user] * links.own[user]
    for user in range(users):
        if state[POWER, user] > 0:
            add_row(state, TOLL, state[SIGNAL, user], links.cross, user)


@inlined
def _sparse_costs(links: Links) -> None:
    """In one pass, since the lists may not fit the cache."""
    for user in range(len(links.own)):
        links.state[TOLL, user] = 0.0
    for user in range(len(links.own)):
        if links.state[POWER, user] > 0:
            _listen(links, user)
            links.state[TOLL, user] += price(links, user) * links.own[user]
            _charge_listed(links, user, price(links, user))


@inner
def fplinq(links: Links, stop: np.ndarray) -> None:
    """The steps of `baselines.fplinq`. The row of tolls holds what each sender costs in all."""
    state, users, own, weights = links.state, len(links.own), links.own, links.weights
    power, noise, cost = state[POWER], state[NOISE], state[TOLL]
    for _ in range(_FPLINQ_STEPS):
        if max(links.cross.size, len(links.heard.snr)) > _BRIEF and is_set(stop):
            break
        if len(links.cross):
            _dense_costs(links)
        else:
            _sparse_costs(links)
        for user in range(users):
            factor = weights[user] * own[user] / (noise[user] * cost[user])
            after = power[user] * factor * factor
            power[user] = min(after, 1.0) if after > _FAINT else 0.0


@inlined
def set_power(links: Links, user: int, power: float) -> None:
    state, reached, change = links.state, links.reached, power - links.state[POWER, user]
    state[POWER, user], state[SIGNAL, user] = power, links.own[user] * power
    if power > 0 or links.sender[owner_of(links, user)] == user:
        links.sender[owner_of(links, user)] = user if power > 0 else -1
    for entry in range(np.uint64(reached.first[user]), np.uint64(reached.first[user + 1])):
        other = reached.users[entry]
        state[NOISE, other] = max(state[NOISE, other] + change * reached.snr[entry], 1.0)


@inlined
def harm(links: Links, user: int, change: float, enough: float) -> float:
    """What the others lose if the user's power changes so. It may stop counting past `enough`."""
    state, reached, total = links.state, links.reached, change * links.state[TOLL, user]
    for entry in range(np.uint64(reached.first[user]), np.uint64(reached.first[user + 1])):
        other = reached.users[entry]
        noise, signal = state[NOISE, other], state[SIGNAL, other]
        added = max(change * reached.snr[entry], 1 - noise)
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


@inlined
def marginal_cost(links: Links, user: int, enough: float) -> float:
    """The slope of that harm. It may stop counting past `enough`."""
    reached, cost = links.reached, links.state[TOLL, user]
    for entry in range(np.uint64(reached.first[user]), np.uint64(reached.first[user + 1])):
        cost += reached.snr[entry] * price(links, reached.users[entry])
        if cost > enough:
            break
    return cost
