"""Which sets share a slot, by plain linear algebra on every subset."""

import functools
import itertools

import numpy as np


def random_gains(seed, users, cross_db=-12):
    rng = np.random.default_rng(seed)
    gains = 10 ** (rng.normal(cross_db, 7, (users, users)) / 10)
    np.fill_diagonal(gains, 10 ** (rng.normal(0, 3, users) / 10))
    return gains


def fitting_sets(snr, target, conflicts=None, power_control=True):
    found = [()]
    for size in range(1, len(snr) + 1):
        smaller = set(found)
        for members in itertools.combinations(range(len(snr)), size):
            pairs = np.ix_(members, members)
            if members[1:] not in smaller or (conflicts is not None and conflicts[pairs].any()):
                continue
            own = snr[pairs].diagonal()
            coupling, floor = target * (snr[pairs] - np.diag(own)) / own[:, None], target / own
            power = floor + coupling.sum(1)
            if power_control:
                power = np.linalg.solve(np.eye(size) - coupling, floor)
            if ((power > 0) & (power <= 1)).all():
                found.append(members)
    return found


def fewest_slots(sets, demands):
    reachable = {user for members in sets for user in members}

    @functools.cache
    def fewest(left):
        first = next((i for i, x in enumerate(left) if x), None)
        if first is None:
            return 0
        usable = (x for x in sets if first in x and all(left[i] for i in x))
        return 1 + min(fewest(tuple(n - (i in x) for i, n in enumerate(left))) for x in usable)

    return fewest(tuple(int(n) * (i in reachable) for i, n in enumerate(demands)))
