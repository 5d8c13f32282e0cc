"""Colouring one part by annealing."""

import math
from collections.abc import Iterator

import numpy as np

from .._kernels.coloring import anneal_colors, greedy_colors
from .part import Part


def random_state(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**63, size=1, dtype=np.uint64)


def sweep_count(part: Part, effort: float) -> int:
    """Long on small parts, where it is as good as exact. Large ones get a few hundred sweeps."""
    cost = max(part.users, len(part.hears.others) / 30)
    return math.ceil(effort * max(300, min(300 * part.users, 20_000, 2e7 / cost)))


def cooling(part: Part, sweeps: int, hottest: float, share: float) -> Iterator[tuple[float, int]]:
    """Temperatures and sweeps, in slices short enough to stop between, then a quench."""
    light, heavy = np.quantile(part.weights, [0.1, 0.9])
    heavy = max(heavy, 1.0)
    work = sweeps * (part.users + len(part.hears.others) / 4)
    slices = min(sweeps, max(12, int(work / 2e6)))
    fall = 0.1 * max(light, heavy / 100) / (hottest * heavy)
    for index in range(slices):
        if part.finished:
            break
        yield hottest * heavy * fall ** ((index + 1) / slices), sweeps // slices
        part.report(share / slices)
    yield 1e-300, 1 if part.stop[0] else min(4 * part.rank, 1 + sweeps // 10)


def by_color(colors: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Each user's row of `palette`, and zeros for the colour -1."""
    return np.vstack([palette, np.zeros(palette.shape[1])])[colors]


def first_fit(part: Part) -> np.ndarray:
    """The better of two greedy colourings, within the rank. It needs no time to speak of."""
    degree = np.diff(part.neighbours.indptr)
    best = np.full(part.users, -1, np.int32)
    for key in (degree / part.weights, -degree):
        colors = greedy_colors(*part.neighbours, np.argsort(key, kind="stable"))
        colors[colors >= part.rank] = -1
        if part.offer(np.stack([by_color(colors, np.eye(part.rank))] * 2)):
            best = colors
    return best


def color(
    part: Part, best: np.ndarray, effort: float, rng: np.random.Generator, share: float
) -> None:
    """Anneal, keeping the heaviest colouring in `best`."""
    colors, state = np.full(part.users, -1, np.int32), random_state(rng)
    for temperature, sweeps in cooling(part, sweep_count(part, effort), 0.26, share):
        anneal_colors(
            *part.neighbours, part.weights, colors, best, part.rank, temperature, sweeps, state
        )
        if part.weights[best >= 0].sum() >= part.bound - part.slack:
            break
    part.offer(np.stack([by_color(best, np.eye(part.rank))] * 2))
