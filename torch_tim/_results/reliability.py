"""Trying a schedule on other gains than it was made for."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.naming import public
from .._base.tensors import as_tensor, float64_array
from .._networks import Network, expand, places_by_label, users_of
from .._networks.base_channel import check_channel_size, restricted, sample_count
from .._networks.channel import Channel, as_channel
from .confidence import checked_confidence, lower_limit
from .scheme import Scheme, check_scheme, network_of


def order_by_label(own: Network, other: Network) -> list[int] | None:
    """Where each of the other's users is among these, if all members have the same labels."""
    places = places_by_label(own, other)
    if places is None or not places.size:
        return None
    first, *others = places.reshape(-1, other.users).tolist()
    is_shared = all(order == first for order in others)
    return first if is_shared and len(set(first) - {-1}) == other.users else None


def _by_position(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Only names beside numbers leave open who is who. Labels of one kind must agree."""
    if any(labels.tolist() == list(range(len(ours))) for labels in (ours, theirs)):
        return np.arange(len(ours))  # a mere count says nothing
    for own, other in zip(ours, theirs, strict=True):
        is_comparable = None not in (own, other) and isinstance(own, str) == isinstance(other, str)
        if is_comparable and own != other:
            raise ValueError(f"the result has the user {own!r} where the channel has {other!r}")
    return np.arange(len(ours))


def in_order_of(own: Network, channel: Channel) -> Channel:
    """The channel with its users in the places that they have in the result."""
    if channel.users != own.users:
        raise ValueError(f"the result has {own.users} users, and the channel {channel.users}")
    arguments.common_batch(result=own.batch_shape, channel=channel.batch_shape)
    places = places_by_label(channel, own)
    if places is None or (places == np.arange(own.users)).all():
        return channel
    places, present = places.copy(), np.broadcast_to(own.present.cpu().numpy(), places.shape)
    labels = [np.broadcast_to(np.asarray(users_of(x).labels), places.shape) for x in (own, channel)]
    for member in np.ndindex(*places.shape[:-1]):
        order = places[member]
        if (order[present[member]] < 0).any():
            order[:] = _by_position(*(x[member] for x in labels))
        order[order < 0] = np.setdiff1d(np.arange(own.users), order)  # padding takes what is left
    if (places == np.arange(own.users)).all():
        return channel
    first = places.reshape(-1, own.users)[0]
    if (places == first).all():
        return restricted(channel, first)
    return restricted(expand(channel, places.shape[:-1]), torch.from_numpy(places))


@public
def reliability(
    result: Scheme, channel: Any, target_db: Any = None, *, confidence: float | None = None
) -> Tensor:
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
        confidence: between 0 and 1, on a channel of samples. Each chance is then that user's lower
            confidence limit (Clopper and Pearson, 1934). It holds if the samples are independent,
            and the result was not chosen on them.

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
    check_scheme(result)
    channel, own = as_channel(channel), network_of(result)
    confidence = checked_confidence(confidence, channel)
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
    check_channel_size(channel, (*batch, own.users))

    targets = np.broadcast_to(10 ** (targets_db / 10), (*batch, own.users))
    chance = result._chances(in_order_of(own, channel), targets)
    if confidence is not None:
        chance = lower_limit(chance, sample_count(channel), confidence)
    return torch.as_tensor(chance, device=exact_device(own.device))
