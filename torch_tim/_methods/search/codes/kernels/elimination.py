"""Linear algebra over GF(256), where to add is to XOR. `times` is the table of products."""

import numpy as np

from ....._runtime.compiler import inner, kernel


@inner
def _add_multiple(rows: np.ndarray, row: int, other: int, products: np.ndarray) -> None:
    for column in range(rows.shape[1]):
        rows[row, column] ^= products[rows[other, column]]


@kernel
def reduce_rows(
    rows: np.ndarray, pivots: np.ndarray, times: np.ndarray, inverse: np.ndarray
) -> int:
    """To reduced echelon form in the first `len(pivots)` columns. Returns the rank there.

    Each of those columns gets the row of its pivot in `pivots`, or -1.
    """
    rank = 0
    for column in range(len(pivots)):
        first = rank
        while first < len(rows) and not rows[first, column]:
            first += 1
        pivots[column] = rank if first < len(rows) else -1
        if first == len(rows):
            continue
        scale = times[inverse[rows[first, column]]]
        for place in range(rows.shape[1]):
            rows[first, place], rows[rank, place] = rows[rank, place], scale[rows[first, place]]
        for row in range(len(rows)):
            if row != rank and rows[row, column]:
                _add_multiple(rows, row, rank, times[rows[row, column]])
        rank += 1
    return rank
