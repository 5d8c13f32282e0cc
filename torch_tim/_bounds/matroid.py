"""Refute a set of users by showing that no matroid fits it.

In any scheme over any field, the dimension f(A) that the precoders of a set A span is an integer,
at most the rank, grows by 0 or 1 with each user, and is submodular. It grows by 1 when a user
joins a set of transmitters that it hears, or its decoder would cancel its own signal. This search
keeps an interval for every f(A), narrows them by those rules, and splits one when that stalls.
"""

import numpy as np

from .._runtime.compiler import allocating, inlined, inner
from .._runtime.intrinsics import bit_count, is_set, lowest

_LOW, _HIGH = range(2)
_MAX_DEPTH = 40  # nested splits; each keeps a copy of the intervals


@inlined
def _narrow(low: np.ndarray, high: np.ndarray, members: int, least: int, most: int) -> bool:
    changed = (least > low[members]) | (most < high[members])
    low[members], high[members] = max(low[members], least), min(high[members], most)
    return changed


@inner
def _sweep(low: np.ndarray, high: np.ndarray, hears: np.ndarray) -> int:
    """Apply each rule once. Return -1 on a contradiction, else whether anything changed."""
    everyone, changed = len(low) - 1, False
    for base in range(everyone + 1):
        outside = everyone ^ base
        while outside:
            user = lowest(outside)
            outside &= outside - 1
            one, least_step = base | 1 << user, np.int64(base & ~hears[user] == 0)
            changed |= _narrow(low, high, one, low[base] + least_step, high[base] + 1)
            changed |= _narrow(low, high, base, low[one] - 1, high[one] - least_step)
            others = outside * (low[base] < high[everyone])  # a spanning set has no more to say
            while others:
                other = base | (others & -others)
                others &= others - 1
                # f(base) + f(both) <= f(one) + f(other)
                both = one | other
                spare = high[one] + high[other] - low[base] - low[both]
                if spare < 2:
                    if spare < 0:
                        return -1
                    changed |= _narrow(low, high, base, 0, low[base] + spare)
                    changed |= _narrow(low, high, both, 0, low[both] + spare)
                    changed |= _narrow(low, high, one, high[one] - spare, high[one])
                    changed |= _narrow(low, high, other, high[other] - spare, high[other])
        if low[base] > high[base]:
            return -1
    return 1 if changed else 0


@inner
def _undecided(low: np.ndarray, high: np.ndarray, hears: np.ndarray) -> int:
    """The smallest open set, preferably one that a receiver hears; 0 if there is none."""
    best, best_size = 0, 99
    for members in range(len(low)):
        if low[members] < high[members]:
            size = 2 * bit_count(members) + 20
            for heard in hears:
                size -= 4 * (members & ~heard == 0)
            if size < best_size:
                best, best_size = members, size
    return best


@allocating
def refutes(links: np.ndarray, members: int, rank: int, work: int, stop: np.ndarray) -> bool:
    """Whether `members` are proved not to fit, within about `work` steps.

    `links` has, for each user, the mask of those that it hears, or of those that hear it.
    """
    users = bit_count(members)
    hears, receivers = np.zeros(users, np.int64), members
    for row in range(users):
        heard = links[lowest(receivers)] & members
        receivers &= receivers - 1
        while heard:
            hears[row] |= 1 << bit_count(members & ((heard & -heard) - 1))
            heard &= heard - 1
    stack, depth = np.empty((_MAX_DEPTH, 2, 1 << users), np.int8), 0
    for subset in range(1 << users):
        stack[0, _LOW, subset], stack[0, _HIGH, subset] = 0, min(rank, bit_count(subset))
    while depth >= 0:
        work -= users**2 << users
        low, high = stack[depth, _LOW], stack[depth, _HIGH]
        outcome = _sweep(low, high, hears)
        if outcome < 0:
            depth -= 1
        elif work < 0 or is_set(stop):
            return False
        elif outcome == 0:
            split = _undecided(low, high, hears)
            if split == 0 or depth + 1 == _MAX_DEPTH:
                return False
            depth += 1
            for subset in range(1 << users):
                stack[depth, _LOW, subset], stack[depth, _HIGH, subset] = low[subset], high[subset]
            stack[depth, _LOW, split] = high[split]
            high[split] -= 1
    return True
