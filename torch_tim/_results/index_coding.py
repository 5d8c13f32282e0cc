"""Encoding and decoding, by an `IndexCode` or by a scheme on a topology."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .code_data import decoded, encoded, largest_error
from .index_code import IndexCode
from .results import Result, check_result


def _are_integers(values: Any) -> bool:
    if isinstance(values, Tensor):
        return not values.is_floating_point()
    if isinstance(values, list | tuple):  # NumPy would round a mix such as 2**63 + 1 and -1
        return all(map(_are_integers, values))
    return isinstance(values, int) or np.asarray(values).dtype.kind in "iu"


def _largest_exact_sum(scheme: Result | IndexCode) -> float:
    """Slots only add up, which is exact below 2**53. Other vectors round and then divide."""
    if isinstance(scheme, IndexCode):
        return 0.5 / largest_error(scheme)
    are_slots = bool((scheme.precoders == scheme.precoders.round()).all())
    return 2.0**53 if are_slots else 2.0**49 * scheme.worst_gain.min().item()


def _check_integers_survive(values: Tensor, scheme: Result | IndexCode) -> None:
    if not values.numel() or not scheme.count.any():
        return
    total, most = values.abs().sum(-2).max().item(), _largest_exact_sum(scheme)
    if total >= most:
        raise ValueError(
            f"the messages are integers whose sizes add up to {total:.3g}, and this code keeps "
            f"them exact in float64 only below {most:.3g}; split them into smaller pieces"
        )


def _rows(name: str, values: Any, rows: int, scheme: Result) -> Tensor:
    tensor = as_tensor(name, values).to(scheme.precoders)
    if tensor.dim() < 2 or tensor.shape[-2] != rows:
        raise ValueError(f"{name} must have shape (..., {rows}, length), got {tuple(tensor.shape)}")
    arguments.common_batch(scheme=scheme.topology.batch_shape, **{name: tensor.shape[:-2]})
    return tensor


@public
def index_encode(scheme: Result | IndexCode, messages: Any) -> Tensor:
    """Combine messages into one broadcast, by an index code.

    A scheme on a topology is such a code too, over the reals. Each receiver then already knows the
    messages of the transmitters that it does not hear (Jafar, IEEE Trans. Inf. Theory 60(1), 2014).

    Args:
        scheme: an `IndexCode`, an `Admission` or a `MinRank`.
        messages: `(M, n)`, a row for each message. A code on bytes takes `uint8`, or a list of
            `bytes`. The others take real numbers, and refuse integers that are too large to come
            back exactly after rounding. A batch of schemes takes `(..., K, n)`.

    Returns:
        The broadcast, `(length, n)`; or of a scheme `(..., rank, n)`.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> ring = tim.index_code(wants=torch.eye(3), knows=torch.eye(3).roll(1, 1))
        >>> tim.index_encode(ring, torch.zeros(3, 1000, dtype=torch.uint8)).shape
        torch.Size([2, 1000])
    """
    if isinstance(scheme, IndexCode):
        broadcast = encoded(scheme, messages)
        if scheme.field == "real" and _are_integers(messages):
            _check_integers_survive(as_tensor("messages", messages).double(), scheme)
        return broadcast
    check_result(scheme)
    rows = _rows("messages", messages, scheme.topology.users, scheme)
    if _are_integers(messages):
        _check_integers_survive(rows, scheme)
    return scheme.precoders.mT @ rows


@public
def index_decode(scheme: Result | IndexCode, broadcast: Any, receiver: int, known: Any) -> Tensor:
    """Recover one receiver's messages from the broadcast of `index_encode`.

    Args:
        scheme: the `IndexCode`, `Admission` or `MinRank` that made the broadcast.
        broadcast: as `index_encode` gave it.
        receiver: its number, from 0. In a scheme on a topology it must be admitted.
        known: in the shape of the messages, with those that it already has. The other rows are not
            read.

    Returns:
        Of an `IndexCode`, a row for each message that it is served, in their order. Of a scheme,
        its one message, `(..., n)`.

    Example:
        >>> import torch_tim as tim
        >>> code = tim.index_code(wants=[[1, 0], [0, 1]], knows=[[0, 1], [1, 0]])
        >>> broadcast = tim.index_encode(code, [b"left", b"oars"])
        >>> bytes(tim.index_decode(code, broadcast, 0, known=[b"????", b"oars"])[0])
        b'left'
    """
    if isinstance(scheme, IndexCode):
        return decoded(scheme, broadcast, receiver, known)
    check_result(scheme)
    topology = scheme.topology
    if arguments.integer("receiver", receiver) >= topology.users:
        raise ValueError(f"receiver {receiver} is out of range for {topology.users} users")
    if not scheme.admitted[..., receiver].all():
        raise ValueError(f"receiver {receiver} is not admitted, so its message was not sent")
    broadcast = _rows("broadcast", broadcast, scheme.precoders.shape[-1], scheme)
    known = _rows("known", known, topology.users, scheme)
    transmitters, receivers = topology.edge_index
    usable = scheme.admitted.clone(memory_format=torch.contiguous_format)
    usable.view(-1)[transmitters[receivers % topology.users == receiver]] = False
    usable[..., receiver] = False
    rest = broadcast - scheme.precoders.mT @ torch.where(usable.unsqueeze(-1), known, 0)
    decoder = scheme.decoders[..., receiver, :]
    gain = (decoder * scheme.precoders[..., receiver, :]).sum(-1, keepdim=True)
    return (decoder.unsqueeze(-1) * rest).sum(-2) / gain
