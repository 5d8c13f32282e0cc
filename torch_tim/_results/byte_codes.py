"""Packets of bytes over GF(256): combining them, and finding what a receiver can decode.

The field is that of the polynomial x^8 + x^4 + x^3 + x^2 + 1. No search shares this arithmetic.
"""

import numpy as np

from .._base.budget import Budget
from .._runtime.compiler import inner, kernel

_BLOCK = 65_536  # bytes of a row at a time, which stay in the cache
_SECONDS_A_BYTE = 5e-11


def _products() -> np.ndarray:
    """By long multiplication."""
    shifted, factors = np.arange(256), np.arange(256)[:, None]
    table = np.zeros((256, 256), np.int64)
    for bit in range(8):
        table ^= shifted * (factors >> bit & 1)
        shifted = shifted << 1 ^ 0x11D * (shifted >> 7)
    return table.astype(np.uint8)


PRODUCTS = _products()
_INVERSES = (PRODUCTS == 1).argmax(1)


@inner
def _add(out: np.ndarray, row: np.ndarray, factor: int, products: np.ndarray) -> None:
    """Bit by bit, since the processor cannot look up many bytes at once."""
    if factor == 1:
        for place in range(len(out)):
            out[place] ^= row[place]
    for bit in range(8 * (factor > 1)):
        mask, product = np.uint8(1 << bit), products[factor, 1 << bit]
        for place in range(len(out)):
            out[place] ^= product if row[place] & mask else np.uint8(0)


@inner
def _set_to_sum(out: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for place in range(len(out)):
        out[place] = first[place] ^ second[place]


@kernel
def _combine(
    terms: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    begin: int,
    end: int,
    is_new: bool,
    products: np.ndarray,
) -> None:
    """Each term is a row of `out`, one of `rows` and a factor, in the order of the first."""
    for start in range(begin, end, _BLOCK):
        stop, term = start + _BLOCK, 0
        for target in range(len(out)):
            block = out[target, start:stop]
            is_pair = term + 1 < len(terms) and terms[term + 1, 0] == target
            if is_new and is_pair and terms[term, 2] == terms[term + 1, 2] == 1:
                _set_to_sum(
                    block, rows[terms[term, 1], start:stop], rows[terms[term + 1, 1], start:stop]
                )
                term += 2
            elif is_new:
                block[:] = 0
            while term < len(terms) and terms[term, 0] == target:
                _add(block, rows[terms[term, 1], start:stop], terms[term, 2], products)
                term += 1


def product(factors: np.ndarray, rows: np.ndarray, onto: np.ndarray | None = None) -> np.ndarray:
    """`factors @ rows`, perhaps added `onto` an array. Rows with no factor are not read."""
    terms = np.column_stack([*factors.nonzero(), factors[factors != 0]])
    out = np.empty((len(factors), rows.shape[1]), np.uint8) if onto is None else onto

    def combine(first: int, last: int) -> None:
        _combine(terms, rows, out, first * _BLOCK, last * _BLOCK, onto is None, PRODUCTS)

    # A sum of two rows only waits for memory, where more threads do not help.
    passes = max(len(terms) - 2 * len(out), 0) + 7 * np.count_nonzero(factors > 1)
    Budget().in_chunks(combine, -(-out.shape[1] // _BLOCK), _SECONDS_A_BYTE * _BLOCK * passes)
    return out


@kernel
def _eliminate(
    system: np.ndarray, unknowns: int, products: np.ndarray, inverses: np.ndarray
) -> None:
    """Gauss-Jordan. Each row clears its first unknown from all the others."""
    for row in range(len(system)):
        column = 0
        while column < unknowns and not system[row, column]:
            column += 1
        if column < unknowns:
            scale = products[inverses[system[row, column]]]
            for place in range(system.shape[1]):
                system[row, place] = scale[system[row, place]]
            for other in range(len(system)):
                if other != row and system[other, column]:
                    _add(system[other], system[row], system[other, column], products)


def decoders(matrix: np.ndarray, lacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lacked messages that can be decoded, in order, and each one's factors of the packets."""
    unknowns = np.flatnonzero(lacks & matrix.any(0))
    system = np.hstack([matrix.take(unknowns, 1), np.eye(len(matrix), dtype=np.uint8)])
    _eliminate(system, len(unknowns), PRODUCTS, _INVERSES)
    solved = system[np.count_nonzero(system[:, : len(unknowns)], axis=1) == 1]
    places, rows = solved[:, : len(unknowns)].T.nonzero()
    return unknowns[places], solved[rows, len(unknowns) :]
