"""All parameters of a batch of problems as one real matrix, with a row for each problem.

A complex number takes two columns. PyTorch's gradient of a real loss in a complex parameter is
`dL/d(real) + i dL/d(imag)`, so it packs to the gradient in those two.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .._base.devices import exact_device


def _is_exact(tensor: Tensor) -> bool:
    """Asking is quicker than a conversion that does nothing, which counts in small problems."""
    return tensor.dtype is torch.float64 and tensor.is_cpu


def numbers(values: Tensor) -> np.ndarray:
    return (values if _is_exact(values) else values.cpu().double()).numpy()


def dot(left: Tensor, right: Tensor) -> np.ndarray:
    return numbers(torch.linalg.vecdot(left, right))


def norm(vector: Tensor) -> np.ndarray:
    return np.sqrt(dot(vector, vector))


def column(values: np.ndarray, like: Tensor) -> Tensor:
    """One value for each row of `like`."""
    tensor = torch.from_numpy(values[:, None])
    if _is_exact(like) and _is_exact(tensor):
        return tensor
    return tensor.to(like.device, torch.bool if values.dtype == bool else like.dtype)


def only(rows: np.ndarray, vector: Tensor) -> Tensor:
    """With zeros in the other rows, even where they held NaN."""
    return vector.where(column(rows, vector), 0)


def scaled(vector: Tensor) -> tuple[Tensor, np.ndarray]:
    """The vector over a scale for each row, whose square then stays in range, and that scale."""
    largest = numbers(vector.abs().amax(1)) if vector.shape[1] else np.zeros(len(vector))
    scale = np.ldexp(0.5, np.frexp(largest)[1].clip(-1000))  # exact, as a power of 2
    return vector / column(scale, vector), scale


class Packing:
    """The matrix is in float64, where the first parameter's device has it."""

    def __init__(self, parameters: Sequence[Tensor], batch: torch.Size) -> None:
        self._parameters, self._problems = parameters, batch.numel()
        self.sizes = [math.prod(p.shape[len(batch) :]) * (1 + p.is_complex()) for p in parameters]
        self._device = device = parameters[0].device
        self._dtype = torch.float64 if exact_device(device) == device else torch.float32
        self._is_a_view = len(parameters) == 1 and _is_exact(parameters[0])

    def packed(self, parts: Sequence[Tensor]) -> Tensor:
        if self._is_a_view and _is_exact(parts[0]):
            return parts[0].reshape(self._problems, self.sizes[0])
        rows = []
        for part, size in zip(parts, self.sizes, strict=True):
            real = torch.view_as_real(part.resolve_conj()) if part.is_complex() else part
            rows.append(real.reshape(self._problems, size).to(self._device, self._dtype))
        return rows[0] if len(rows) == 1 else torch.cat(rows, 1)

    def parts(self, matrix: Tensor) -> list[Tensor]:
        """Tensors like the parameters, which may share the memory of `matrix`."""
        if self._is_a_view:
            return [matrix.reshape(self._parameters[0].shape)]
        rows = [matrix] if len(self.sizes) == 1 else matrix.split(self.sizes, 1)
        parts = []
        for row, like in zip(rows, self._parameters, strict=True):
            if like.is_complex():
                pairs = row.reshape(*like.shape, 2)
                if len(rows) > 1 or not pairs.is_contiguous():  # a complex view needs even strides
                    pairs = pairs.clone(memory_format=torch.contiguous_format)
                row = torch.view_as_complex(pairs)
            parts.append(row.reshape(like.shape).to(like.device, like.dtype))
        return parts

    def magnitudes(self, parts: Sequence[Tensor]) -> Tensor:
        """The size of each number. Both halves of a complex one have its modulus."""
        return self.packed([_modulus(x) if x.is_complex() else x.abs() for x in parts])


def _modulus(values: Tensor) -> Tensor:
    """In both halves, and to within a factor of 1.5, which is far quicker than `abs`."""
    larger = torch.maximum(values.real.abs(), values.imag.abs())
    return torch.complex(larger, larger)
