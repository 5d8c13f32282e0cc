"""Shortening a code over GF(256), by sending only what is left of it along all but one direction.

A receiver whose lacked messages do not span all packets loses nothing to a direction outside their
span, and a random one nearly always is. For any other, the direction must be orthogonal to its
decoders.
"""

from collections.abc import Iterator

import numpy as np

from ...._base.budget import Budget
from ...._requests.code_request import CodeRequest
from . import field

_TRIES = 30
_WORK = 2e9  # products at effort 1, about two seconds


def _allowed_directions(code: np.ndarray, request: CodeRequest) -> np.ndarray:
    directions = np.eye(len(code), dtype=np.uint8)
    for wants, knows in zip(request.wants, request.knows, strict=True):
        if len(directions) and field.rank(code[:, ~knows]) == len(code):
            decoders = field.null_space(code[:, ~knows & ~wants].T)
            kept = field.null_space(field.product(decoders, directions.T))
            directions = field.product(kept, directions)
    return directions


def projections(
    code: np.ndarray, request: CodeRequest, rng: np.random.Generator, budget: Budget
) -> Iterator[np.ndarray]:
    """Ever shorter codes for every want."""
    work, failures, lacked = _WORK * budget.effort, 0, int((~request.knows).sum())
    while failures < _TRIES and not budget.spent:
        work -= len(code) ** 2 * lacked
        if work < 0:
            return
        if not failures and not len(directions := _allowed_directions(code, request)):
            return
        along = field.product(rng.integers(1, 256, (1, len(directions))), directions)
        shorter, failures = field.product(field.null_space(along), code), failures + 1
        if field.decodable(shorter, request).all():
            code, failures = shorter, 0
            yield code
