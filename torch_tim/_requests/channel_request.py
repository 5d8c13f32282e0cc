"""What a caller asks of a channel, in the form that the methods at finite SNR work on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base import arguments
from .._networks.base_channel import full_power
from .._networks.channel import Channel
from .request import BaseRequest

_SAMPLES_A_BLOCK = 64  # are transposed at a time, which keeps their rows in the cache


@dataclass(frozen=True)
class ChannelRequest(BaseRequest):
    """Powers for one channel use, unless a `rank` is given."""

    channel: Channel
    power_control: bool
    rank: int = field(default=1, kw_only=True)
    boost: bool = field(default=True, kw_only=True)

    @property
    def network(self) -> Channel:
        return self.channel

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.networks, self.channel.users, self.channel.users

    @cached_property
    def _full_power(self) -> np.ndarray:
        return (self.rank if self.boost else 1) * full_power(self.channel).cpu().numpy()

    @cached_property
    def snr(self) -> np.ndarray:
        """`(networks, K, K)`: at each receiver, from each transmitter at full power, on average."""
        gains = self.channel.gains.detach().cpu().double().numpy()
        snr = np.multiply(gains, self._full_power, order="C")
        return (snr if snr.min(initial=0) == 0 else snr.clip(0)).reshape(self._shape)

    def snr_by_sample(self, index: int) -> np.ndarray:
        """A new `(K, K, S)` for one network. Without samples, the means are the only one."""
        if self.channel.samples is None:
            return self.snr[index, :, :, None].copy()
        member = np.unravel_index(index, self.channel.batch_shape)
        samples = self.channel.samples[member].detach().permute(1, 2, 0).cpu().double().numpy()
        snr, power = np.empty(samples.shape), self._full_power[member][..., None]
        for start in range(0, samples.shape[-1], _SAMPLES_A_BLOCK):
            block = np.s_[..., start : start + _SAMPLES_A_BLOCK]
            np.multiply(samples[block], power, out=snr[block])
        return snr.clip(0, out=snr)

    @cached_property
    def conflicts(self) -> np.ndarray:
        return self.channel.conflicts.cpu().numpy().reshape(self._shape)


@dataclass(frozen=True)
class TargetRequest(ChannelRequest):
    """Users that each need an SINR, and on gains that move may miss it with the chance `outage`."""

    targets_db: np.ndarray
    outage: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for value in (self.targets_db.min(initial=0), self.targets_db.max(initial=0)):
            arguments.decibels("target_db", value)

    def targets(self, index: int) -> np.ndarray:
        """One network's targets as linear ratios."""
        return 10 ** (self.targets_db.reshape(self._shape[:2])[index] / 10)

    def is_wanted(self, index: int) -> np.ndarray:
        return self.weights[index] > 0


@dataclass(frozen=True, kw_only=True)
class FrameRequest(TargetRequest):
    demands: np.ndarray  # (networks, K): the slots that each user needs

    def is_wanted(self, index: int) -> np.ndarray:
        return self.demands[index] > 0
