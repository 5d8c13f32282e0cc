"""Local colouring of one part: more colours than channel uses, as vectors in general position.

The scheme is that of Shanmugam, Dimakis and Langberg, "Local Graph Coloring and Index Coding"
(arXiv:1301.5359).
"""

import math

import numpy as np

from ..._base.budget import Budget
from ..._requests.solutions import DECODERS, PRECODERS
from .coloring import cooling, sweep_count
from .incumbent import Incumbent, by_color, gains
from .kernels.local_coloring import Heat, LocalColoring, anneal_local_colors
from .random_streams import PartStream, random_state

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
    part: Incumbent, count: int, side: int, sweeps: int, state: np.ndarray, budget: Budget
) -> None:
    """With `count` colours, which become the vectors of this `side`."""
    listeners = part.heard_by if side == PRECODERS else part.hears
    problem = LocalColoring(listeners, part.weights, palette=count, rank=part.rank)
    colors, best = part.colors.copy(), part.colors.copy()
    for temperature, run in cooling(part, sweeps, _HOTTEST, budget):
        if part.proved or budget.spent:
            break
        anneal_local_colors(problem, colors, best, Heat(temperature, run, surcharge=0.0), state)
    if part.weights[best >= 0].sum() <= part.weight + part.slack:
        return
    # Too cold to lose a user, this drains the extra colours from wherever they are not needed.
    drain = 1 if budget.spent else 1 + min(sweeps // 4, _MOST_DRAIN_SWEEPS)
    anneal_local_colors(problem, best.copy(), best, Heat(1e-8, drain, surcharge=1e-7), state)
    schemes = []
    for palette in palettes(count, part.rank):
        schemes.append(np.zeros_like(part.scheme))
        schemes[-1][side] = by_color(best, palette)
        part.respond(schemes[-1])
    # On a tie in weight the first offer stands, so the one with the larger gains goes first.
    for scheme in sorted(schemes, key=lambda x: -np.log(gains(x)[best >= 0] + 1e-300).sum()):
        part.offer(scheme)


def color_locally(part: Incumbent, budget: Budget) -> None:
    """Anneal from a colouring, on the network and on its transpose, where U and V trade places."""
    sweeps = math.ceil(sweep_count(part, budget.effort) / _SWEEP_COST)
    extras = (1, 2) if sweeps >= _SWEEPS_FOR_TWO_EXTRAS else (1,)
    runs = [(part.rank + extra, side) for extra in extras for side in (PRECODERS, DECODERS)]
    rng, before = part.stream(PartStream.LOCAL_COLORING), part.weight
    for count, side in runs:
        with budget.share(progress=1 / len(runs)) as share:
            _anneal(part, count, side, sweeps, random_state(rng), share)
    part.local_coloring_failed = part.weight == before
