"""A scheme as a linear index code: receiver i already knows the messages that it does not hear."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .results import Result, check_result


def _are_integers(values: Any) -> bool:
    if isinstance(values, Tensor):
        return not values.is_floating_point()
    if isinstance(values, list | tuple):  # NumPy would round a mix such as 2**63 + 1 and -1
        return all(map(_are_integers, values))
    return isinstance(values, int) or np.asarray(values).dtype.kind in "iu"


def _check_integers_survive(values: Tensor, scheme: Result) -> None:
    """Slots only add them up, which is exact below 2**53. Other vectors round and then divide."""
    if not values.numel() or not scheme.admitted.any():
        return
    total = values.abs().sum(-2).max().item()
    are_slots = bool((scheme.precoders == scheme.precoders.round()).all())
    most = 2.0**53 if are_slots else 2.0**49 * scheme.worst_gain.min().item()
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
def index_encode(scheme: Result, messages: Any) -> Tensor:
    """Combine all users' messages into one broadcast, using a scheme as an index code.

    In index coding, each receiver already knows the messages of the transmitters that it does not
    hear. Jafar (IEEE Trans. Inf. Theory 60(1), 2014) shows that the two problems have the same
    linear solutions.

    Args:
        scheme: an `Admission` or a `MinRank`.
        messages: `(..., K, length)` real numbers, a row for each user. Integers that are too large
            to come back exactly, after rounding, are refused.

    Returns:
        The broadcast, `(..., rank, length)`.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> ring = tim.Topology([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
        >>> tim.index_encode(tim.min_rank(ring), torch.randn(3, 100)).shape
        torch.Size([2, 100])
    """
    check_result(scheme)
    rows = _rows("messages", messages, scheme.topology.users, scheme)
    if _are_integers(messages):
        _check_integers_survive(rows, scheme)
    return scheme.precoders.mT @ rows


@public
def index_decode(scheme: Result, broadcast: Any, receiver: int, known: Any) -> Tensor:
    """Recover one receiver's message from the broadcast of `index_encode`.

    Args:
        scheme: the `Admission` or `MinRank` that made the broadcast.
        broadcast: `(..., rank, length)`.
        receiver: the number of an admitted user, from 0.
        known: `(..., K, length)`, the messages that it already has. Its own row, and the rows of
            the transmitters that it hears, are not read.

    Returns:
        Its message, `(..., length)`.

    Example:
        >>> import torch_tim as tim
        >>> code = tim.min_rank([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
        >>> broadcast = tim.index_encode(code, [[5.0], [6.0], [7.0]])
        >>> tim.index_decode(code, broadcast, 0, known=[[0.0], [6.0], [0.0]]).round().tolist()
        [5.0]
    """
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
