"""The default search for a batch: reduce, bound, and solve each part in the way that suits it."""

import functools
import math
import time

import numpy as np

from .._base.progress import Progress
from .._kernels import small_codes
from .._kernels.adjacency import adjacency
from .._kernels.reductions import set_aside, split_parts
from .._kernels.responses import serve_easy
from .._kernels.small_search import search_subsets
from .._kernels.threads import deadline, in_chunks, in_parallel, new_flags
from .._topology import Topology
from .large_search import Stage, search_part
from .part import Part
from .request import Options, Request

# Sizes of parts. Tables cost 2**users.
_TINY = 12  # the search over subsets leaves nothing for annealing and growth to find
_SMALL = 16  # solved from tables and by the search over subsets
_BOUNDED = 18  # bounded from tables
_ROUNDS = 16  # starts for a subset that is neither solved nor refuted


class _Search:
    def __init__(self, request: Request, last: Stage, everyone: bool) -> None:
        self.request, self.options, self.started = request, request.options, time.monotonic()
        self.last, self.everyone, self.weights = last, everyone, request.weights.ravel()
        total, active = len(self.weights), self.weights > 0
        ends = request.topology._links.edge_index.cpu().contiguous().numpy()
        self.links = adjacency(ends[1], ends[0], total), adjacency(ends[0], ends[1], total)
        self.easy = set_aside(*self.links, active, request.rank)
        self.parts = split_parts(*self.links, active, self.weights)
        self.sizes = np.diff(self.parts.starts)
        self.network = self.parts.users[self.parts.starts[:-1]] // max(request.topology.users, 1)
        self.scheme = np.zeros((2, total if last > Stage.BOUND else 0, request.rank))
        self.achieved, self.bounds = np.zeros(len(self.sizes)), np.full(len(self.sizes), np.inf)
        self.results = self.scheme, self.achieved, self.bounds

    def _shares(self, chosen: np.ndarray) -> np.ndarray:
        """Each chosen part's share, by size, of the chosen parts in its network."""
        network, sizes = self.network[chosen], self.sizes[chosen]
        return sizes / np.bincount(network, sizes)[network]

    def _seconds_left(self) -> float | None:
        """What remains of the time limit, for each network."""
        if self.options.time_limit is None:
            return None
        return self.options.time_limit - (time.monotonic() - self.started) / self.request.networks

    def _by_tables(self, chosen: np.ndarray, goal: int) -> None:
        if not len(chosen):
            return
        longest = small_codes.longest_cycle(self.options.min_gain, _SMALL)
        settings = goal, small_codes.cycle_codes(_SMALL), longest

        stop, seconds = new_flags(), self._seconds_left()

        def solve(first: int, last: int) -> None:
            batch = chosen[first:last]
            batch = batch[self.sizes[batch] <= _TINY] if stop[0] else batch
            small_codes.solve_by_tables(self.parts, batch, *settings, *self.results)
            self.request.progress.advance(
                (last - first) * self.request.networks / len(self.sizes) / 2
            )

        # Parts that get no table in time keep an infinite bound, and are treated as large.
        with deadline(stop, seconds and seconds * self.request.networks / 3):
            in_chunks(solve, len(chosen), 2e-8 * 2.0 ** self.sizes[chosen].max(), stop)

    def _subsets_of(self, chosen: np.ndarray, effort: float, draw: int, stop: np.ndarray) -> None:
        seed = self.options.stream(draw).integers(2**63, dtype=np.uint64)
        # The margin covers verification's rounding of the same gain.
        min_gain, rounds = self.options.min_gain + 1e-12, math.ceil(min(_ROUNDS * effort, 1e12))
        search_subsets(
            self.parts, chosen, min_gain, self.everyone, rounds, seed, *self.results, stop
        )

    def _by_subsets(self, chosen: np.ndarray) -> None:
        if not len(chosen):
            return
        stop, effort, seconds = new_flags(), self.options.effort, self._seconds_left()
        covered = self.request.networks * (self.sizes <= _SMALL).mean()

        def solve(first: int, last: int) -> None:
            if not stop[0]:
                self._subsets_of(chosen[first:last], effort, 0, stop)
            self.request.progress.advance((last - first) * covered / len(chosen) / 2)

        with deadline(stop, seconds and seconds * self.request.networks * 0.9):
            in_chunks(solve, len(chosen), 1e-6 * 2.0 ** self.sizes[chosen].max() * effort, stop)

    def _unsettled(self) -> np.ndarray:
        """Which parts a search could still improve."""
        unproved = self.achieved < self.bounds * (1 - 1e-14)
        if not self.everyone:
            return unproved
        refuted = np.bincount(self.network, self.bounds < self.sizes, self.request.networks)
        return unproved & (refuted[self.network] == 0)

    def _one_part(self, index: int, share: float, seconds: float | None, stops: np.ndarray) -> None:
        request, reported, started = self.request, 0.0, time.monotonic()

        def report(fraction: float) -> None:
            nonlocal reported
            done = reported + fraction if not seconds else (time.monotonic() - started) / seconds
            request.progress.advance(share * (min(done, 1) - reported))
            reported = min(done, 1)

        if self.sizes[index] <= _TINY:
            with deadline(stops[0], seconds):
                self._subsets_of(np.array([index]), math.inf, 1, stops[0])
            return
        part = Part.of(self.parts, index, request.rank, self.options.min_gain, stops[0])
        users = self.parts.users[slice(*self.parts.starts[index : index + 2])]
        part.bound, part.report = min(part.bound, self.bounds[index] / part.unit), report
        if self.achieved[index]:
            part.offer(self.scheme[:, users])
        search_part(part, self.last, self.everyone, self.options, seconds, stops)
        self.bounds[index] = part.bound * part.unit
        if self.last > Stage.BOUND:
            self.scheme[:, users] = part.scheme
        request.progress.advance(share * (1 - reported))

    def _one_by_one(self, chosen: np.ndarray) -> None:
        """Parts that may take long, largest first. They share their network's time by size."""
        if not len(chosen):
            return
        chosen = chosen[np.argsort(-self.sizes[chosen], kind="stable")]
        shares, limit = self._shares(chosen), self._seconds_left()
        stops = new_flags(3 * len(chosen)).reshape(-1, 3, 1)
        began: dict[int, float] = {}

        def solve(turn: int) -> None:
            seconds, now = None, time.monotonic()
            if limit is not None:
                spent = now - began.setdefault(self.network[chosen[turn]], now)
                seconds = max(0.0, min(limit * shares[turn], limit - spent))
            self._one_part(chosen[turn], shares[turn], seconds, stops[turn])

        in_parallel(solve, len(chosen), stops)

    def run(self) -> None:
        small, bounded = self.sizes <= _SMALL, self.sizes <= _BOUNDED
        self._by_tables(np.flatnonzero(small), min(int(self.last), small_codes.CYCLES))
        self._by_tables(np.flatnonzero(bounded & ~small), small_codes.BOUND)
        bounded = np.isfinite(self.bounds)
        small &= bounded
        if self.last == Stage.BOUND:
            slow = ~bounded
        elif self.last < Stage.GROWTH:
            slow = ~small & self._unsettled()
        else:
            self._by_subsets(np.flatnonzero(small & self._unsettled()))
            slow = self._unsettled() & (
                (self.sizes > _TINY) | (self.options.time_limit is not None)
            )
        self._one_by_one(np.flatnonzero(slow))


def search(request: Request, last: Stage, everyone: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return decoders and precoders as `(2, all users, rank)`, and each network's upper bound.

    With `everyone`, which takes no weights, a scheme that leaves a user out is not sought.
    """
    if request.options.min_gain > 1 - 1e-9:  # only plain slots reach that despite rounding
        last = min(last, Stage.COLORING)
    if request.options.time_limit is not None:
        warm_up(last)
    state = _Search(request, last, everyone)
    if len(state.sizes):
        state.run()
    if last > Stage.BOUND:
        serve_easy(*state.links, state.easy, state.scheme)
    easy_network = state.easy // max(request.topology.users, 1)
    bounds = np.bincount(easy_network, state.weights[state.easy], request.networks).astype(float)
    return state.scheme, bounds + np.bincount(state.network, state.bounds, request.networks)


@functools.cache
def warm_up(last: Stage) -> None:
    """Load every kernel once, so that compiling does not eat the first time limit."""
    for networks, rank in ((Topology.random(8, 28, 32, 0), 3), (Topology.random(30, 200, 1, 0), 2)):
        search(Request(networks, rank, None, Options(effort=0.02), Progress(False, "")), last)
