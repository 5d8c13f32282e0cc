"""Linear algebra on matrices whose rows are padded with zeros to whole lanes."""

import numpy as np

from .compiler import inlined, inner
from .intrinsics import LANES, fma, lane_sum, load, splat, splat_at, store


@inlined
def padded(rank: int) -> int:
    return (rank + LANES - 1) // LANES * LANES


@inlined
def row_dot(left: np.ndarray, i: int, right: np.ndarray, j: int) -> float:
    total = fma(load(left, i, 0), load(right, j, 0), splat(0.0))
    column = LANES
    while column < left.shape[1]:
        total = fma(load(left, i, column), load(right, j, column), total)
        column += LANES
    return lane_sum(total)


@inlined
def add_row(out: np.ndarray, i: int, scale: float, source: np.ndarray, j: int) -> None:
    """`out[i] += scale * source[j]`."""
    store(out, i, 0, fma(splat(scale), load(source, j, 0), load(out, i, 0)))
    column = LANES
    while column < out.shape[1]:
        store(out, i, column, fma(splat(scale), load(source, j, column), load(out, i, column)))
        column += LANES


@inlined
def set_row(out: np.ndarray, i: int, scale: float, source: np.ndarray, j: int) -> None:
    """`out[i] = scale * source[j]`."""
    column = 0
    while column < out.shape[1]:
        store(out, i, column, fma(splat(scale), load(source, j, column), splat(0.0)))
        column += LANES


# The next three run over whole matrices as if each were one long row.


@inner
def clear(out: np.ndarray, rows: int) -> None:
    for at in range(0, rows * out.shape[1], LANES):
        store(out, 0, at, splat(0.0))


@inner
def dot(left: np.ndarray, right: np.ndarray, rows: int) -> float:
    size = rows * left.shape[1]
    even = odd = splat(0.0)
    at = 0
    while at + LANES < size:
        even = fma(load(left, 0, at), load(right, 0, at), even)
        odd = fma(load(left, 0, at + LANES), load(right, 0, at + LANES), odd)
        at += 2 * LANES
    if at < size:
        even = fma(load(left, 0, at), load(right, 0, at), even)
    return lane_sum(even) + lane_sum(odd)


@inner
def combine(out: np.ndarray, a: float, x: np.ndarray, b: float, y: np.ndarray, rows: int) -> None:
    """`out = a x + b y`."""
    for at in range(0, rows * out.shape[1], LANES):
        first = fma(splat(a), load(x, 0, at), splat(0.0))
        store(out, 0, at, fma(splat(b), load(y, 0, at), first))


# The next two take the square's rows `LANES` at a time, in registers. Their helpers are inlined
# with a constant `depth`, so that a last group of fewer rows costs less.


@inlined
def _add_rows(
    out: np.ndarray, tall: np.ndarray, square: np.ndarray, k: int, column: int, depth: int
) -> None:
    a, b = load(square, k, column), load(square, k + min(1, depth - 1), column)
    c, d = load(square, k + min(2, depth - 1), column), load(square, k + depth - 1, column)
    for row in range(len(out)):
        total = fma(splat_at(tall, row, k), a, load(out, row, column))
        if depth > 1:
            total = fma(splat_at(tall, row, k + 1), b, total)
        if depth > 2:
            total = fma(splat_at(tall, row, k + 2), c, total)
        if depth > 3:
            total = fma(splat_at(tall, row, k + 3), d, total)
        store(out, row, column, total)


@inner
def add_product(out: np.ndarray, tall: np.ndarray, square: np.ndarray) -> None:
    """`out += tall @ square`."""
    for column in range(0, out.shape[1], LANES):
        for k in range(0, len(square), LANES):
            if len(square) - k > 3:
                _add_rows(out, tall, square, k, column, 4)
            elif len(square) - k == 3:
                _add_rows(out, tall, square, k, column, 3)
            elif len(square) - k == 2:
                _add_rows(out, tall, square, k, column, 2)
            else:
                _add_rows(out, tall, square, k, column, 1)


@inlined
def _cross_rows(
    square: np.ndarray, left: np.ndarray, right: np.ndarray, k: int, column: int, depth: int
) -> None:
    a = b = c = d = splat(0.0)
    for row in range(len(left)):
        lanes = load(right, row, column)
        a = fma(splat_at(left, row, k), lanes, a)
        b = fma(splat_at(left, row, k + 1), lanes, b)
        c = fma(splat_at(left, row, k + 2), lanes, c)
        d = fma(splat_at(left, row, k + 3), lanes, d)
    store(square, k, column, a)
    if depth > 1:
        store(square, k + 1, column, b)
    if depth > 2:
        store(square, k + 2, column, c)
    if depth > 3:
        store(square, k + 3, column, d)


@inner
def cross(square: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """`square = left.T @ right`."""
    for column in range(0, square.shape[1], LANES):
        for k in range(0, len(square), LANES):
            if len(square) - k > 3:
                _cross_rows(square, left, right, k, column, 4)
            elif len(square) - k == 3:
                _cross_rows(square, left, right, k, column, 3)
            elif len(square) - k == 2:
                _cross_rows(square, left, right, k, column, 2)
            else:
                _cross_rows(square, left, right, k, column, 1)


@inner
def invert(square: np.ndarray) -> None:
    """Invert in place by Gauss-Jordan elimination. Positive definite input needs no pivoting."""
    for k in range(len(square)):
        reciprocal = 1 / square[k, k]
        square[k, k] = 1.0
        set_row(square, k, reciprocal, square, k)
        for row in range(len(square)):
            if row != k:
                factor = square[row, k]
                add_row(square, row, -factor, square, k)
                square[row, k] = -factor * reciprocal
