"""The slot model of a channel."""

from collections.abc import Callable

import numpy as np

from ...._base.budget import Budget
from ...._requests.channel_request import TargetRequest
from .fixed import FixedGains
from .model import SlotModel
from .rayleigh import RayleighFading
from .samples import SampledGains


def slot_model(request: TargetRequest, index: int) -> SlotModel:
    if request.outage is None:
        return FixedGains(request, index, request.snr[index])
    kind = RayleighFading if request.channel.fading else SampledGains
    return kind(request, index, request.outage)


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
