"""Trying a schedule on other gains than it was made for."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor, float64_array
from .._networks import Network, users_of
from .._networks.channel import as_channel
from .scheme import Scheme, check_scheme, network_of


def order_by_label(own: Network, other: Network) -> list[int] | None:
    """Where each of the other's users is among these, if both have the same labels."""
    named = (users_of(side).labels for side in (own, other))
    if any(labels is None or labels.ndim > 1 for labels in named):
        return None
    place = {str(label): user for user, label in enumerate(own.labels)}
    order = [place.get(str(label), -1) for label in other.labels]
    return order if len(set(order) - {-1}) == other.users else None


def _check_same_users(own: Network, other: Network) -> None:
    """Where labels do not match them up, users go by position, unless names say they differ."""
    first, second = users_of(own).labels, users_of(other).labels
    if first is None or second is None:
        return
    for ours, theirs in np.broadcast(first, second):
        if isinstance(ours, str) and isinstance(theirs, str) and ours != theirs:
            raise ValueError(f"the result has the user {ours!r} where the channel has {theirs!r}")


@public
def reliability(result: Scheme, channel: Any, target_db: Any = None) -> Tensor:
    """Find each user's chance of meeting its target if a result is used on another channel.

    The result keeps its precoders, decoders and shares of full power. The chance is exact under
    Rayleigh fading (Kandukuri and Boyd, 2002), a share of the samples where there are those, and 0
    or 1 on fixed gains.

    Args:
        result: an `Allocation`; a `Frame`, in which each user's worst slot counts; or an
            `Admission` or a `MinRank`, which send at full power.
        channel: any `Channel` of the same users. If both have the same labels, those say who is
            who, and the answer is in the result's order. Batch axes broadcast.
        target_db: the SINR that a user needs, in dB; one number or `(..., K)`. By default it is the
            result's own.

    Returns:
        The chances, `(..., K)`, with 0 for a user that is not admitted.

    Example:
        Powers that just meet a target on the mean gains mostly miss it under fading:

        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
        >>> result = tim.admit_at_sinr(channel, rank=1, target_db=10)
        >>> fading = tim.Channel(channel.gains, snr_db=20, fading="rayleigh")
        >>> tim.reliability(result, fading).round(decimals=2).tolist()
        [0.37, 0.37]
    """
    check_scheme(result, needs_vectors=False)
    channel, own = as_channel(channel), network_of(result)
    if channel.users != own.users:
        raise ValueError(f"the result has {own.users} users, and the channel {channel.users}")
    target_db = getattr(result, "target_db", None) if target_db is None else target_db
    if target_db is None:
        raise ValueError("this result has no target of its own, so pass target_db")
    targets_db = float64_array(as_tensor("target_db", target_db))
    if targets_db.shape[-1:] not in ((), (own.users,)):
        raise ValueError(f"target_db must end in {own.users} users, got {targets_db.shape}")
    for value in (targets_db.min(initial=0), targets_db.max(initial=0)):
        arguments.decibels("target_db", value)
    batch = arguments.common_batch(
        result=own.batch_shape, channel=channel.batch_shape, target_db=targets_db.shape[:-1]
    )
    within_limit("entries in a dense matrix", 8 * int(np.prod(batch)) * own.users**2)

    order = order_by_label(own, channel)
    if order is None:
        _check_same_users(own, channel)
        order = list(range(own.users))
    targets = np.broadcast_to(10 ** (targets_db / 10), (*batch, own.users))[..., order]
    chance = result._chances(channel, order, targets)
    return torch.as_tensor(chance[..., np.argsort(order)], device=exact_device(own.device))
