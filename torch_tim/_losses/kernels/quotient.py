"""The paper's losses in the geometry of `FixedRankQuotient`, solved for a batch of networks.

`mu` multiplies `||X||_F**2 / 2`. Side 0 is U and side 1 is V.
"""

from typing import NamedTuple

import numpy as np

from ..._optimizer.kernel import GRADIENT, OPERATIONS, POINT, ROUNDING, VECTORS, Stopping, minimize
from ..._runtime.compiler import inner, kernel, slicing
from ..._runtime.entries import (
    DIAGONAL,
    Entries,
    add_entry,
    begin_entries,
    entry_hessian,
    new_entries,
)
from ..._runtime.rows import add_product, clear, combine, cross, dot, invert, padded
from .costs import Costs, entry_gradient, entry_loss

_RIEMANNIAN_GRADIENT = VECTORS
_GRAM, _INVERSE, _DRIFT, _FIRST, _SECOND = range(0, 10, 2)  # each has a square for both sides


class Quotient(NamedTuple):
    entries: Entries
    vectors: np.ndarray  # (VECTORS + 1, rows, width)
    squares: np.ndarray  # (10, rank, width)
    costs: Costs
    mu: float


@slicing
def _side(matrix: np.ndarray, side: int, users: int) -> np.ndarray:
    return matrix[side * users : (side + 1) * users]


@inner
def _symmetrize(square: np.ndarray, scale: float) -> None:
    for i in range(len(square)):
        for j in range(i + 1):
            square[i, j] = square[j, i] = scale * (square[i, j] + square[j, i]) / 2


@inner
def _loss(model: Quotient, point: np.ndarray) -> float:
    entries, _, squares, costs, _ = model
    loss, users = entry_loss(entries, costs, point), entries.sizes[DIAGONAL]
    if model.mu == 0:
        return loss
    for side in range(2):
        cross(squares[_FIRST + side], _side(point, side, users), _side(point, side, users))
    size = dot(squares[_FIRST], squares[_FIRST + 1], squares.shape[1])
    return loss + model.mu * size / 2


@inner
def _linearize(model: Quotient) -> None:
    entries, vectors, squares, costs, _ = model
    users, rank, mu = entries.sizes[DIAGONAL], squares.shape[1], model.mu
    point, gradient, lifted = vectors[POINT], vectors[GRADIENT], vectors[_RIEMANNIAN_GRADIENT]
    entry_gradient(entries, costs, point, gradient)
    clear(lifted, 2 * users)
    for side in range(2):
        gram, inverse, other = squares[_GRAM + side], squares[_INVERSE + side], 1 - side
        cross(gram, _side(point, side, users), _side(point, side, users))
        combine(inverse, 1.0, gram, 0.0, gram, rank)
        invert(inverse)
        combine(gram, mu, gram, 0.0, gram, rank)  # from here on only its multiple is needed
        add_product(_side(gradient, other, users), _side(point, other, users), gram)
        add_product(_side(lifted, other, users), _side(gradient, other, users), inverse)
    for side in range(2):
        drift = squares[_DRIFT + side]
        cross(drift, _side(lifted, side, users), _side(point, side, users))
        _symmetrize(drift, 1.0)
        combine(drift, 1.0, drift, 1.0, squares[_GRAM + side], rank)


@inner
def _curve(model: Quotient, direction: np.ndarray, out: np.ndarray) -> None:
    entries, vectors, squares, _, _ = model
    users, point, lifted = entries.sizes[DIAGONAL], vectors[POINT], vectors[_RIEMANNIAN_GRADIENT]
    first, second = squares[_FIRST], squares[_SECOND]
    entry_hessian(entries, point, direction, out)
    for side in range(2):
        other = 1 - side
        cross(first, _side(direction, other, users), _side(point, other, users))
        cross(second, _side(direction, other, users), _side(lifted, other, users))
        combine(second, 1.0, second, -2 * model.mu, first, len(first))
        _symmetrize(first, -1.0)
        _symmetrize(second, -1.0)
        add_product(_side(out, side, users), _side(direction, side, users), squares[_DRIFT + other])
        add_product(_side(out, side, users), _side(lifted, side, users), first)
        add_product(_side(out, side, users), _side(point, side, users), second)


@inner
def _lift(model: Quotient, covector: np.ndarray, out: np.ndarray) -> None:
    entries, vectors, squares, _, _ = model
    users, rank, point = entries.sizes[DIAGONAL], squares.shape[1], vectors[POINT]
    clear(out, 2 * users)
    for side in range(2):
        lifted, share = _side(out, side, users), squares[_SECOND + side]
        add_product(lifted, _side(covector, side, users), squares[_INVERSE + 1 - side])
        cross(squares[_FIRST], _side(point, side, users), lifted)
        clear(share, rank)
        add_product(share, squares[_INVERSE + side], squares[_FIRST])
    for i in range(rank):
        for j in range(rank):
            gauge = (squares[_SECOND + 1, j, i] - squares[_SECOND, i, j]) / 2
            squares[_FIRST, i, j], squares[_FIRST + 1, j, i] = gauge, -gauge
    for side in range(2):
        add_product(_side(out, side, users), _side(point, side, users), squares[_FIRST + side])


OPERATIONS[Quotient] = {"loss": _loss, "linearize": _linearize, "curve": _curve, "lift": _lift}


@kernel
def solve_networks(
    first: int,
    last: int,
    indptr: np.ndarray,
    heard: np.ndarray,
    present: np.ndarray,
    points: np.ndarray,
    costs: Costs,
    iterations: int,
    tolerance: float,
    targets: np.ndarray,
    max_inner: int,
    max_radius: float,
    stop: np.ndarray,
) -> None:
    """Minimize in place for networks `first` to `last`, each over its `present` users.

    `points` is (networks, 2 * users, rank).
    """
    users, rank = present.shape[1], points.shape[2]
    links = 0
    for network in range(first, last):
        links = max(links, indptr[(network + 1) * users] - indptr[network * users])
    entries = new_entries(users + links)
    vectors = np.zeros((VECTORS + 1, 2 * users, padded(rank)))
    place = np.empty(users, np.int64)
    for network in range(first, last):
        size, offset = 0, network * users
        for user in range(users):
            place[user] = size
            size += present[network, user]
        # Fresh zeros, lest a NaN of the network before survive in the padding.
        for vector in range(VECTORS + 1):
            clear(vectors[vector], 2 * users)
        model = Quotient(
            entries, vectors, np.zeros((10, rank, padded(rank))), costs, costs.ridge * rank / size
        )
        begin_entries(entries, size)
        for row in range(2 * users):
            side, user = divmod(row, users)
            if present[network, user]:
                for k in range(rank):
                    vectors[POINT, side * size + place[user], k] = points[network, row, k]
                if side == 0:
                    for link in range(indptr[offset + user], indptr[offset + user + 1]):
                        add_entry(entries, place[user], size + place[heard[link] - offset])
        inner_iterations = min(max_inner, (2 * size - rank) * rank)
        stopping = Stopping(
            iterations, inner_iterations, tolerance, 4 * ROUNDING, targets[network], max_radius
        )
        minimize(model, stopping, stop)
        for row in range(2 * users):
            side, user = divmod(row, users)
            if present[network, user]:
                for k in range(rank):
                    points[network, row, k] = vectors[POINT, side * size + place[user], k]
