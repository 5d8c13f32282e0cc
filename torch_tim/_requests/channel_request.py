"""What a caller asks of a channel, in the form that the methods at finite SNR work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._networks.base_channel import full_power
from .._networks.channel import Channel
from .request import BaseRequest

_SAMPLES_A_BLOCK = 64  # are transposed at a time, which keeps their rows in the cache


@dataclass(frozen=True)
class ChannelRequest(BaseRequest):
    channel: Channel
    power_control: bool
    outage: float | None = None
    boost: bool = True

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
