"""Slots on fixed gains, for radios with a few power levels."""

from ...._requests.channel_request import TargetRequest
from .samples import SampledGains

_MORE_WORK = 4  # than on true samples, which brings the time to about that with free powers


class FixedGainsAtLevels(SampledGains):
    """The gains are one sample that no user may miss. The stand-in has free powers."""

    margin_steps = 0  # powers are the least that meet the targets

    def __init__(self, request: TargetRequest, index: int) -> None:
        super().__init__(request, index, 0.0)
        self.annealing_work *= _MORE_WORK
