"""A caller's start for `maximize_rate`, checked and laid out by band."""

from typing import Any

import numpy as np
import torch

from ..._base.tensors import as_tensor, check_shares, float64_array
from ..._networks.channel import Channel, as_channel
from ..._networks.pyg import padded_like
from ..._requests.per_user import per_user
from ..._results.scheme import Scheme
from ..allocating import fields_of_start


def _strongest_bands(channel: Channel) -> np.ndarray:
    """For a user whose start names no band. Those that are alike are taken in turn."""
    if channel.bands_differ:
        return channel.gains.diagonal(0, -2, -1).argmax(-2).cpu().numpy()
    return np.arange(channel.users) % channel.bands


def _has_axis_of_bands(start: Any, source: Any, channel: Channel) -> bool:
    shape = np.shape(start)
    rows = (channel.users, getattr(source, "num_nodes", None))
    return channel.bands > 1 and len(shape) > 1 and shape[-1] == channel.bands and shape[-2] in rows


def shares_by_band(start: Any, source: Any) -> np.ndarray:
    """`(..., bands, K)`, for the channel that `source` is."""
    channel, band = as_channel(source), np.array(-1)
    if _has_axis_of_bands(None if isinstance(start, Scheme) else start, source, channel):
        start = as_tensor("start", padded_like(source, start, trailing=1)).detach()
        shares = float64_array(start.mT)
    else:
        if isinstance(start, Scheme):
            *_, start, band = fields_of_start(start, channel, rank=1)
        band = np.where((band >= 0) & (band < channel.bands), band, _strongest_bands(channel))
        shares = per_user(channel, source, start=start)[1]["start"][..., None, :]
        shares = np.where(band[..., None, :] == np.arange(channel.bands)[:, None], shares, 0)
    check_shares("start", torch.from_numpy(np.ascontiguousarray(shares)))
    return shares
