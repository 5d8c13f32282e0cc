"""Colouring a very large part, in time that is linear in its size and in the effort."""

import math

import numpy as np

from ..._base.budget import Budget
from ..._runtime.intrinsics import LANES
from ..._runtime.teamwork import new_tickets
from .incumbent import Incumbent
from .kernels.coloring import greedy_colors
from .kernels.heat_bath import AHEAD, Bath, bathe, renumbered

# Sweeps at effort 1: at least so many, or fewer above this many neighbours a user. Smaller parts
# get as many as visit this many links. Three times as many admit about 0.6% more.
_LEAST_SWEEPS, _USUAL_DEGREE, _LINK_VISITS = 800, 24, 8e8
MOST_DEGREE = 100  # above this, plain annealing's tables cost less than reading all neighbours
# Temperatures, in a heavy user's weight and in a light one's. Outside them nothing is decided.
_HOTTEST, _COLDEST, _WEIGHT_RANGE = 0.3, 0.125, 100
_WARM_DEGREE, _COOLING_POWER = 12, 0.15  # denser parts freeze later, so both fall with the degree
_LEAST_SLICES, _LINKS_A_SLICE = 24, 3e8  # finer slices cool more smoothly, and start more threads
_NOISES = 2**14  # drawn for each slice; with fewer, rare moves would be lost
_CHUNK_LINKS = 2**13  # smaller chunks keep more threads busy, and take more tickets
_LINKS_A_THREAD = 2**15  # with fewer, threads mostly wait for each other
_QUENCH_SWEEPS, _NO_CLASH = 3, 1e30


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
