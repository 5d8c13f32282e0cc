"""Colouring one part by annealing."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base.budget import Budget
from .incumbent import Incumbent
from .kernels.coloring import anneal_colors, greedy_colors

# Sweeps at effort 1. More colour more users, with falling returns.
_LEAST_SWEEPS = 300  # which very large parts get
_SWEEPS_A_USER, _MOST_SWEEPS = 300, 20_000  # on small parts this is as good as exact
_MOST_MOVES = 2e7  # about a fifth of a second, which caps the sweeps of the sizes between
_LINKS_A_MOVE = 30  # on denser parts, the links set the cost of a sweep

# Temperatures, in units of a heavy user's weight and of a light one's. A hotter start or a colder
# end spends sweeps where nothing is decided; the reverse freezes too early or too late.
_HOTTEST, _COLDEST = 0.26, 0.1
_WEIGHT_RANGE = 100  # users lighter than this fraction of the heavy ones are left to the quench
_LEAST_SLICES, _MOVES_A_SLICE = 12, 2e6  # finer slices cool and stop more smoothly, in more calls


def random_state(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**63, size=1, dtype=np.uint64)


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


def by_color(colors: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Each user's row of `palette`, and zeros for the colour -1."""
    return np.vstack([palette, np.zeros(palette.shape[1])])[colors]


def first_fit(part: Incumbent, known: np.ndarray | None = None) -> np.ndarray:
    """The better of two greedy colourings, or a `known` one, cut to the rank. It is quick."""
    degree = np.diff(part.neighbours.indptr)
    best = np.full(part.users, -1, np.int32)
    orders = (np.argsort(key, kind="stable") for key in (degree / part.weights, -degree))
    for found in (greedy_colors(*part.neighbours, x) for x in orders) if known is None else [known]:
        colors = np.where(found < part.rank, found, -1).astype(np.int32)
        if part.offer(np.stack([by_color(colors, np.eye(part.rank))] * 2)):
            best = colors
    return best


def color(part: Incumbent, best: np.ndarray, rng: np.random.Generator, budget: Budget) -> None:
    """Anneal, keeping the heaviest colouring in `best`."""
    colors, state = np.full(part.users, -1, np.int32), random_state(rng)
    for temperature, sweeps in cooling(part, sweep_count(part, budget.effort), _HOTTEST, budget):
        anneal_colors(
            *part.neighbours, part.weights, colors, best, part.rank, temperature, sweeps, state
        )
        if part.weights[best >= 0].sum() >= part.bound - part.slack:
            break
    part.offer(np.stack([by_color(best, np.eye(part.rank))] * 2))
