"""The solve behind the default search: unit vectors with no leakage and a floor under the gains.

On a product of spheres it minimizes

    sum over links of X[i, j]**2  +  pull * sum over users of max(0, floor - |X[i, i]|)**2.

The domain is compact, so nothing diverges, and a zero is an exact scheme. A high floor shapes the
vectors. A low one stops acting near a solution, and leaves a regular system of equations.

The paper's metric scales every row of U by `V^T V`, the Hessian's diagonal block when all entries
are known. Here each row gets its own block, from the entries that it has.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._optimizer.kernels.descent import Stopping, minimize
from ...._optimizer.kernels.operations import GRADIENT, OPERATIONS, POINT, TRIAL, VECTORS
from ...._requests.tolerances import EXACT_LEAKAGE
from ...._runtime.compiler import allocating, inlined, inner
from ...._runtime.entries import DIAGONAL, ENTRIES, ROWS, Entries, entry_hessian, new_entries
from ...._runtime.intrinsics import LANES, fma, load, splat, store
from ...._runtime.linear_algebra import add_row, clear, invert, padded, row_dot, set_row

# Below about this gain, the leakage of an impossible set can sink to rounding error.
LOWEST_FLOOR = 0.15
FLOOR, PULL, _NEWTON = range(3)
_DAMPING = 0.05  # added to each block; less follows the links more closely, and steps more wildly
_RADIUS = 16  # the trust region's cap, over the root of the loss; it starts at an eighth of that
# A rough solve. Tighter settings find no more users, as the next cycle moves on anyway.
_ROUGH_PRODUCTS, _ROUGH_PRECISION = 4, 1e-2  # an iteration allowed; of one user's share of the loss
# A finish goes on while each run cuts the loss by `_FINISH_FALL`. True solutions fall far faster.
_FINISH_PULL, _FINISH_ITERATIONS, _FINISH_PRODUCTS, _FINISH_FALL = 0.1, 6, 200, 3


def cost_of_no_gain(min_gain: float) -> float:
    """What one user adds to the loss of a finish if it has no gain at all."""
    return _FINISH_PULL * max(min_gain, LOWEST_FLOOR) ** 2


class Alignment(NamedTuple):
    entries: Entries
    vectors: np.ndarray  # (VECTORS, rows, width)
    blocks: np.ndarray  # (rows, rank, width): the inverse metric on each tangent space
    radial: np.ndarray  # (rows,): the gradient's part along each row
    settings: np.ndarray  # indexed by FLOOR, PULL, _NEWTON


@allocating
def new_alignment(users: int, links: int, rank: int) -> Alignment:
    return Alignment(
        new_entries(users + links),
        np.zeros((VECTORS, 2 * users, padded(rank))),
        np.zeros((2 * users, rank, padded(rank))),
        np.zeros(2 * users),
        np.zeros(3),
    )


@inlined
def miss(model: Alignment, point: np.ndarray, entry: int) -> tuple[float, float]:
    """An entry's residual, and the weight of its square."""
    x = row_dot(point, model.entries.ends[entry, 0], point, model.entries.ends[entry, 1])
    if entry >= model.entries.sizes[DIAGONAL]:
        return x, 1.0
    floor = model.settings[FLOOR]
    return x - math.copysign(floor, x), model.settings[PULL] if abs(x) < floor else 0.0


@inlined
def normalize(point: np.ndarray, row: int) -> None:
    set_row(point, row, 1 / math.sqrt(row_dot(point, row, point, row)), point, row)


@inner
def _loss(model: Alignment, point: np.ndarray) -> float:
    for row in range(model.entries.sizes[ROWS]):
        normalize(point, row)
    total = 0.0
    for entry in range(model.entries.sizes[ENTRIES]):
        residual, weight = miss(model, point, entry)
        total += weight * residual**2
    return total


