"""From a caller's channel to a request, and from a method's solution to an `Allocation`."""

import math
import warnings
from typing import Any

import numpy as np
import torch

from .._base import arguments
from .._base.tensors import float64_array
from .._networks.base_channel import allowed_misses, frozen_copy, moves, sample_count
from .._networks.channel import Channel, as_channel
from .._requests.channel_request import ChannelRequest
from .._requests.per_user import per_user
from .._requests.solutions import ChannelSolution
from .._results.allocation import Allocation
from .starts import by_user_of

_DOUBT = 0.05  # samples are too few if a user that misses too often passes them all this often


def _warn_of_missing_links(channel: Channel, outage: float) -> None:
    """A strong link that is too often absent is left out, which its owner would not expect."""
    if channel.samples is None:
        return
    count, absent = sample_count(channel), (channel.samples.diagonal(0, -2, -1) <= 0).sum(-2)
    absent = absent[(absent > allowed_misses(outage, count)) & (absent < count)]
    if len(absent):
        warnings.warn(
            f"{len(absent):,} of the users cannot be served at any power: their own link is "
            f"missing from up to {int(absent.max()) / count:.1%} of the samples, and the outage is "
            f"{outage:g}. A lost packet counts as a miss, and each sample must be a whole round in "
            "which every sender was measured",
            stacklevel=4,
        )


def checked_outage(outage: Any, channel: Channel) -> float | None:
    if outage is None:
        if moves(channel):
            raise ValueError(
                f"the gains of {channel} move, so pass outage= (--outage): the chance of missing "
                "the target that each user may have"
            )
        return None
    outage = arguments.chance("outage", outage)
    if not moves(channel):
        raise ValueError(
            f"outage={outage:g} is for gains that move, and these are fixed; give the channel "
            "fading or samples"
        )
    enough = math.ceil(math.log(_DOUBT) / math.log1p(-outage))
    if 0 < sample_count(channel) < enough:
        warnings.warn(
            f"{sample_count(channel):,} samples are too few to support an outage of {outage:g}: "
            f"the schedule will hold on them, but it takes {enough:,} to expect that on air",
            stacklevel=3,
        )
    _warn_of_missing_links(channel, outage)
    return outage


def frozen_channel(source: Any, **values: Any) -> tuple[Channel, list[np.ndarray | None]]:
    """A copy of the channel, and each per-user value as an array or None, of one batch shape."""
    given = {name: x for name, x in values.items() if x is not None}
    channel, arrays = per_user(frozen_copy(as_channel(source)), source, **given)
    return channel, [arrays.get(name) for name in values]


def fields_of_start(start: Any, channel: Channel, rank: int) -> list[np.ndarray]:
    """An earlier allocation's precoders, decoders and powers, for the users of this channel."""
    if not isinstance(start, Allocation):
        raise TypeError(f"start must be an Allocation, got {type(start).__name__}")
    if start.rank != rank:
        raise ValueError(f"the start has rank {start.rank}, but this call has rank {rank}")
    fields = start.precoders, start.decoders, start.power.unsqueeze(-1)
    *vectors, power = by_user_of(channel, start, *map(float64_array, fields))
    return [*vectors, power[..., 0]]


def allocation(
    request: ChannelRequest, solution: ChannelSolution, method: str, **terms: Any
) -> Allocation:
    channel, weights = request.channel, request.given_weights

    def tensor(array: np.ndarray, *more: int) -> torch.Tensor:
        return (
            torch.from_numpy(array)
            .reshape(*channel.batch_shape, channel.users, *more)
            .to(channel.device)
        )

    precoders, decoders = (tensor(x, request.rank) for x in (solution.precoders, solution.decoders))
    given = None if weights is None else tensor(weights)
    if solution.upper_bound is not None:
        bound = torch.from_numpy(solution.upper_bound).reshape(channel.batch_shape)
        terms["upper_bound"] = bound.to(channel.device)
    return Allocation(channel, precoders, decoders, tensor(solution.power), given, method, **terms)
