"""The default search for a batch: reduce, bound, and solve each part in the way that suits it."""

import functools
import math
import time
from dataclasses import replace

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

SEARCHED_BY_SUBSETS = 12
COLORED_BY_TABLES = 14
BOUNDED_BY_TABLES = 20
_ROUNDS = 16  # starts for a subset that is neither solved nor refuted


class _Search:
    def __init__(self, request: Request, last: Stage, everyone: bool) -> None:
        self.request, self.options, self.last, self.everyone = (
            request,
            request.options,
            last,
            everyone,
        )
        self.started, self.weights = time.monotonic(), request.weights.ravel()
        total, active = len(self.weights), self.weights > 0
        transmitters, receivers = request.topology.edge_index.cpu().contiguous().numpy()
        self.links = (
            adjacency(receivers, transmitters, total),
            adjacency(transmitters, receivers, total),
        )
        self.easy = set_aside(*self.links, active, request.rank)
        self.parts = split_parts(*self.links, active, self.weights)
        self.sizes = np.diff(self.parts.starts)
        self.network = self.parts.users[self.parts.starts[:-1]] // max(request.topology.users, 1)
        self.scheme = np.zeros((2, total if last > Stage.BOUND else 0, request.rank))
        self.achieved, self.bounds = np.zeros(len(self.sizes)), np.full(len(self.sizes), np.inf)
        self.stop = new_flags()

    def by_tables(self, chosen: np.ndarray, goal: int) -> None:
        if not len(chosen):
            return
        codes = small_codes.cycle_codes(COLORED_BY_TABLES)
        longest = small_codes.longest_cycle(self.options.min_gain, COLORED_BY_TABLES)
        results = self.scheme, self.achieved, self.bounds

        def solve(first: int, last: int) -> None:
            small_codes.solve_by_tables(
                self.parts, chosen[first:last], goal, codes, longest, *results
            )

        in_chunks(solve, len(chosen), 2e-8 * 2.0 ** self.sizes[chosen].max(), self.stop)

    def by_subsets(self, chosen: np.ndarray, effort: float, draw: int, stop: np.ndarray) -> None:
        seed = self.options.stream(draw).integers(2**63, dtype=np.uint64)
        rounds = math.ceil(min(_ROUNDS * effort, 1e12))
        settings = self.options.min_gain, self.everyone, rounds, seed
        search_subsets(self.parts, chosen, *settings, self.scheme, self.achieved, self.bounds, stop)

    def unsettled(self) -> np.ndarray:
        """Which parts a search could still improve."""
        unproved = self.achieved < self.bounds * (1 - 1e-14)
        if not self.everyone:
            return unproved
        totals = np.add.reduceat(self.parts.weights, self.parts.starts[:-1])
        refuted = np.bincount(self.network, self.bounds < totals - 0.5, self.request.networks)
        return unproved & (refuted[self.network] == 0)

    def one_part(self, index: int, share: float, seconds: float | None, stops: np.ndarray) -> None:
        request, reported, started = self.request, 0.0, time.monotonic()

        def report(fraction: float) -> None:
            nonlocal reported
            done = reported + fraction if not seconds else (time.monotonic() - started) / seconds
            request.progress.advance(share * (min(done, 1) - reported))
            reported = min(done, 1)

        if self.sizes[index] <= SEARCHED_BY_SUBSETS:
            with deadline(stops[0], seconds):
                self.by_subsets(np.array([index]), 1e12, 0, stops[0])
        else:
            part = Part.of(self.parts, index, request.rank, self.options.min_gain, stops[0])
            users = self.parts.users[slice(*self.parts.starts[index : index + 2])]
            part.bound, part.report = min(part.bound, self.bounds[index] / part.unit), report
            if self.achieved[index]:
                part.offer(self.scheme[:, users])
            search_part(part, self.last, self.everyone, self.options, seconds, stops[1])
            self.bounds[index] = part.bound * part.unit
            if self.last > Stage.BOUND:
                self.scheme[:, users] = part.scheme
        request.progress.advance(share * (1 - reported))

    def one_by_one(self, chosen: np.ndarray) -> None:
        """Parts that may take long, largest first. They share their network's time by size."""
        if not len(chosen):
            return
        chosen = chosen[np.argsort(-self.sizes[chosen], kind="stable")]
        network, limit = self.network[chosen], self.options.time_limit
        shares = self.sizes[chosen] / np.bincount(network, self.sizes[chosen])[network]
        if limit is not None:
            limit -= (time.monotonic() - self.started) / self.request.networks
        stops = new_flags(2 * len(chosen)).reshape(-1, 2, 1)
        began: dict[int, float] = {}

        def solve(turn: int) -> None:
            seconds = None
            if limit is not None:
                spent = time.monotonic() - began.setdefault(network[turn], time.monotonic())
                seconds = max(0.0, min(limit * shares[turn], limit - spent))
            self.one_part(chosen[turn], shares[turn], seconds, stops[turn])

        in_parallel(solve, len(chosen), stops)

    def run(self) -> None:
        goal = min(int(self.last), small_codes.CYCLES)
        tabled, bounded = self.sizes <= COLORED_BY_TABLES, self.sizes <= BOUNDED_BY_TABLES
        self.by_tables(np.flatnonzero(tabled), goal)
        self.by_tables(np.flatnonzero(bounded & ~tabled), small_codes.BOUND)
        if self.last == Stage.BOUND:
            slow = ~bounded
        elif self.last < Stage.GROWTH:
            slow = ~tabled & self.unsettled()
        else:
            slow = self.unsettled()
            if self.options.time_limit is None:
                small = self.sizes <= SEARCHED_BY_SUBSETS
                chosen, slow = np.flatnonzero(slow & small), slow & ~small

                def solve(first: int, last: int) -> None:
                    self.by_subsets(chosen[first:last], self.options.effort, 0, self.stop)

                in_chunks(solve, len(chosen), 3e-4 * self.options.effort**2, self.stop)
        self.request.progress.advance(self.request.networks - len(np.unique(self.network[slow])))
        self.one_by_one(np.flatnonzero(slow))


def search(request: Request, last: Stage, everyone: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return decoders and precoders as `(2, all users, rank)`, and each network's upper bound.

    With `everyone`, a scheme that leaves a user out is of no use and is not sought.
    """
    if request.options.time_limit is not None:
        _warm_up(last)
    state = _Search(request, last, everyone)
    if len(state.sizes):
        state.run()
    if last > Stage.BOUND:
        serve_easy(*state.links, state.easy, state.scheme)
    easy_network = state.easy // max(request.topology.users, 1)
    bounds = np.bincount(easy_network, state.weights[state.easy], request.networks).astype(float)
    return state.scheme, bounds + np.bincount(state.network, state.bounds, request.networks)


@functools.cache
def _warm_up(last: Stage) -> None:
    """Load every kernel once, so that compiling does not eat the first time limit."""
    for users, links, rank in ((8, 28, 3), (12, 40, 2), (30, 200, 2)):
        networks = Topology.random(users, links, batch=32 if users < 30 else 1, seed=0)
        options = replace(Options(), effort=0.02)
        search(Request(networks, rank, None, options, Progress(False, "")), last)
