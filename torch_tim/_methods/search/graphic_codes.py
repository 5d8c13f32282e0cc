"""Alignment in one pass over a colouring, for parts too large for local colouring."""

import numpy as np

from ..._base.budget import Budget
from .incumbent import Incumbent
from .kernels.graphic_codes import add_differences, write_vectors


def serve_outsiders(part: Incumbent, budget: Budget) -> None:
    """Offer the part's colouring with more users, on the network or on its transpose."""
    colors = part.colors
    outsiders, links = np.flatnonzero(colors < 0), (part.heard_by, part.hears)
    outsiders = outsiders[np.argsort(-part.weights[outsiders], kind="stable")]
    slots = np.append(1 << np.arange(part.rank) | 1 << part.rank, 0).astype(np.int16)
    edges = [slots[colors], slots[colors]]

    def add(side: int, stop: np.ndarray) -> None:
        add_differences(links[side], links[1 - side], outsiders, part.rank, edges[side], stop)

    budget.for_each(add, range(2))
    side = int(np.argmax([part.weights[x > 0].sum() for x in edges]))
    scheme = np.zeros_like(part.scheme)
    write_vectors(links[side], edges[side], scheme[side], scheme[1 - side])
    part.offer(scheme)
