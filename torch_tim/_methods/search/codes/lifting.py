"""Schemes of the search on a topology, as codes.

Over the reals, a generic sum of the precoders of a message's wants serves them all. Over GF(256)
the same holds, once the vectors are written in that field. In a basis of its own vectors, a
colouring, a cycle code and a graphic code need only 0 and 1, and a local colouring any values in
general position. So the nonzero coordinates are set to 1, or else to those of a Cauchy matrix. That
may fail on other schemes, and so each code is tried.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from ...._requests.code_request import CodeRequest
from . import field

_TRIES = 8  # of a generic sum
_ZERO = 1e-7


def by_colors(colors: np.ndarray, request: CodeRequest) -> np.ndarray:
    """A packet for each colour, with the messages of its wants. The colour -1 has none."""
    code = np.zeros((colors.max(initial=-1) + 1, request.wants.shape[1]), np.uint8)
    code[colors[colors >= 0], request.messages[colors >= 0]] = 1
    return code


def over_the_reals(precoders: np.ndarray, decoders: np.ndarray, request: CodeRequest) -> np.ndarray:
    """Of some sums for each message, that which leaves its wants the largest least gain."""
    code, rng = (
        np.zeros((precoders.shape[1], request.wants.shape[1])),
        np.random.default_rng(request.seed),
    )
    for message, column in enumerate(code.T):
        own = (request.messages == message) & precoders.any(1)
        vectors = np.unique(precoders[own], axis=0)
        if len(vectors):
            sums = (
                np.vstack([np.ones(len(vectors)), rng.normal(size=(8 * _TRIES, len(vectors)))])
                @ vectors
            )
            sums = sums[sums.any(1)] / np.linalg.norm(sums[sums.any(1)], axis=1, keepdims=True)
            column[:] = sums[abs(sums @ decoders[own].T).min(1).argmax()]
    return code


def _coordinates(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each direction's support in a basis of the most used ones; and each want's direction."""
    leading = vectors[np.arange(len(vectors)), (abs(vectors) > _ZERO).argmax(1)]
    signed = (vectors * np.sign(leading)[:, None]).round(7) + 0.0
    _, first, direction, counts = np.unique(signed, True, True, True, axis=0)
    # Pivoting takes the longest first, so the lengths put the directions in order of use.
    scaled = vectors[first] * (0.01 + counts / counts.max())[:, None]
    triangle, order = scipy.linalg.qr(scaled.T, mode="r", pivoting=True)
    rank = int((abs(triangle.diagonal()) > 1e-9).sum())
    support = np.zeros((vectors.shape[1], len(first)), bool)
    support[:rank, order] = abs(np.linalg.solve(triangle[:rank, :rank], triangle[:rank])) > _ZERO
    return support.T, direction.reshape(-1)


def _generic_sum(
    vectors: np.ndarray, most: int, rng: np.random.Generator, decoders: np.ndarray | None = None
) -> np.ndarray:
    """With factors up to `most`. Of a few tries, that which most of any decoders do not cancel."""
    if decoders is None:
        return field.product(rng.integers(1, most + 1, (1, len(vectors))), vectors)[0]
    sums = field.product(rng.integers(most + 1, size=(_TRIES, len(vectors))), vectors)
    return sums[np.count_nonzero(field.product(decoders, sums.T), axis=0).argmax()]


def over_bytes(
    precoders: np.ndarray, decoders: np.ndarray, request: CodeRequest
) -> Iterator[np.ndarray]:
    """Codes that may serve what the scheme does, those of XORs first."""
    rng, is_on = np.random.default_rng(request.seed), precoders.any(1)
    wants_of = [is_on & (request.messages == x) for x in range(request.wants.shape[1])]
    sides = [_coordinates(side) for side in (precoders, decoders)]
    for most in (1, 255):
        for is_transposed, (support, direction) in enumerate(sides):
            values = 1 if most == 1 else field.cauchy(*support.shape[::-1]).T
            vectors, columns = (support * values).astype(np.uint8), []
            for message, own in enumerate(wants_of):
                ours = vectors[np.unique(direction[own])]
                if not (is_transposed and own.any()):
                    columns.append(_generic_sum(ours, most, rng))
                    continue
                hears = is_on & ~own & ~request.knows[request.receivers, message]
                unheard = field.null_space(vectors[np.unique(direction[hears])])
                columns.append(_generic_sum(unheard, most, rng, ours))
            yield np.array(columns).T
