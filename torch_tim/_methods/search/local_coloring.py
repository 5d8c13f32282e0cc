"""Local colouring of one part: more colours than channel uses, as vectors in general position."""

import math

import numpy as np

from ..._base.budget import Budget
from .coloring import by_color, cooling, random_state, sweep_count
from .incumbent import Incumbent, gains
from .kernels.local_coloring import anneal_local_colors

_HOTTEST = 0.18  # cooler than colouring's, so that its start is loosened but not lost
_SWEEP_COST = 8  # in sweeps of plain colouring, so that the two stages take about as long
_SWEEPS_FOR_TWO_EXTRAS = 250  # a shorter run cannot make use of a second extra colour
_MOST_DRAIN_SWEEPS = 500  # more raise the gains no further


def palettes(count: int, rank: int) -> list[np.ndarray]:
    """Two sets of `count` unit vectors, of which any `rank` are independent.

    The first lies on the trigonometric moment curve, and treats all colours alike. The second is
    that set in the basis of its first `rank`, and costs nothing where only those are heard.
    """
    angles = 2 * np.pi * np.arange(count)[:, None] / count * (np.arange(rank) - (rank - 1) / 2)
    even = (np.cos(angles) + np.sin(angles)) / math.sqrt(rank)
    extra = even[rank:] @ np.linalg.inv(even[:rank])
    return [even, np.vstack([np.eye(rank), extra / np.linalg.norm(extra, axis=1, keepdims=True)])]


def _anneal(
    part: Incumbent,
    start: np.ndarray,
    count: int,
    side: int,
    sweeps: int,
    state: np.ndarray,
    budget: Budget,
) -> None:
    network = (*(part.heard_by if side else part.hears), part.weights)
    colors, best = start.copy(), start.copy()
    for temperature, run in cooling(part, sweeps, _HOTTEST, budget):
        if part.proved or budget.spent:
            break
        anneal_local_colors(*network, colors, best, count, part.rank, 0.0, temperature, run, state)
    if part.weights[best >= 0].sum() <= part.weight + part.slack:
        return
    # Too cold to lose a user, this drains the extra colours from wherever they are not needed.
    colors, drain = best.copy(), 1 if budget.spent else 1 + min(sweeps // 4, _MOST_DRAIN_SWEEPS)
    anneal_local_colors(*network, colors, best, count, part.rank, 1e-7, 1e-8, drain, state)
    schemes = []
    for palette in palettes(count, part.rank):
        schemes.append(np.zeros_like(part.scheme))
        schemes[-1][side] = by_color(best, palette)
        part.respond(schemes[-1])
    # On a tie in weight the first offer stands, so the one with the larger gains goes first.
    for scheme in sorted(schemes, key=lambda x: -np.log(gains(x)[best >= 0] + 1e-300).sum()):
        part.offer(scheme)


def color_locally(
    part: Incumbent, start: np.ndarray, rng: np.random.Generator, budget: Budget
) -> None:
    """Anneal from a colouring, on the network and on its transpose, where U and V trade places."""
    sweeps = math.ceil(sweep_count(part, budget.effort) / _SWEEP_COST)
    extras = (1, 2) if sweeps >= _SWEEPS_FOR_TWO_EXTRAS else (1,)
    runs = [(part.rank + extra, side) for extra in extras for side in (1, 0)]
    for count, side in runs:
        with budget.share(progress=1 / len(runs)) as share:
            _anneal(part, start, count, side, sweeps, random_state(rng), share)
