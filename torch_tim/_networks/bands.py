"""A channel of several bands, as channels of one. All else that is known of channels then holds."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .base_channel import BaseChannel, Kind, changed
from .edges import take_users
from .network import expand
from .users import Users

_TAKERS = (
    "admit_at_sinr, shortest_frame, maximize_rate, Channel.rates, SumRateLoss, AdmissionLayer, "
    "ProportionalFairScheduler and reliability"
)


def checked_bands(bands: Any) -> int:
    return within_limit("bands", arguments.integer("bands", bands, 1))


def check_one_band(channel: BaseChannel, call: str) -> None:
    if channel.bands > 1:
        raise ValueError(f"{call} takes one band, and this is {channel}; several go to {_TAKERS}")


def _one_band(channel: Kind, change: Callable[[Tensor], Tensor]) -> Kind:
    """With this change to gains and samples that have an axis of bands."""
    fields = {"_gains": channel._gains, "samples": channel.samples} if channel.bands_differ else {}
    gains = {name: change(x) for name, x in fields.items() if x is not None}
    return changed(channel, bands=1, bands_differ=False, **gains)


def on_band(channel: Kind, band: int) -> Kind:
    return _one_band(channel, lambda gains: gains[..., band, :, :])


def distinct_bands(channel: Kind) -> list[Kind]:
    """Each band as a channel, or just one where they are alike."""
    return [on_band(channel, band) for band in range(channel.bands if channel.bands_differ else 1)]


def bands_as_batch(channel: Kind) -> Kind:
    """With the bands as a last batch axis, which has length 1 where they are alike."""
    axis, count = len(channel.batch_shape), channel.bands if channel.bands_differ else 1
    shape = (*channel.batch_shape, count, channel.users)

    def with_axis(field: Tensor, name: str) -> Tensor:
        if "B" in channel._axes[name]:
            return field.movedim(-3, axis)
        return field.unsqueeze(axis).expand(*shape[:-1], *field.shape[axis:])

    present = channel._users.present
    present = None if present is None else present.unsqueeze(-2).expand(shape)
    users = Users(shape, channel.device, present)
    return changed(channel._mapped(with_axis), bands=1, bands_differ=False, _users=users)


def heard_on(channel: Kind, band: Tensor) -> Kind:
    """One band, with the gains that count when each user is on its `band`, `(..., K)`."""
    if channel.bands == 1:
        return channel
    channel = expand(
        channel, arguments.common_batch(channel=channel.batch_shape, band=band.shape[:-1])
    )
    band = band.to(channel.device).clamp(min=0).expand(channel._users.shape)
    if channel.is_sparse:
        senders, receivers = take_users(band.unsqueeze(-2), channel.edges.edge_index).unbind(-2)
        return changed(
            channel, bands=1, _edge_gains=channel.edges.edge_gains * (senders == receivers)
        )

    def heard(gains: Tensor, rows: Tensor) -> Tensor:
        if channel.bands_differ:
            gains = gains.take_along_dim(rows[..., None, :, None], -3).squeeze(-3)
        return gains * (rows.unsqueeze(-1) == rows.unsqueeze(-2))

    samples = None if channel.samples is None else heard(channel.samples, band.unsqueeze(-2))
    gains = heard(channel.gains, band)
    return changed(channel, bands=1, bands_differ=False, _gains=gains, samples=samples)


def heard_by(result: Any, channel: Kind) -> Kind:
    """`heard_on` for a result, which may have been made for another channel."""
    check_has_bands_of(result, channel)
    silent = torch.zeros(channel.users, dtype=torch.long)
    return heard_on(channel, getattr(result, "band", silent))


def for_signals_of(result: Any, channel: Kind) -> Kind:
    """As `heard_by`, for the result's `signals`. Without boost, a sparse rest has none too."""
    heard = heard_by(result, channel)
    if not heard.is_sparse or getattr(result, "boost", True):
        return heard
    return changed(heard, _rest=heard.edges.rest / result.rank)


def check_has_bands_of(result: Any, channel: BaseChannel) -> None:
    needed = result.channel.bands if hasattr(result, "channel") else 1
    if channel.bands < needed or (channel.bands_differ and channel.bands > needed):
        raise ValueError(
            f"the result is for {needed} band{'s' * (needed > 1)}, and the channel has "
            f"{channel.bands}; see bands= (--bands)"
        )
