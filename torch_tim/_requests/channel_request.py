"""What a caller asks of a channel, in the form that the methods at finite SNR work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._networks.channel import Channel
from .request import BaseRequest


@dataclass(frozen=True)
class ChannelRequest(BaseRequest):
    channel: Channel
    power_control: bool

    @property
    def network(self) -> Channel:
        return self.channel

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.networks, self.channel.users, self.channel.users

    @cached_property
    def snr(self) -> np.ndarray:
        """`(networks, K, K)`: at each receiver, from each transmitter at full power."""
        gains, snr_db = (
            x.detach().cpu().double().numpy() for x in (self.channel.gains, self.channel.snr_db)
        )
        snr = np.multiply(gains, self.rank * 10 ** (snr_db[..., None, None] / 10), order="C")
        return (snr if snr.min(initial=0) == 0 else snr.clip(0)).reshape(self._shape)

    @cached_property
    def conflicts(self) -> np.ndarray:
        return self.channel.conflicts.cpu().numpy().reshape(self._shape)
