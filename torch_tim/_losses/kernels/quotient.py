"""One network's loss in the geometry that the trust region gives `FixedRankQuotient`.

Side 0 is U and side 1 is V. On each side the users come first, and then any padding.
"""

from typing import NamedTuple

import numpy as np

from ..._manifold.quotient_frames import DAMPED_CONDITION, DAMPING
from ..._optimizer.kernels.operations import GRADIENT, OPERATIONS, POINT, VECTORS
from ..._runtime.compiler import inner, slicing
from ..._runtime.entries import DIAGONAL, ROWS, Entries, entry_hessian
from ..._runtime.linear_algebra import add_product, clear, combine, cross, dot, invert
from ..costs import Costs
from .entry_costs import entry_gradient, entry_loss

# The manifold's geometry; at full rank, where only U moves; and that of a plain parameter.
QUOTIENT, OPEN, FLAT = range(3)
_RIEMANNIAN_GRADIENT, ALL_VECTORS = VECTORS, VECTORS + 1
_GRAM, _INVERSE, _DRIFT, _RIDGE, _FIRST, _SECOND, SQUARES = range(0, 14, 2)  # one for each side


class Quotient(NamedTuple):
    entries: Entries
    scales: np.ndarray  # of each entry's cost
    vectors: np.ndarray  # (ALL_VECTORS, rows, width)
    squares: np.ndarray  # (SQUARES, rank, width)
    costs: Costs
    geometry: int


@slicing
def _side(matrix: np.ndarray, side: int, height: int) -> np.ndarray:
    return matrix[side * height : (side + 1) * height]


@slicing
def _users(matrix: np.ndarray, side: int, sizes: np.ndarray) -> np.ndarray:
    first = side * sizes[ROWS] // 2
    return matrix[first : first + sizes[DIAGONAL]]


@inner
def _symmetrize(square: np.ndarray, scale: float) -> None:
    for i in range(len(square)):
        for j in range(i + 1):
            square[i, j] = square[j, i] = scale * (square[i, j] + square[j, i]) / 2


@inner
def _mu(model: Quotient) -> float:
    """What multiplies `||X||_F**2 / 2`."""
    return model.costs.ridge * model.squares.shape[1] / max(model.entries.sizes[DIAGONAL], 1)


@inner
def _shares_products(model: Quotient) -> bool:
    """Whether the ridge runs over the same rows as the metric, and so can join its products."""
    sizes = model.entries.sizes
    return model.geometry == QUOTIENT and sizes[ROWS] == 2 * sizes[DIAGONAL]


@inner
def loss(model: Quotient, point: np.ndarray) -> float:
    squares, sizes = model.squares, model.entries.sizes
    total = entry_loss(model.entries, model.scales, model.costs, point)
    if model.costs.ridge == 0:
        return total
    for side in range(2):
        cross(squares[_FIRST + side], _users(point, side, sizes), _users(point, side, sizes))
    return total + _mu(model) * dot(squares[_FIRST], squares[_FIRST + 1], squares.shape[1]) / 2


@inner
def _invert_grams(squares: np.ndarray) -> None:
    for side in range(2):
        gram = squares[_GRAM + side]
        combine(squares[_INVERSE + side], 1.0, gram, 0.0, gram, len(gram))
        invert(squares[_INVERSE + side])


@inner
def _damp(squares: np.ndarray) -> None:
    rank = squares.shape[1]
    spread = dot(squares[_GRAM], squares[_GRAM + 1], rank)
    spread *= dot(squares[_INVERSE], squares[_INVERSE + 1], rank)
    if 0 < spread < DAMPED_CONDITION**2:
        return
    for side in range(2):
        gram, trace, has_no_zero_column = squares[_GRAM + side], 0.0, True
        for k in range(rank):
            trace += gram[k, k]
            has_no_zero_column &= gram[k, k] > 0
        for k in range(rank):
            gram[k, k] += DAMPING * trace * has_no_zero_column
    _invert_grams(squares)


