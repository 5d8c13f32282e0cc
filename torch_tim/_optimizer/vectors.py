"""The arithmetic of an inner solve, on matrices with a row for each problem.

On a small problem an operation costs only its overhead, of which NumPy has a third of PyTorch's. So
a small matrix on the CPU is worked on through NumPy's view of it, and any other stays a tensor.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import packing

Vectors = Any  # a tensor or a NumPy array
SMALL = 4096  # numbers in a matrix


def from_tensor(matrix: Tensor) -> Vectors:
    return matrix.numpy(force=True) if matrix.is_cpu and matrix.numel() <= SMALL else matrix


def to_tensor(vectors: Vectors) -> Tensor:
    return torch.from_numpy(vectors) if isinstance(vectors, np.ndarray) else vectors


def empty(like: Vectors, *shape: int) -> Vectors:
    return np.empty(shape) if isinstance(like, np.ndarray) else like.new_empty(shape)


def zeros_like(like: Vectors) -> Vectors:
    return np.zeros_like(like) if isinstance(like, np.ndarray) else torch.zeros_like(like)


def column(values: np.ndarray, like: Vectors) -> Vectors:
    return values[:, None] if isinstance(like, np.ndarray) else packing.column(values, like)


def dot(left: Vectors, right: Vectors) -> np.ndarray:
    if isinstance(left, np.ndarray):
        return np.add.reduce(left * right, 1)
    return packing.dot(left, right)


def plus_multiple(base: Vectors, factors: np.ndarray, added: Vectors) -> Vectors:
    if isinstance(base, np.ndarray):
        return base + factors[:, None] * added
    return base.addcmul(packing.column(factors, base), added)


def where(rows: np.ndarray, chosen: Vectors, other: Vectors) -> Vectors:
    """`chosen` in these rows, and `other` in the rest."""
    library = np if isinstance(chosen, np.ndarray) else torch
    return library.where(column(rows, chosen), chosen, other)
