"""Matrices over GF(256), as bytes. Those of 0 and 1 stay so, which keeps a code of XORs one."""

import itertools

import numpy as np

from ...._requests.code_request import CodeRequest
from .kernels.elimination import reduce_rows

_POLYNOMIAL = 0x11D


def _tables() -> tuple[np.ndarray, np.ndarray]:
    """From the powers of x, which run through all 255 units."""
    doubled = itertools.accumulate(
        range(254), lambda x, _: x << 1 ^ _POLYNOMIAL * (x >> 7), initial=1
    )
    powers = np.fromiter(doubled, np.uint8)
    logs, (times, inverse) = np.arange(255), (np.zeros(x, np.uint8) for x in ((256, 256), 256))
    times[np.ix_(powers, powers)], inverse[powers] = (
        powers[(logs[:, None] + logs) % 255],
        powers[-logs],
    )
    return times, inverse


TIMES, INVERSE = _tables()


def is_xor(code: np.ndarray) -> bool:
    return bool(code.max(initial=0) <= 1)


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    total = np.zeros((len(left), right.shape[1]), np.uint8)
    for row, factors in zip(total, left, strict=True):
        used = factors.nonzero()[0]
        np.bitwise_xor.reduce(TIMES[factors[used, None], right[used]], out=row)
    return total


def _reduced(rows: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray, int]:
    rows, pivots = np.array(rows, np.uint8, order="C"), np.zeros(columns, np.int64)
    return rows, pivots, reduce_rows(rows, pivots, TIMES, INVERSE)


def rank(rows: np.ndarray) -> int:
    return _reduced(rows, rows.shape[1])[2]


def independent_rows(code: np.ndarray) -> np.ndarray:
    """Without the packets that follow from the others. The rest stay as sparse as they are."""
    return code[_reduced(code.T, len(code))[1] >= 0]


def null_space(rows: np.ndarray) -> np.ndarray:
    """Rows that span all that is orthogonal to these."""
    count, width = rows.shape
    reduced, _, spanned = _reduced(np.hstack([rows.T, np.eye(width, dtype=np.uint8)]), count)
    return reduced[spanned:, count:]


def decodable(code: np.ndarray, request: CodeRequest) -> np.ndarray:
    """For each want: its message is no combination of the others that its receiver lacks."""
    found = np.zeros(request.wants.shape, bool)
    for row, lacks in zip(found, ~request.knows, strict=True):
        reduced, pivots, _ = _reduced(code[:, lacks], int(lacks.sum()))
        row[lacks] = np.append(np.count_nonzero(reduced, axis=1) == 1, False)[pivots]
    return found[request.wants]


def packets_needed(code: np.ndarray, request: CodeRequest) -> np.ndarray:
    """`(wants, packets)`: those that a decoder of each want reads. The code must serve them all."""
    needed = []
    for wants, lacks in zip(request.wants, ~request.knows, strict=True):
        count = int(lacks.sum())
        reduced, pivots, _ = _reduced(
            np.hstack([code[:, lacks], np.eye(len(code), dtype=np.uint8)]), count
        )
        needed.append(reduced[pivots[wants[lacks]], count:] > 0)
    return np.vstack(needed)


def cauchy(rows: int, columns: int) -> np.ndarray:
    """Every square part of it is invertible, if there are at most 256 rows and columns together."""
    top, side = np.arange(rows) % 128, np.arange(columns) % (256 - min(rows, 128)) + min(rows, 128)
    if rows + columns <= 256:
        top, side = np.arange(rows), np.arange(rows, rows + columns)
    return INVERSE[top[:, None] ^ side]


def general_position(length: int, count: int) -> np.ndarray:
    """Up to 256 columns of which any `length` are independent; XORs where those will do."""
    extra = cauchy(length, count - length) if count - length > 1 else 1
    return np.hstack([np.eye(length), np.broadcast_to(extra, (length, count - length))]).astype(
        np.uint8
    )
