"""Running an `IndexCode` on data."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.tensors import as_tensor
from .byte_codes import product
from .index_code import IndexCode

_BYTES = bytes | bytearray | memoryview


def _check_shape(name: str, shape: tuple[int, ...], rows: int, width: int | None) -> None:
    if len(shape) != 2 or shape[0] != rows or width not in (None, shape[1]):
        expected = f"({rows}, {'n' if width is None else width})"
        raise ValueError(f"{name} must have shape {expected}, got {tuple(shape)}")


def _bytes(name: str, values: Any, rows: int, width: int | None = None) -> np.ndarray:
    if isinstance(values, list | tuple) and any(isinstance(x, _BYTES) for x in values):
        if not all(isinstance(x, _BYTES) for x in values):
            raise TypeError(f"{name} must be bytes in every row; an unknown one may hold any")
        values = [np.frombuffer(bytes(x), np.uint8) for x in values]
        if len(sizes := {len(x) for x in values}) > 1:
            raise ValueError(f"{name} must be of one size, got {min(sizes)} to {max(sizes)} bytes")
    values = values if isinstance(values, Tensor) else np.asarray(values)
    if values.dtype not in (torch.uint8, np.uint8):
        raise TypeError(
            f"{name} must be bytes (uint8) for a code on bytes, got {values.dtype}; "
            '.view(torch.uint8) gives a tensor\'s own bytes, and field="real" codes numbers'
        )
    _check_shape(name, values.shape, rows, width)
    return np.ascontiguousarray(values.numpy(force=True) if isinstance(values, Tensor) else values)


def _reals(name: str, values: Any, rows: int, width: int | None = None) -> Tensor:
    tensor = as_tensor(name, values).double()
    _check_shape(name, tensor.shape, rows, width)
    return tensor


def _like(array: np.ndarray, source: Any) -> Tensor:
    return torch.from_numpy(array).to(source.device if isinstance(source, Tensor) else "cpu")


def _real_product(factors: Any, rows: Tensor) -> Tensor:
    """A row whose factors are all 0 is not read."""
    factors = torch.as_tensor(factors).to(rows)
    return factors[:, factors.any(0)] @ rows[factors.any(0)]


def encoded(code: IndexCode, messages: Any) -> Tensor:
    count = code.matrix.shape[1]
    if code.field == "real":
        return _real_product(code.matrix, _reals("messages", messages, count))
    return _like(product(code.matrix.numpy(), _bytes("messages", messages, count)), messages)


def largest_error(code: IndexCode) -> float:
    """Of a decoded number over the reals, as a share of the sum of the messages' sizes."""
    matrix, worst = code.matrix.numpy(), 0.0
    for receiver in code.served.any(1).nonzero()[:, 0].tolist():
        messages, factors = code._decoders(receiver)
        leaks = factors @ matrix - (messages[:, None] == np.arange(matrix.shape[1]))
        rounding = 2.0**-50 * (abs(factors) @ abs(matrix)).max()
        worst = max(worst, abs(leaks[:, ~code.knows[receiver].numpy()]).max() + rounding)
    return worst


def decoded(code: IndexCode, broadcast: Any, receiver: int, known: Any) -> Tensor:
    (receivers, count), matrix = code.wants.shape, code.matrix.numpy()
    if not 0 <= (receiver := arguments.integer("receiver", receiver, -(2**63))) < receivers:
        raise ValueError(f"receiver {receiver} is out of range for {receivers} receivers")
    factors, knows = code._decoders(receiver)[1], code.knows[receiver].numpy()
    if code.field == "real":
        received = _reals("broadcast", broadcast, len(matrix))
        own = _reals("known", known, count, received.shape[1]).to(received)
        return _real_product(factors, received) - _real_product(factors @ matrix * knows, own)
    packets = _bytes("broadcast", broadcast, len(matrix))
    rows = _bytes("known", known, count, packets.shape[1])
    passed = product(factors, np.ascontiguousarray(matrix)) * knows
    return _like(product(passed, rows, onto=product(factors, packets)), broadcast)