@inner
def _linearize(model: Alignment) -> None:
    entries, vectors, blocks, radial, settings = model
    point, gradient, scratch = vectors[POINT], vectors[GRADIENT], vectors[TRIAL]
    rows, rank = entries.sizes[ROWS], blocks.shape[1]
    clear(gradient, rows)
    for row in range(rows):
        for k in range(rank):
            set_row(blocks[row], k, point[row, k], point, row)
            blocks[row, k, k] += _DAMPING
    for entry in range(entries.sizes[ENTRIES]):
        residual, weight = miss(model, point, entry)
        entries.derivatives[entry, 0] = 2 * weight * residual * settings[_NEWTON]
        entries.derivatives[entry, 1] = 2 * weight
        for side in range(2):
            row, other = entries.ends[entry, side], entries.ends[entry, 1 - side]
            add_row(gradient, row, 2 * weight * residual, point, other)
            for k in range(rank):
                add_row(blocks[row], k, 2 * weight * point[other, k], point, other)
    for row in range(rows):
        radial[row] = row_dot(gradient, row, point, row)
        add_row(gradient, row, -radial[row], point, row)
        block = blocks[row]
        invert(block)
        # Restrict the inverse to the tangent space, so that lifting also projects.
        for k in range(rank):
            scratch[row, k] = row_dot(block, k, point, row)
        scale = row_dot(scratch, row, point, row)
        for k in range(rank):
            add_row(block, k, -scratch[row, k] / scale, scratch, row)


@inner
def _curve(model: Alignment, direction: np.ndarray, out: np.ndarray) -> None:
    entry_hessian(model.entries, model.vectors[POINT], direction, out)
    if model.settings[_NEWTON]:
        for row in range(model.entries.sizes[ROWS]):
            add_row(out, row, -model.radial[row], direction, row)


@inner
def _lift(model: Alignment, covector: np.ndarray, out: np.ndarray) -> None:
    for column in range(0, out.shape[1], LANES):
        for row in range(model.entries.sizes[ROWS]):
            total, block = splat(0.0), model.blocks[row]
            for k in range(len(block)):
                total = fma(splat(covector[row, k]), load(block, k, column), total)
            store(out, row, column, total)


OPERATIONS[Alignment] = {"loss": _loss, "linearize": _linearize, "curve": _curve, "lift": _lift}


@inner
def exact_gain(model: Alignment) -> float:
    """The worst gain of any user, or 0 if any link leaks."""
    ends, sizes, point = model.entries.ends, model.entries.sizes, model.vectors[POINT]
    worst = 1.0
    for entry in range(sizes[ENTRIES]):
        value = abs(row_dot(point, ends[entry, 0], point, ends[entry, 1]))
        if entry < sizes[DIAGONAL] and value >= 0:
            worst = min(worst, value)
        elif not value <= EXACT_LEAKAGE:
            return 0.0
    return worst


@inner
def relax(model: Alignment, floor: float, pull: float, iterations: int, stop: np.ndarray) -> int:
    """Roughly minimize with the full Hessian. Return the work done."""
    model.settings[FLOOR], model.settings[PULL], model.settings[_NEWTON] = floor, pull, 1.0
    max_radius = _RADIUS * math.sqrt(_loss(model, model.vectors[POINT]))
    precision = _ROUGH_PRECISION / model.entries.sizes[DIAGONAL]
    stopping = Stopping(iterations, _ROUGH_PRODUCTS * iterations, 1e-15, precision, 0.0, max_radius)
    return minimize(model, stopping, stop)


@inner
def finish(model: Alignment, floor: float, stop: np.ndarray) -> int:
    """Take Gauss-Newton steps to rounding error, or until the loss stops falling fast."""
    # Gains reach the floor from below, so it is set a little high.
    model.settings[FLOOR] = min(max(floor + 1e-6, LOWEST_FLOOR), 1.0)
    model.settings[PULL], model.settings[_NEWTON] = _FINISH_PULL, 0.0
    target = model.entries.sizes[ENTRIES] * 1e-31
    loss, previous, work = _loss(model, model.vectors[POINT]), math.inf, 0
    while target < loss < previous / _FINISH_FALL:
        radius = _RADIUS * math.sqrt(loss)
        stopping = Stopping(_FINISH_ITERATIONS, _FINISH_PRODUCTS, 0.0, 0.0, target, radius)
        work += minimize(model, stopping, stop)
        previous, loss = loss, _loss(model, model.vectors[POINT])
    return work
