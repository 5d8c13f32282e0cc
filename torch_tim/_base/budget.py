"""What a search may spend. A stage asks its budget for a share, and gets a budget of its own."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from . import arguments, clock, threads
from .limits import within_limit
from .progress import Progress

# The effort of a round over the last one's. Larger steps waste less on small rounds, and risk more
# on one that the deadline cuts short.
_LEAST_GROWTH, _MOST_GROWTH = 0.5, 3.0
_ROUND_FILL = 0.9  # of the time left; the rest covers a round that runs slower than the last


def checked_effort(effort: Any) -> float:
    return within_limit("effort", arguments.positive("effort", effort))


class _Alarm:
    """A flag that rises at a time on the clock, on `ring`, or with that of the alarm above."""

    def __init__(self, end: float) -> None:
        self.flag, self.end = np.zeros(1, np.uint8), end
        self._below: set[_Alarm] = set()

    def ring(self) -> None:
        self.flag[0] = 1
        for alarm in tuple(self._below):
            alarm.ring()

    def _watch(self, cancelled: threading.Event) -> None:
        while (left := self.end - clock.now()) > 0:
            if cancelled.wait(min(max(left, 1e-3), threading.TIMEOUT_MAX)):
                return
        self.ring()

    @contextlib.contextmanager
    def sooner(self, end: float) -> Iterator["_Alarm"]:
        if end >= self.end:
            yield self
            return
        alarm, cancelled = _Alarm(end), threading.Event()
        self._below.add(alarm)
        if self.flag[0] or end <= clock.now():
            alarm.ring()
        else:
            threading.Thread(target=alarm._watch, args=(cancelled,), daemon=True).start()
        try:
            yield alarm
        finally:
            cancelled.set()
            self._below.discard(alarm)


class Budget:
    """Effort, a deadline, the flag that stops kernels, and a stretch of the progress bar.

    Without a time limit `effort` alone sets the work, so that a seed gives one answer. A budget
    made directly has no limit and no bar.
    """

    def __init__(self, effort: float = 1.0) -> None:
        self.effort, self._alarm = effort, _Alarm(math.inf)
        self._bar, self._stretch, self._done = Progress(False, ""), 1.0, 0.0
        self._began, self._seconds = clock.now(), math.inf  # of the whole call
        self._allowance = np.array([math.inf])  # the seconds that each network has left
        self._thread_share = 1.0

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, effort: float, time_limit: float | None, networks: int, title: str | None = None
    ) -> Iterator["Budget"]:
        """The budget of one call. `time_limit` is for each network, and a `title` draws a bar."""
        whole = cls(checked_effort(effort))
        time_limit = None if time_limit is None else arguments.positive("time_limit", time_limit)
        whole._allowance = np.array([time_limit or math.inf]).repeat(max(networks, 1))
        whole._seconds = len(whole._allowance) * (time_limit or math.inf)
        if time_limit is None and title is None:
            yield whole
            return
        with (
            Progress(title is not None, title or "") as whole._bar,
            whole._lasting(whole._seconds, 1.0) as budget,
        ):
            yield budget

    @property
    def stop(self) -> np.ndarray:
        """One byte that kernels poll."""
        return self._alarm.flag

    @property
    def spent(self) -> bool:
        return bool(self._alarm.flag[0])

    @property
    def timed(self) -> bool:
        return self._alarm.end < math.inf

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._alarm.end - clock.now())

    def advance(self, fraction: float) -> None:
        """Report this much more of the work as done. Under a limit the bar follows the clock."""
        fraction = min(fraction, 1 - self._done)
        self._done += fraction
        if self.timed:
            self._bar.reach((clock.now() - self._began) / self._seconds)
        else:
            self._bar.advance(fraction * self._stretch)

    @contextlib.contextmanager
    def _lasting(self, seconds: float, progress: float) -> Iterator["Budget"]:
        progress = min(progress, 1 - self._done)
        self._done += progress
        share = copy.copy(self)
        share._stretch, share._done = progress * self._stretch, 0.0
        with self._alarm.sooner(clock.now() + seconds) as share._alarm:
            yield share
        share.advance(1.0)

    def share(
        self, *, time: float = 1.0, progress: float = 0.0
    ) -> contextlib.AbstractContextManager["Budget"]:
        """The same effort, with this fraction of the time left and of the whole stretch of bar."""
        if not (self.timed or self._bar.shown):  # nothing to divide, which spares small calls
            return contextlib.nullcontext(self)
        return self._lasting(time * self.seconds_left if time < 1 else math.inf, progress)

    def with_effort(self, effort: float) -> "Budget":
        """A fixed amount of work, which still ends when this budget does."""
        other = Budget(effort)
        other._alarm.flag = self.stop
        return other

    def scaled(self, factor: float) -> "Budget":
        """The same time, with this many times the effort."""
        other = copy.copy(self)
        other.effort *= factor
        return other

    def unstoppable(self) -> "Budget":
        """For a short step without which there is no answer."""
        other = Budget(self.effort)
        other._thread_share = self._thread_share
        return other

    def with_time(self, members: np.ndarray) -> np.ndarray:
        """Those of these networks that have time left for `share_of`."""
        return members[self._allowance[members] > 0]

    @contextlib.contextmanager
    def share_of(
        self, members: np.ndarray, *, time: float = 1.0, progress: float = 0.0
    ) -> Iterator["Budget"]:
        """For some of the networks, from their own time: none gets what another has saved."""
        each, started = time * float(self._allowance[members].min()), clock.now()
        with self._lasting(each * len(members), progress) as share:
            share._allowance = np.full(len(members), each)
            yield share
        self._allowance[members] -= (clock.now() - started) / len(members)

    def rounds(self, seconds_an_effort: float, is_linear: bool = False) -> Iterator["Budget"]:
        """One round or, under a limit, rounds of rising effort until then.

        A round that is cut short is worth little, so each is sized to fit: the first by the rough
        cost given, and the others by the round before. Where time `is_linear` in the effort, the
        second can take nearly all that is left.
        """
        if not self.timed:
            yield self
            return
        turn = copy.copy(self)
        turn.effort = min(self.effort, max(self.seconds_left, 1e-3) / seconds_an_effort)
        while True:
            started = clock.now()
            yield turn
            if self.spent:
                return
            fitting = _ROUND_FILL * self.seconds_left / (clock.now() - started + 1e-9)
            turn.effort *= max(_LEAST_GROWTH, fitting if is_linear else min(_MOST_GROWTH, fitting))

    def in_chunks(self, task: Callable[[int, int], None], count: int, seconds_each: float) -> None:
        """Run `task(first, last)` over `range(count)` on all threads, given a rough cost."""

        def run(first: int, last: int) -> None:
            task(first, last)
            self.advance((last - first) / count)

        threads.in_chunks(run, count, seconds_each, self._alarm.ring)

    def together(self, task: Callable[[np.ndarray], None], most: int) -> None:
        """Run `task(stop)` once on each of this job's threads, or on `most`, to share its work."""
        count = min(most, round(self._thread_share * threads.available()))
        threads.in_parallel(lambda _: task(self.stop), max(count, 1), self._alarm.ring)

    def for_each(self, task: Callable[[int, np.ndarray], None], items: Sequence[int]) -> None:
        """Run `task(item, stop)` for all items, on this job's threads."""
        waiting = iter(items)

        def work(stop: np.ndarray) -> None:
            for item in waiting:
                task(item, stop)

        self.together(work, len(items))

    def in_jobs(
        self, task: Callable[[int, "Budget"], None], sizes: np.ndarray, networks: np.ndarray
    ) -> None:
        """Run `task(job, share)` for each job on all threads, largest first.

        `networks` says whose each job is. Jobs share their network's time by size.
        """
        if not len(sizes):
            return
        limit = self.seconds_left / len(self._allowance)
        began: dict[int, float] = {}
        order, totals = np.argsort(-sizes, kind="stable"), np.bincount(networks, sizes)
        everything = sizes.sum()

        def run(turn: int) -> None:
            job, now = order[turn], clock.now()
            left = limit - (now - began.setdefault(networks[job], now))
            seconds = min(limit * sizes[job] / totals[networks[job]], left)
            with self._lasting(seconds, sizes[job] / everything) as share:
                share._thread_share *= sizes[job] / everything
                task(int(job), share)

        threads.in_parallel(run, len(sizes), self._alarm.ring)
