"""From a caller's channel to a request, and from a method's solution to an `Allocation`."""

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
from .._results.radio import Radio
from .starts import by_user_of

_FEWEST_MISSES = 20  # that the outage allows in the samples; with fewer, a schedule fits them badly


def _warn_of_missing_links(channel: Channel, outage: float) -> None:
    """A strong link that is too often absent is left out, which its owner would not expect."""
    if channel.samples is None:
        return
    count = sample_count(channel)
    absent = (channel.samples.diagonal(0, -2, -1) <= 0).sum(len(channel.batch_shape))
    absent = absent.amin(-2) if channel.bands_differ else absent
    absent = absent[(absent > allowed_misses(outage, count)) & (absent < count)]
    if len(absent):
        warnings.warn(
            f"{len(absent):,} of the users cannot be served at any power: their own link is "
            f"missing from up to {int(absent.max()) / count:.1%} of the samples, and the outage is "
            f"{outage:g}. A lost packet counts as a miss, and each sample must be a whole round in "
            "which every sender was measured",
            stacklevel=4,
        )


def checked_outage(outage: Any, channel: Channel, may_overfit: bool) -> float | None:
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
    if may_overfit and 0 < sample_count(channel) < _FEWEST_MISSES / outage - 1e-9:
        warnings.warn(
            f"{sample_count(channel):,} samples are too few to support an outage of {outage:g}: "
            "the schedule will hold on them, but some users may well miss more often on air. For "
            "a promise beyond the samples, pass confidence= (--confidence)",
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
    """An earlier allocation's precoders, decoders, powers and bands, for this channel's users."""
    if not isinstance(start, Allocation):
        raise TypeError(f"start must be an Allocation, got {type(start).__name__}")
    if start.rank != rank:
        raise ValueError(f"the start has rank {start.rank}, but this call has rank {rank}")
    fields = start.precoders, start.decoders, start.power[..., None], start.band[..., None]
    *vectors, power, band = by_user_of(channel, start, *map(float64_array, fields))
    return [*vectors, power[..., 0], band[..., 0].astype(np.int64)]


def power_terms(power_control: Any, levels_db: Any) -> dict[str, Any]:
    """Those of a request. With one level there is nothing to control."""
    levels = None if levels_db is None else arguments.levels_db(levels_db)
    has_choice = levels is None or len(levels) > 1
    power_control = arguments.boolean("power_control", power_control) and has_choice
    return {"power_control": power_control, "levels_db": levels}


def radio_of(request: ChannelRequest, power: np.ndarray, band: np.ndarray) -> Radio:
    """For a flat batch."""
    band = np.where(power > 0, band, -1).reshape(*request.channel.batch_shape, *band.shape[1:])
    return Radio(torch.from_numpy(band).to(request.channel.device), request.levels_db)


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
    radio = radio_of(request, solution.power, solution.band)._replace(**terms.pop("promise", {}))
    power = tensor(request.as_sent(solution.power))
    return Allocation(channel, precoders, decoders, power, given, method, radio=radio, **terms)
