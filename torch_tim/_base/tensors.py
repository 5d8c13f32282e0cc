"""A caller's numbers as tensors."""

from typing import Any

import numpy as np
import scipy
import torch
from torch import Tensor

from .devices import CPU
from .limits import within_limit


def as_tensor(name: str, values: Any) -> Tensor:
    """A real tensor, sharing memory where it can. Python floats keep their precision."""
    if not isinstance(values, Tensor):
        try:
            array = np.asarray(values)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
        if array.dtype.kind not in "biuf":
            found = f"{type(values).__name__} of {array.dtype}" if array.ndim else repr(values)
            raise TypeError(f"{name} must be an array of real numbers, got {found}")
        within_limit("entries in a dense matrix", array.size)
        dtype = array.dtype.newbyteorder("=")
        if dtype.itemsize > 8 or (dtype.kind == "u" and dtype.itemsize > 1):
            dtype = np.dtype(np.float64 if dtype.kind == "f" else np.int64)
        values = torch.from_numpy(np.require(array, dtype, ["C", "W"]))
    if values.layout != torch.strided:
        raise TypeError(f"{name} must be dense, got {values.layout}")
    if values.is_complex():
        raise TypeError(f"{name} must be real, got {values.dtype}")
    return values


def is_scipy_sparse(value: Any) -> bool:
    """Without importing `scipy.sparse`, which is slow: nothing can be one until it is loaded."""
    return hasattr(value, "nnz") and scipy.sparse.issparse(value)


def from_array(array: Any, device: torch.device) -> Tensor:
    """On the CPU it shares the memory. Small calls would feel a needless `to`."""
    tensor = torch.from_numpy(np.asarray(array))
    return tensor if device == CPU else tensor.to(device)


def float64_array(tensor: Tensor) -> np.ndarray:
    """It may share the tensor's memory."""
    if tensor.dtype is not torch.float64:
        tensor = tensor.cpu().double()
    return tensor.numpy(force=True)
