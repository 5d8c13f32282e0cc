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
            is_whole = dtype.kind == "u" and array.max(initial=0) < 2**63  # more would wrap around
            dtype = np.dtype(np.int64 if is_whole else np.float64)
        array = np.require(array, dtype, ["C", "W"])  # which leaves a reversed axis of length 1
        values = torch.from_numpy(array.copy() if min(array.strides, default=0) < 0 else array)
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


def numpy_dtype(dtype: torch.dtype) -> torch.dtype:
    """The same or, for one that NumPy lacks such as bfloat16, float32."""
    is_lacking = dtype.is_floating_point and dtype.itemsize < 4 and dtype is not torch.float16
    return torch.float32 if is_lacking else dtype


def to_array(tensor: Tensor) -> np.ndarray:
    """It may share the tensor's memory."""
    return tensor.to(numpy_dtype(tensor.dtype)).numpy(force=True)


def float64_array(tensor: Tensor) -> np.ndarray:
    """It may share the tensor's memory."""
    if tensor.dtype is not torch.float64:
        tensor = tensor.cpu().double()
    return tensor.numpy(force=True)


def check_shares(name: str, shares: Tensor) -> None:
    """The slack lets finite differences step past the ends."""
    slack = 1e-5 * shares.requires_grad
    if shares.numel() and not shares.is_meta:
        for extreme in shares.detach().aminmax():
            if not -slack <= extreme <= 1 + slack:
                raise ValueError(f"{name} holds shares of full power, from 0 to 1; got {extreme:g}")
