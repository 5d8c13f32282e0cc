"""Tabu search and a short local colouring, for all the mid-sized parts of a batch at once."""

import numpy as np

from ..._base.budget import Budget
from ..._requests.solutions import DECODERS, PRECODERS
from .batch import Batch
from .incumbent import by_color, gains
from .kernels.responses import best_responses
from .kernels.tabu import PLAIN, color_by_tabu
from .local_coloring import palettes
from .random_streams import BatchStream, random_state

_SECONDS_A_USER = 5e-5  # roughly
_MOST_EFFORT = 10  # more is better spent on the later stages


def search(
    batch: Batch, chosen: np.ndarray, budget: Budget, aligns: bool, moves: float = 1.0
) -> None:
    """`aligns` adds the local colouring, and `moves` multiplies the work."""
    request, users = batch.request, len(batch.weights)
    effort = moves * min(budget.effort, _MOST_EFFORT)
    # Local colouring's gains can be this low, and losing a user would undo its lead.
    aligns = aligns and request.min_gain**2 <= 1 / (2 * request.rank)
    colors, sides = np.full(users, -1), np.full(users, PLAIN)
    settings = request.rank, aligns, effort, random_state(request.stream(BatchStream.TABU))[0]

    def solve(first: int, last: int) -> None:
        color_by_tabu(batch.parts, chosen[first:last], *settings, colors, sides, budget.stop)

    budget.in_chunks(solve, len(chosen), _SECONDS_A_USER * effort * batch.sizes[chosen].max())
    vectors = by_color(colors, palettes(request.rank + 1, request.rank)[1])
    scheme = np.stack([vectors * (sides != 1 - side)[:, None] for side in (DECODERS, PRECODERS)])
    if aligns:
        for side in (DECODERS, PRECODERS, DECODERS, PRECODERS):
            best_responses(batch.links[side], scheme[side], scheme[1 - side])
    is_served = gains(scheme) >= request.min_gain
    batch.scheme += scheme * is_served[:, None]
    served = batch.parts.weights * is_served[batch.parts.users]
    batch.achieved += np.add.reduceat(served, batch.parts.starts[:-1])
