"""From a caller's channel to a request, and from a method's solution to an `Allocation`."""

from typing import Any

import numpy as np
import torch

from .._base import arguments
from .._networks import expand
from .._networks.channel import as_channel, frozen_copy
from .._requests.channel_request import ChannelRequest
from .._requests.request import per_user
from .._requests.solutions import ChannelSolution
from .._results.allocation import Allocation


def channel_request(
    channel: Any,
    rank: int,
    weights: Any,
    power_control: bool,
    seed: int,
    batch: tuple[int, ...] = (),
) -> ChannelRequest:
    """`batch` is that of the targets, which the channel is broadcast against."""
    power_control, seed = (
        arguments.boolean("power_control", power_control),
        arguments.integer("seed", seed),
    )
    channel = frozen_copy(as_channel(channel))
    channel = expand(channel, arguments.common_batch(channel=channel.batch_shape, target_db=batch))
    if weights is not None:
        channel, weights = per_user("weights", weights, channel)
    return ChannelRequest(channel, power_control, rank=rank, given_weights=weights, seed=seed)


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
    return Allocation(channel, precoders, decoders, tensor(solution.power), given, method, **terms)