@inner
def _raise(model: Quotient, covector: np.ndarray, squares: int, out: np.ndarray) -> None:
    """Multiply each side that moves by the other's square, from `squares` on."""
    rows = model.entries.sizes[ROWS]
    if model.geometry == FLAT:
        combine(out, 1.0, covector, 0.0, covector, rows)
        return
    clear(out, rows)
    for side in range(2 if model.geometry == QUOTIENT else 1):
        square = model.squares[squares + 1 - side]
        add_product(_side(out, side, rows // 2), _side(covector, side, rows // 2), square)


@inner
def _linearize(model: Quotient) -> None:
    vectors, squares, sizes = model.vectors, model.squares, model.entries.sizes
    point, gradient, lifted = vectors[POINT], vectors[GRADIENT], vectors[_RIEMANNIAN_GRADIENT]
    height, rank, shares = sizes[ROWS] // 2, squares.shape[1], _shares_products(model)
    entry_gradient(model.entries, model.scales, model.costs, point, gradient)
    for side in range(2):
        gram, ridge = squares[_GRAM + side], squares[_RIDGE + side]
        cross(gram, _side(point, side, height), _side(point, side, height))
        if model.costs.ridge != 0:
            if not shares:
                cross(ridge, _users(point, side, sizes), _users(point, side, sizes))
            combine(ridge, _mu(model), gram if shares else ridge, 0.0, gram, rank)
            add_product(_users(gradient, 1 - side, sizes), _users(point, 1 - side, sizes), ridge)
    _invert_grams(squares)
    if model.geometry == QUOTIENT:
        _damp(squares)
        _raise(model, gradient, _INVERSE, lifted)
        for side in range(2):
            drift = squares[_DRIFT + side]
            cross(drift, _side(lifted, side, height), _side(point, side, height))
            _symmetrize(drift, 1.0)
            if shares and model.costs.ridge != 0:
                combine(drift, 1.0, drift, 1.0, squares[_RIDGE + side], rank)


@inner
def _curve(model: Quotient, direction: np.ndarray, out: np.ndarray) -> None:
    vectors, squares, sizes = model.vectors, model.squares, model.entries.sizes
    point, lifted, height = vectors[POINT], vectors[_RIEMANNIAN_GRADIENT], sizes[ROWS] // 2
    first, second = squares[_FIRST], squares[_SECOND]
    has_ridge, shares, mu = model.costs.ridge != 0, _shares_products(model), _mu(model)
    entry_hessian(model.entries, point, direction, out)
    for side in range(2):
        other = 1 - side
        if has_ridge and not shares:
            users = _users(out, side, sizes)
            cross(first, _users(direction, other, sizes), _users(point, other, sizes))
            _symmetrize(first, 2 * mu)
            add_product(users, _users(direction, side, sizes), squares[_RIDGE + other])
            add_product(users, _users(point, side, sizes), first)
        if model.geometry == QUOTIENT:  # the Levi-Civita connection
            rows = _side(out, side, height)
            cross(first, _side(direction, other, height), _side(point, other, height))
            cross(second, _side(direction, other, height), _side(lifted, other, height))
            if has_ridge and shares:
                combine(second, 1.0, second, -2 * mu, first, len(first))
            _symmetrize(first, -1.0)
            _symmetrize(second, -1.0)
            add_product(rows, _side(direction, side, height), squares[_DRIFT + other])
            add_product(rows, _side(lifted, side, height), first)
            add_product(rows, _side(point, side, height), second)


@inner
def _lift(model: Quotient, covector: np.ndarray, out: np.ndarray) -> None:
    _raise(model, covector, _INVERSE, out)
    if model.geometry != QUOTIENT:
        return
    squares, point, height = model.squares, model.vectors[POINT], model.entries.sizes[ROWS] // 2
    rank = squares.shape[1]
    for side in range(2):
        cross(squares[_FIRST], _side(point, side, height), _side(out, side, height))
        clear(squares[_SECOND + side], rank)
        add_product(squares[_SECOND + side], squares[_INVERSE + side], squares[_FIRST])
    for i in range(rank):
        for j in range(rank):
            gauge = (squares[_SECOND + 1, j, i] - squares[_SECOND, i, j]) / 2
            squares[_FIRST, i, j], squares[_FIRST + 1, j, i] = gauge, -gauge
    for side in range(2):
        add_product(_side(out, side, height), _side(point, side, height), squares[_FIRST + side])


@inner
def _lower(model: Quotient, vector: np.ndarray, out: np.ndarray) -> None:
    _raise(model, vector, _GRAM, out)


OPERATIONS[Quotient] = {
    "loss": loss,
    "linearize": _linearize,
    "curve": _curve,
    "lift": _lift,
    "lower": _lower,
}
