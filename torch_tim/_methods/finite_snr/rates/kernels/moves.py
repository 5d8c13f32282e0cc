"""Changes of single powers. A change wakes the users for whom it matters, and can be undone.

It matters if it changes a user's noise, or the cost of that user's power, by the share `notice`.
"""

import math
from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inlined, inner
from ....._runtime.draws import below
from ....._runtime.intrinsics import is_set
from .links import (
    NOISE,
    POWER,
    SIGNAL,
    Links,
    harm,
    levels_around,
    marginal_cost,
    owner_of,
    price,
    rate,
    set_power,
)

_KICK_NOTICE, _ECHO_NOTICE = 0.3, 1.0  # for a kick itself, and for the changes that follow it
_RELIEF, _COST = 2.0, 3.0  # how much more a change for the better counts, and a change in cost
_LEAST_STEP = 0.2  # of the notice: a power that would change by a smaller share stays
_WEAK_SINR, _GOOD_SINR = 4.0, 32.0  # at which a silent user tries to join
_SAFE_SINR = 50.0  # above this, only a kick switches a sender off
_LEAST_GAIN = 1e-9  # in nats, for a change of band
_MOST_TURNS = 50  # for each user, in one `settle`
_FIRST, _LAST, _CHANGED = range(3)


class Agenda(NamedTuple):
    waiting: np.ndarray  # a ring of the users that are to be improved; its length is a power of 2
    is_waiting: np.ndarray
    changed: np.ndarray  # the users whose power has changed since the last `conclude`
    before: np.ndarray  # (users,): their powers then, and -1 for the others
    counts: np.ndarray  # the _FIRST and _LAST of the ring, and how many have _CHANGED


@allocating
def new_agenda(users: int) -> Agenda:
    return Agenda(
        np.zeros(2 << int(math.log2(users + 1)), np.uint32),
        np.zeros(users, np.bool_),
        np.zeros(users, np.uint32),
        np.zeros(users) - 1,
        np.zeros(3, np.int64),
    )


@inlined
def _wake(agenda: Agenda, user: int, is_affected: bool) -> None:
    """Without a branch, which the processor could not foresee."""
    last, is_new = agenda.counts[_LAST], is_affected & (not agenda.is_waiting[user])
    agenda.waiting[np.uint64(last & (len(agenda.waiting) - 1))] = user
    agenda.is_waiting[user] |= is_affected
    agenda.counts[_LAST] = last + is_new


@inlined
def _change(links: Links, agenda: Agenda, user: int, power: float, notice: float) -> None:
    state, old, old_price = links.state, links.state[POWER, user], price(links, user)
    if agenda.before[user] < 0:
        agenda.before[user], agenda.changed[agenda.counts[_CHANGED]] = old, user
        agenda.counts[_CHANGED] += 1
    set_power(links, user, power)
    reached, heard, rivals = links.reached, links.heard, links.conflicts
    for entry in range(np.uint64(reached.first[user]), np.uint64(reached.first[user + 1])):
        other, step = reached.users[entry], (old - power) * reached.snr[entry]
        step = max(step * _RELIEF, -step * (state[POWER, other] > 0))
        _wake(agenda, other, step > notice * state[NOISE, other])
    saving = _COST * (old_price - price(links, user))
    for entry in range(np.uint64(heard.first[user]), np.uint64(heard.first[user + 1])):
        other, step = heard.users[entry], saving * heard.snr[entry]
        step = max(step * _RELIEF, -step * (state[POWER, other] > 0))
        level = min(state[SIGNAL, other] + state[NOISE, other], links.own[other])
        _wake(agenda, other, step * level > notice * links.weights[other] * links.own[other])
    owner = owner_of(links, user)
    for first in range(0, len(links.own) * (power == 0), len(links.sender)):
        _wake(agenda, first + owner, first + owner != user)
        for entry in range(rivals.first[owner], rivals.first[owner + 1]):
            _wake(agenda, first + rivals.users[entry], True)


@inlined
def _better_of(links: Links, user: int, first: float, second: float) -> tuple[float, float]:
    """The best of these powers and the present one, and its gain."""
    old = best = links.state[POWER, user]
    quality, gain = links.own[user] / links.state[NOISE, user], 1e-12 * links.weights[user]
    for power in (first, second if second != first else old):
        if power != old:
            own = links.weights[user] * math.log((1 + quality * power) / (1 + quality * old))
            own -= harm(links, user, power - old, own - gain if power > old else math.inf)
            if own > gain:
                best, gain = power, own
    return best, gain


@inner
def _best_level(links: Links, user: int, near: float, jump: float) -> tuple[float, float]:
    low, high = levels_around(links, near)
    if high == links.state[POWER, user]:  # the next one up is then the other neighbour
        high = min(levels_around(links, high * (1 + 1e-9))[1], 1.0)
    stepped, jumped = _better_of(links, user, low, high), _better_of(links, user, jump, jump)
    return stepped if stepped[1] >= jumped[1] else jumped


@inlined
def _gain_from(links: Links, user: int, power: float) -> float:
    old = links.state[POWER, user]
    return (
        rate(links, user, power) - rate(links, user, old) - harm(links, user, power - old, math.inf)
    )


