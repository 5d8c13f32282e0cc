"""One batch at rank 1 under many weights, as the layer's backward pass needs it."""

import numpy as np

from ..._base.budget import Budget
from ..._runtime.adjacency import adjacency
from .kernels.independent import SECONDS_A_PAIR, STEPS, resolve_rank_one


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
