"""The slot model of a channel."""

import numpy as np

from ...._requests.channel_request import ChannelRequest
from .fixed import FixedGains
from .model import SlotModel
from .rayleigh import RayleighFading
from .samples import SampledGains


def slot_model(request: ChannelRequest, index: int, targets: np.ndarray) -> SlotModel:
    """For one network of the request, at these linear targets."""
    if request.outage is None:
        return FixedGains(request, index, request.snr[index], targets)
    kind = RayleighFading if request.channel.fading else SampledGains
    return kind(request, index, targets, request.outage)
