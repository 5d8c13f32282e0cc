"""Trying every choice of a small network, which finds the best scheme and proves it.

Users are chosen first, then senders, then nulls. A branch ends as soon as the settled links
hold a triangular set of more streams than the rank. The default search solves or refutes the rest.
Sets of streams are bit masks.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...._base.budget import Budget
from ...._requests import sizes
from ...._requests.streams import Choice, StreamScheme
from .alignment import serve_one_of
from .task import ROUNDING, Task

_MOST_USERS, _MOST_STREAMS = 16, 64
_WORK = 3e5  # at effort 1, in steps of the search for a triangular set; about half a second
_WORK_A_SMALL_CHOICE, _WORK_A_LARGE_CHOICE = 40, 3e4  # of the default search
_LARGEST_BATCH = 128


def is_within_reach(task: Task) -> bool:
    return len(set(task.owners)) <= _MOST_USERS and len(task.owners) <= _MOST_STREAMS


def _members(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


class Enumeration:
    def __init__(self, task: Task, budget: Budget) -> None:
        self.task, self.budget, self.work = task, budget, _WORK * budget.effort
        network, wanted = task.network, np.flatnonzero(task.streams)
        self.order = wanted[np.argsort(-task.weights[wanted], kind="stable")].tolist()
        self.hears = {x: set(np.flatnonzero(network.hears[x]).tolist()) for x in self.order}

    @property
    def is_spent(self) -> bool:
        return self.work <= 0 or self.budget.spent

    def _has_triangle(self, rows: list[int], among: int, size: int, failed: dict[int, int]) -> bool:
        """Whether `size` of these streams can be ordered so that each hears all later ones."""
        if size <= 1 or among.bit_count() < size:
            return among.bit_count() >= size
        if failed.get(among, size + 1) <= size or self.work <= 0:
            return False
        rests = {rows[first] & among | 1 << first: first for first in _members(among)}
        self.work -= among.bit_count()
        firsts = [rests[among]] if among in rests else rests.values()  # who hears all may go first
        if any(self._has_triangle(rows, rows[x] & among, size - 1, failed) for x in firsts):
            return True
        failed[among] = size
        return False

    def _may_fit(self, rows: list[int], changed: int) -> bool:
        """`rows` has whom each stream must cancel. Only one stream's links are new."""
        self.work -= len(rows)
        heard_by = sum(1 << other for other, row in enumerate(rows) if row >> changed & 1)
        near = rows[changed] | heard_by | 1 << changed
        return not (self.is_spent or self._has_triangle(rows, near, self.task.rank + 1, {}))

    def _subsets(self, start: int, users: list[int], missing: float) -> Iterator[list[int]]:
        """The users of the streams of each least set that weighs more than `missing`."""
        if missing < 0:
            yield users
            return
        task, forced = self.task, self.task.network.forced_links
        for place in range(start, len(self.order)):
            if task.weights[self.order[place:]].sum() <= missing or self.is_spent:
                return
            user = self.order[place]
            more = users + [user] * task.streams[user]
            links = forced[more][:, more] & ~np.eye(len(more), dtype=bool)
            rows = [sum(1 << int(x) for x in np.flatnonzero(row)) for row in links]
            self.work -= 10 * len(more)
            if self._may_fit(rows, len(more) - 1):
                yield from self._subsets(place + 1, more, missing - task.weights[user])

    def _options(self, users: list[int]) -> dict[int, list[int]]:
        """Each user's senders. Without antennas, one is no use if another reaches only fewer."""
        network, options = self.task.network, {}
        for user in set(users):
            options[user] = np.flatnonzero(network.may_send[user]).tolist()
            if (network.antennas[users] == 1).all():
                reach = {
                    frozenset(x for x in users if sender in self.hears[x]): sender
                    for sender in options[user]
                }
                options[user] = [reach[x] for x in reach if not any(y < x for y in reach)]
        return options

    def _with_senders(
        self, users: list[int], options: dict[int, list[int]], senders: list[int], rows: list[int]
    ) -> Iterator[Choice]:
        new, antennas = len(senders), self.task.network.antennas
        if new == len(users):
            yield from self._with_nulls(users, senders, [], rows)
            return

        def must_cancel(user: int, own: int, other: int) -> bool:
            return own == other or (antennas[user] == 1 and other in self.hears[user])

        user = users[new]
        for sender in options[user]:
            if new and users[new - 1] == user and sender < senders[-1]:
                continue  # a user's streams are alike
            grown = [
                row | 1 << new if must_cancel(users[old], senders[old], sender) else row
                for old, row in enumerate(rows)
            ]
            grown.append(sum(1 << x for x in range(new) if must_cancel(user, sender, senders[x])))
            self.work -= 2 * new
            if self._may_fit(grown, new):
                yield from self._with_senders(users, options, [*senders, sender], grown)

    def _with_nulls(
        self, users: list[int], senders: list[int], nulls: list[tuple[int, ...]], rows: list[int]
    ) -> Iterator[Choice]:
        new, network = len(nulls), self.task.network
        if new == len(users):
            nulled = np.zeros((new, network.users), bool)
            for stream, transmitters in enumerate(nulls):
                nulled[stream, list(transmitters)] = True
            choice = Choice(np.array(users), np.array(senders), nulled)
            yield choice.only(np.argsort(users, kind="stable"))
            return
        user, heard = users[new], self.hears[users[new]].intersection(senders)
        others = sorted(heard - {senders[new]})
        is_twin = new and (users[new - 1], senders[new - 1]) == (user, senders[new])
        for chosen in itertools.combinations(others, min(network.antennas[user] - 1, len(others))):
            if self.is_spent:
                return
            if is_twin and chosen < nulls[-1]:
                continue
            left, grown = heard.difference(chosen), rows.copy()
            grown[new] = sum(
                1 << x for x, sender in enumerate(senders) if sender in left and x != new
            )
            if grown[new] == rows[new] or self._may_fit(grown, new):
                yield from self._with_nulls(users, senders, [*nulls, chosen], grown)

    def heavier_than(self, weight: float) -> tuple[StreamScheme | None, bool]:
        """A heavier scheme if one is found, and whether it is proved that there is none."""
        choices = (
            choice
            for users in self._subsets(0, [], weight * (1 + ROUNDING))
            for choice in self._with_senders(users, self._options(users), [], [])
        )
        all_refuted, count = True, 1
        while batch := list(itertools.islice(choices, count)):
            scheme, refuted = serve_one_of(self.task, batch, self.budget, proves=True)
            if scheme is not None:
                return scheme, False
            is_small = len(batch[-1].users) <= sizes.SMALL
            self.work -= len(batch) * (_WORK_A_SMALL_CHOICE if is_small else _WORK_A_LARGE_CHOICE)
            all_refuted, count = (
                all_refuted and refuted,
                min(4 * count, _LARGEST_BATCH) if is_small else 1,
            )
        return None, all_refuted and not self.is_spent