@inlined
def _best_power(links: Links, user: int, most: float, least_step: float) -> tuple[float, float]:
    """Of a few powers up to `most`, and its gain.

    One is the best at the others' present prices. That misses the jumps, off and on at full power.
    """
    old, weight, rivals = links.state[POWER, user], links.weights[user], links.conflicts
    owner = owner_of(links, user)
    for entry in range(rivals.first[owner], rivals.first[owner + 1] * (old == 0)):
        if links.sender[rivals.users[entry]] >= 0:
            return 0.0, 0.0
    near = jump = 0.0 if old else most
    if links.power_control:
        unit = links.state[NOISE, user] / links.own[user]  # the power for an SINR of 1
        near = min(most, max(weight / marginal_cost(links, user, weight / unit) - unit, 0.0))
        if old:
            near = min(1.0, near * math.sqrt(near / old))  # prices lag, so it goes half further
            near = near if abs(near - old) > least_step * old else old
            jump = 0.0 if old < _SAFE_SINR * unit else old
        elif not near:  # too weak to pay at the margin, it may still pay as a whole
            near = min(most, _WEAK_SINR * unit)
    if len(links.levels):
        return _best_level(links, user, near, levels_around(links, jump)[1] * (jump > 0))
    return _better_of(links, user, near, jump)


@inner
def join(links: Links, user: int, most: float) -> None:
    if links.sender[owner_of(links, user)] < 0:
        set_power(links, user, _best_power(links, user, most, 0.0)[0])


@inner
def _settle(links: Links, agenda: Agenda, notice: float, stop: np.ndarray) -> float:
    """Improve users until none is waiting, and return the gain."""
    total, counts, turns = 0.0, agenda.counts, _MOST_TURNS * len(links.own)
    while counts[_FIRST] != counts[_LAST]:
        user, turns = agenda.waiting[counts[_FIRST] & (len(agenda.waiting) - 1)], turns - 1
        counts[_FIRST], agenda.is_waiting[user] = counts[_FIRST] + 1, False
        if turns > 0 and links.weights[user] > 0 and not is_set(stop):
            power, gain = _best_power(links, user, 1.0, _LEAST_STEP * notice)
            if power == links.state[POWER, user]:
                continue
            sender = links.sender[owner_of(links, user)]
            if 0 <= sender != user:  # the owner would have to leave another band
                gain += _gain_from(links, sender, 0.0)
                if gain <= _LEAST_GAIN * links.weights[user]:
                    continue
                _change(links, agenda, sender, 0.0, notice)
            _change(links, agenda, user, power, notice)
            total += gain
    return total


@inner
def conclude(links: Links, agenda: Agenda, is_kept: bool) -> None:
    """Keep the changes since the last call, or undo them."""
    for user in agenda.changed[: agenda.counts[_CHANGED]]:
        if not is_kept:
            set_power(links, user, agenda.before[user])
        agenda.before[user] = -1.0
    agenda.counts[_CHANGED] = 0


@inner
def descend(links: Links, agenda: Agenda, notice: float, stop: np.ndarray) -> None:
    for user in range(len(links.own)):
        _wake(agenda, user, True)
    _settle(links, agenda, notice, stop)
    conclude(links, agenda, True)


@inner
def _force(links: Links, agenda: Agenda, user: int, power: float) -> float:
    gain = _gain_from(links, user, power)
    _change(links, agenda, user, power, _KICK_NOTICE)
    return gain


@inner
def _worst_neighbour(links: Links, user: int) -> int:
    """The sender that disturbs this silent user most, or would be disturbed most; or -1."""
    worst, most, heard, reached = -1, 0.0, links.heard, links.reached
    for entry in range(heard.first[user], heard.first[user + 1]):
        clash = heard.snr[entry] * links.state[POWER, heard.users[entry]] / links.own[user]
        if clash > most:
            worst, most = heard.users[entry], clash
    for entry in range(reached.first[user], reached.first[user + 1]):
        other = reached.users[entry]
        if links.state[POWER, other] > 0 and reached.snr[entry] > most * links.own[other]:
            worst, most = other, reached.snr[entry] / links.own[other]
    return worst


@inner
def kick(links: Links, agenda: Agenda, user: int, draws: np.ndarray, stop: np.ndarray) -> float:
    """Switch a sender off; or a silent user on, and its conflicts and worst neighbours off.

    The others adapt, and then the user may too. Returns the gain.
    """
    gain, power, rivals = 0.0, 0.0, links.conflicts
    agenda.is_waiting[user] = True  # so that nobody wakes it
    if links.state[POWER, user] == 0:
        owner = owner_of(links, user)
        if links.sender[owner] >= 0:
            gain += _force(links, agenda, links.sender[owner], 0.0)
        for entry in range(rivals.first[owner], rivals.first[owner + 1]):
            if links.sender[rivals.users[entry]] >= 0:
                gain += _force(links, agenda, links.sender[rivals.users[entry]], 0.0)
        for _ in range(below(draws, 3)):
            worst = _worst_neighbour(links, user)
            gain += _force(links, agenda, worst, 0.0) if worst >= 0 else 0.0
        sinr = (_WEAK_SINR, _GOOD_SINR)[below(draws, 2)] if links.power_control else math.inf
        power = levels_around(links, min(1.0, sinr * links.state[NOISE, user] / links.own[user]))[1]
    gain += _force(links, agenda, user, power) + _settle(links, agenda, _ECHO_NOTICE, stop)
    agenda.is_waiting[user] = False
    _wake(agenda, user, True)
    return gain + _settle(links, agenda, _ECHO_NOTICE, stop)
