"""The quick search, for all the mid-sized parts of a batch at once."""

import numpy as np

from ..._base.budget import Budget
from ..._problem.parts import Reduced
from ..._runtime.adjacency import adjacency
from .coloring import by_color
from .incumbent import gains
from .kernels.independent import SECONDS_A_PAIR, STEPS, resolve_rank_one
from .kernels.quick import PLAIN, color_quickly
from .kernels.responses import best_responses
from .local_coloring import palettes

QUICK_USERS, QUICK_RANK = 256, 16  # a move looks at every outsider in every colour
_SECONDS_A_USER = 5e-5  # roughly


def search_quickly(
    reduced: Reduced, chosen: np.ndarray, aligns: bool, effort: float, budget: Budget
) -> np.ndarray:
    """Decoders and precoders for the whole batch, which are zero outside the chosen parts."""
    request, users = reduced.request, len(reduced.weights)
    colors, sides = np.full(users, -1), np.full(users, PLAIN)
    settings = request.rank, aligns, effort, request.stream(6).integers(2**63, dtype=np.uint64)

    def solve(first: int, last: int) -> None:
        color_quickly(reduced.parts, chosen[first:last], *settings, colors, sides, budget.stop)

    budget.in_chunks(solve, len(chosen), _SECONDS_A_USER * effort * reduced.sizes[chosen].max())
    vectors = by_color(colors, palettes(request.rank + 1, request.rank)[1])
    scheme = np.stack([vectors * (sides != 1 - side)[:, None] for side in range(2)])
    for side in (0, 1) * 2 * aligns:
        best_responses(reduced.links[side], scheme[side], scheme[1 - side])
    return scheme * (gains(scheme) >= request.min_gain)[:, None]


def again_at_rank_one(
    ends: np.ndarray, weights: np.ndarray, start: np.ndarray, budget: Budget
) -> np.ndarray:
    """Who is admitted under `(draws, networks, K)` weights. The draws share all set-up."""
    draws, networks, users = weights.shape
    hears = adjacency(ends[1], ends[0] % users, networks * users)
    admitted = np.broadcast_to(start, weights.shape).copy()

    def solve(first: int, last: int) -> None:
        resolve_rank_one(hears, first, last, weights, admitted, STEPS, budget.stop)

    budget.in_chunks(solve, networks, SECONDS_A_PAIR * draws * users**2)
    return admitted
