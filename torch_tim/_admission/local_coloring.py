"""Local colouring of one part: more colours than channel uses, as vectors in general position."""

import math

import numpy as np

from .._kernels.local_coloring import anneal_local_colors
from .coloring import by_color, cooling, random_state, sweep_count
from .part import Part, gains


def _palettes(count: int, rank: int) -> list[np.ndarray]:
    """Two sets of `count` unit vectors, of which any `rank` are independent.

    The first lies on the trigonometric moment curve, and treats all colours alike. The second is
    that set in the basis of its first `rank`, and costs nothing where only those are heard.
    """
    angles = 2 * np.pi * np.arange(count)[:, None] / count * (np.arange(rank) - (rank - 1) / 2)
    even = (np.cos(angles) + np.sin(angles)) / math.sqrt(rank)
    extra = even[rank:] @ np.linalg.inv(even[:rank])
    return [even, np.vstack([np.eye(rank), extra / np.linalg.norm(extra, axis=1, keepdims=True)])]


def _anneal(
    part: Part,
    start: np.ndarray,
    count: int,
    side: int,
    sweeps: int,
    state: np.ndarray,
    share: float,
) -> None:
    network = (*(part.heard_by if side else part.hears), part.weights)
    colors, best = start.copy(), start.copy()
    for temperature, run in cooling(part, sweeps, 0.18, share):
        if part.finished:
            break
        anneal_local_colors(*network, colors, best, count, part.rank, 0.0, temperature, run, state)
    if part.weights[best >= 0].sum() <= part.weight + part.slack:
        return
    # Too cold to lose a user, this drains the extra colours from wherever they are not needed.
    colors, drain = best.copy(), 1 if part.stop[0] else 1 + min(sweeps // 4, 500)
    anneal_local_colors(*network, colors, best, count, part.rank, 1e-7, 1e-8, drain, state)
    schemes = []
    for palette in _palettes(count, part.rank):
        schemes.append(np.zeros_like(part.scheme))
        schemes[-1][side] = by_color(best, palette)
        part.respond(schemes[-1])
    # On a tie in weight the first offer stands, so the one with the larger gains goes first.
    for scheme in sorted(schemes, key=lambda x: -np.log(gains(x)[best >= 0] + 1e-300).sum()):
        part.offer(scheme)


def color_locally(
    part: Part, start: np.ndarray, effort: float, rng: np.random.Generator, share: float
) -> None:
    """Anneal from a colouring, on the network and on its transpose, where U and V trade places."""
    sweeps = math.ceil(sweep_count(part, effort) / 8)
    extras = (1, 2) if sweeps >= 250 else (1,)  # a short run cannot make use of two more colours
    runs = [(part.rank + extra, side) for extra in extras for side in (1, 0)]
    for count, side in runs:
        _anneal(part, start, count, side, sweeps, random_state(rng), share / len(runs))
