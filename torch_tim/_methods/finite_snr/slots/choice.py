"""The slot model of a channel."""

from collections.abc import Callable

import numpy as np

from ...._base.budget import Budget
from ...._requests.channel_request import TargetRequest
from .bands import Bands
from .fixed import FixedGains
from .levels import FixedGainsAtLevels
from .model import SlotModel
from .rayleigh import RayleighFading
from .samples import SampledGains


def _of_one_band(request: TargetRequest, index: int) -> SlotModel:
    if request.outage is None and len(request.steps):
        return FixedGainsAtLevels(request, index)
    if request.outage is None:
        return FixedGains(request, index, request.snr[index])
    kind = RayleighFading if request.channel.fading else SampledGains
    return kind(request, index, request.outage)


def slot_model(request: TargetRequest, index: int) -> SlotModel:
    models = [_of_one_band(band, index) for band in request.distinct_bands]
    if request.channel.bands == 1:
        return models[0]
    return Bands(models, request.channel.bands, request.conflicts[index])


def on_each_model(
    request: TargetRequest, solve: Callable[[int, SlotModel, Budget], None], budget: Budget
) -> None:
    """Run `solve(index, model, share)` for each network in which somebody can be served."""

    def job(index: int, share: Budget) -> None:
        model = slot_model(request, index)
        if len(model.users):
            with np.errstate(all="ignore"):
                solve(index, model, share)

    if request.channel.users:
        budget.in_jobs(job, np.ones(request.networks), np.arange(request.networks))
