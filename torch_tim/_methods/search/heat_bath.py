"""Colouring a very large part, in time that is linear in its size and in the effort."""

import math

import numpy as np

from ..._base.budget import Budget
from ..._runtime.intrinsics import LANES
from ..._runtime.teamwork import new_tickets
from .coloring import offer_cut_to_rank
from .growth import HUGE_SHARE, work_on_huge
from .incumbent import Incumbent
from .kernels.coloring import greedy_colors
from .kernels.heat_bath import AHEAD, Bath, bathe, renumbered
from .random_streams import PartStream

# Sweeps at effort 1. Three times as many admit about 0.6% more.
_LEAST_SWEEPS = 800
_USUAL_DEGREE = 24  # with more neighbours a user, that least number falls in proportion
_LINK_VISITS = 8e8  # smaller parts get as many sweeps as visit this many links

_HOTTEST = 0.3  # in a heavy user's weight; above this nothing is decided
_COLDEST = 0.125  # in a light user's weight; below this nothing moves
_WEIGHT_RANGE = 100  # users lighter than this fraction of the heavy ones are left to the quench
_WARM_DEGREE = 12  # denser parts freeze later, so above this both temperatures fall
_COOLING_POWER = 0.15  # of the degree, by which they do
_LEAST_SLICES = 24  # finer slices cool more smoothly, and start more threads
_LINKS_A_SLICE = 3e8
_QUENCH_SWEEPS = 3
_NO_CLASH = 1e30  # a price that nobody pays

_NOISES = 2**14  # drawn for each slice; with fewer, rare moves would be lost
_CHUNK_LINKS = 2**13  # smaller chunks keep more threads busy, and take more tickets
_LINKS_A_THREAD = 2**15  # with fewer, threads mostly wait for each other


def sweep_count(part: Incumbent, effort: float) -> int:
    links = len(part.neighbours.others)
    least = _LEAST_SWEEPS * min(1, _USUAL_DEGREE * part.users / links)
    return math.ceil(effort * max(least, _LINK_VISITS / links))


class HeatBath:
    def __init__(self, part: Incumbent) -> None:
        self.part, degree = part, np.diff(part.neighbours.indptr)
        self.groups = groups = greedy_colors(*part.neighbours, np.argsort(degree, kind="stable"))
        # Equal degrees side by side make the loop over links predictable.
        self.order = np.argsort(groups.astype(np.int64) * part.users + degree, kind="stable")
        places = np.empty(part.users, np.uint32)
        places[self.order] = np.arange(part.users)
        groups, degree = groups[self.order], degree[self.order]
        indptr = np.append(0, degree.cumsum()).astype(np.uint32)
        neighbours = np.zeros(int(indptr[-1]) + AHEAD, np.uint32)
        renumbered(part.neighbours, self.order, places, indptr, neighbours)
        weights = part.weights[self.order].clip(1e-7, 1e7).astype(np.float32)
        prices = np.zeros(0, np.float32)
        if (weights != 1).any():
            prices = np.minimum(weights.repeat(degree), weights[neighbours[:-AHEAD]])
        starts = np.diff(groups, prepend=-1) > 0
        chunks = np.flatnonzero(starts | (np.diff(indptr // _CHUNK_LINKS) > 0))
        waits = np.maximum.accumulate(starts[chunks] * np.arange(len(chunks)))
        colors = np.zeros(part.users, np.uint8)
        bounds = np.append(chunks, part.users).astype(np.uint32)
        self.bath = Bath(indptr, neighbours, prices, weights, bounds, waits, colors)

    def _sweep(
        self,
        sweeps: int,
        temperature: float,
        clash: float,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        rank, tickets = self.part.rank, new_tickets()
        charges = clash * np.eye(rank + 1, -(-rank // LANES) * LANES)
        charges[rank], seed = 0, rng.integers(2**63, dtype=np.uint64)
        noise = -temperature * rng.gumbel(size=(1, _NOISES))
        budget.together(
            lambda stop: bathe(self.bath, charges, noise, sweeps, seed, tickets, stop),
            len(self.bath.neighbours) // _LINKS_A_THREAD,
        )

    def colors(self, sweeps: int, rng: np.random.Generator, budget: Budget) -> np.ndarray:
        """A proper colouring, with -1 for those left out."""
        light, heavy = np.quantile(self.bath.weights, [0.1, 0.9])
        visits = sweeps * len(self.bath.neighbours)
        slices = min(sweeps, max(_LEAST_SLICES, int(visits / _LINKS_A_SLICE)))
        ends = _HOTTEST * heavy, _COLDEST * max(light, heavy / _WEIGHT_RANGE)
        self.bath.colors[:] = self.part.rank
        degree = max(len(self.bath.neighbours) / self.part.users, _WARM_DEGREE)
        for temperature in np.geomspace(*ends, slices) * (_WARM_DEGREE / degree) ** _COOLING_POWER:
            if budget.spent:
                break
            self._sweep(sweeps // slices, temperature, 1.0, rng, budget)
            budget.advance(1 / slices)
        # However late it is, the lighter of each clash leaves. The last sweeps allow none at all.
        for clash in (1 + 1e-3, _NO_CLASH):
            self._sweep(_QUENCH_SWEEPS, 1e-12, clash, rng, budget.unstoppable())
        colors = np.empty(self.part.users, np.int32)
        colors[self.order] = self.bath.colors
        return np.where(colors < self.part.rank, colors, -1)


def first_fit(part: Incumbent, budget: Budget) -> None:
    """The bath's groups are a greedy colouring already."""
    offer_cut_to_rank(part, part.kept(HeatBath).groups)


def color(part: Incumbent, budget: Budget) -> None:
    share = 1 - HUGE_SHARE if work_on_huge(part, budget.effort) else 1.0
    sweeps = sweep_count(part, share * budget.effort)
    part.colors = part.kept(HeatBath).colors(sweeps, part.stream(PartStream.ANNEALING), budget)
    part.offer_slots(part.colors)
