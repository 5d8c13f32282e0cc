"""Colouring one part by annealing."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base.budget import Budget
from .incumbent import Incumbent
from .kernels.coloring import anneal_colors, greedy_colors
from .random_streams import PartStream, random_state

# Sweeps at effort 1. More colour more users, with falling returns.
_LEAST_SWEEPS = 300  # which very large parts get
_SWEEPS_A_USER = 300  # on small parts this is as good as exact
_MOST_SWEEPS = 20_000
_MOST_MOVES = 2e7  # about a fifth of a second, which caps the sweeps of the sizes between
_LINKS_A_MOVE = 30  # on denser parts, the links set the cost of a sweep

_HOTTEST = 0.26  # in a heavy user's weight; hotter spends sweeps where nothing is decided
_COLDEST = 0.1  # in a light user's weight; warmer leaves the colouring unsettled
_WEIGHT_RANGE = 100  # users lighter than this fraction of the heavy ones are left to the quench
_LEAST_SLICES = 12  # finer slices cool and stop more smoothly, in more calls
_MOVES_A_SLICE = 2e6


def sweep_count(part: Incumbent, effort: float) -> int:
    cost = max(part.users, len(part.hears.others) / _LINKS_A_MOVE)
    affordable = min(_SWEEPS_A_USER * part.users, _MOST_SWEEPS, _MOST_MOVES / cost)
    return math.ceil(effort * max(_LEAST_SWEEPS, affordable))


def cooling(
    part: Incumbent, sweeps: int, hottest: float, budget: Budget
) -> Iterator[tuple[float, int]]:
    """Temperatures and sweeps, in slices short enough to stop between, then a quench."""
    light, heavy = np.quantile(part.weights, [0.1, 0.9])
    heavy = max(heavy, 1.0)
    moves = sweeps * (part.users + len(part.hears.others) / 4)
    slices = min(sweeps, max(_LEAST_SLICES, int(moves / _MOVES_A_SLICE)))
    fall = _COLDEST * max(light, heavy / _WEIGHT_RANGE) / (hottest * heavy)
    for index in range(slices):
        if part.proved or budget.spent:
            break
        yield hottest * heavy * fall ** ((index + 1) / slices), sweeps // slices
        budget.advance(1 / slices)
    yield 1e-300, 1 if budget.spent else min(4 * part.rank, 1 + sweeps // 10)


def offer_cut_to_rank(part: Incumbent, colors: np.ndarray) -> None:
    """Offer the users that a colouring of everyone has in its first `rank` colours."""
    colors = np.where(colors < part.rank, colors, -1).astype(np.int32)
    if part.offer_slots(colors):
        part.colors = colors


def first_fit(part: Incumbent, budget: Budget) -> None:
    """Two greedy colourings: by least links for the weight, and by most links."""
    degree = np.diff(part.neighbours.indptr)
    for key in (degree / part.weights, -degree):
        offer_cut_to_rank(part, greedy_colors(*part.neighbours, np.argsort(key, kind="stable")))


def anneal(part: Incumbent, budget: Budget) -> None:
    colors, best = np.full(part.users, -1, np.int32), part.colors
    state = random_state(part.stream(PartStream.ANNEALING))
    for temperature, sweeps in cooling(part, sweep_count(part, budget.effort), _HOTTEST, budget):
        anneal_colors(
            *part.neighbours, part.weights, colors, best, part.rank, temperature, sweeps, state
        )
        if part.weights[best >= 0].sum() >= part.bound - part.slack:
            break
    part.offer_slots(best)
