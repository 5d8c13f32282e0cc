"""What a caller asks of a channel, in the form that the methods at finite SNR work on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from torch import Tensor

from .._base import arguments
from .._base.tensors import float64_array
from .._networks import edges_of
from .._networks.bands import distinct_bands
from .._networks.base_channel import conflict_graph, full_power, restricted
from .._networks.channel import Channel
from .._networks.edges import as_matrix, by_member
from .._networks.sparse_reception import in_one_use
from .request import BaseRequest

_SAMPLES_A_BLOCK = 64  # are transposed at a time, which keeps their rows in the cache


@dataclass(frozen=True)
class ChannelRequest(BaseRequest):
    """Powers for one channel use, unless a `rank` is given.

    To a method, full power is the highest of any levels. Where bands differ, each has its own SNRs,
    in `distinct_bands`.
    """

    channel: Channel
    power_control: bool
    rank: int = field(default=1, kw_only=True)
    boost: bool = field(default=True, kw_only=True)
    levels_db: tuple[float, ...] | None = field(default=None, kw_only=True)

    @property
    def network(self) -> Channel:
        return self.channel

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.networks, self.channel.users, self.channel.users

    @cached_property
    def distinct_bands(self) -> list[Self]:
        """A request for each band, or just one where they are alike."""
        if self.channel.bands == 1:
            return [self]
        return [replace(self, channel=band) for band in distinct_bands(self.channel)]

    @cached_property
    def _levels(self) -> np.ndarray:
        return 10 ** (np.array(self.levels_db or [0.0]) / 10)

    @cached_property
    def steps(self) -> np.ndarray:
        """The levels that a method chooses from, rising to 1. None are listed for free powers."""
        return (
            self._levels / self._levels[-1]
            if self.power_control and self.levels_db
            else np.zeros(0)
        )

    def as_sent(self, power: np.ndarray) -> np.ndarray:
        """From a method's shares to those of the channel's full power."""
        if self.levels_db is None:
            return power
        steps = self._levels / self._levels[-1]
        return self._levels[np.searchsorted(np.sqrt(steps[1:] * steps[:-1]), power)] * (power > 0)

    def as_searched(self, power: np.ndarray) -> np.ndarray:
        """The other way, to the nearest of any levels in dB."""
        return self.as_sent(power / self._levels[-1]) / self._levels[-1]

    @cached_property
    def _full_power(self) -> np.ndarray:
        energy = (self.rank if self.boost else 1) * self._levels[-1]
        return energy * full_power(self.channel).cpu().numpy()

    def _over_noise(self) -> tuple[Tensor, Tensor]:
        """The own and the listed SNRs of a sparse channel, whose rest counts as noise."""
        top = self.channel.snr_db.new_full((self.channel.users,), self._levels[-1])
        return in_one_use(self.channel, top, self.rank if self.boost else 1).over_noise()

    @cached_property
    def snr(self) -> np.ndarray:
        """`(networks, K, K)`: at each receiver, from each transmitter at full power, on average."""
        if self.channel.is_sparse:
            own, listed = self._over_noise()
            snr = float64_array(as_matrix(own, self.channel.edges.edge_index, listed))
        else:
            snr = np.multiply(float64_array(self.channel.gains), self._full_power, order="C")
        return (snr if snr.min(initial=0) >= 0 else snr.clip(0)).reshape(self._shape)

    def _by_network(self, values: Tensor, axes: int) -> np.ndarray:
        array = values.numpy(force=True).reshape(self.networks, *values.shape[-axes:])
        return np.require(array, requirements=["C", "W"])

    @property
    def listed_or_dense(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By network: the own SNRs, all SNRs, and the edges with their SNRs. One form is empty."""
        if not self.channel.is_sparse:
            nothing = np.zeros((self.networks, 2, 0), np.int64), np.zeros((self.networks, 0))
            return self.snr.diagonal(0, 1, 2), self.snr, *nothing
        own, listed = (self._by_network(x.clamp_(min=0), 1) for x in self._over_noise())
        ends = self._by_network(self.channel.edges.edge_index, 2)
        return own, np.zeros((self.networks, 0, 0)), ends, listed

    @cached_property
    def conflict_ends(self) -> np.ndarray:
        """`(networks, 2, C)`: each pair in conflict both ways, padded with loops."""
        links = edges_of(conflict_graph(self.channel))
        return self._by_network(by_member(links, self._shape[:2]), 2)

    def among(self, index: int, users: np.ndarray) -> "ChannelRequest":
        """Some users of one network, with their weights."""
        channel = self.channel
        channel = (
            channel[np.unravel_index(index, channel.batch_shape)]
            if channel.batch_shape
            else channel
        )
        if len(users) < channel.users:
            channel = restricted(channel, users)
        terms: dict[str, Any] = {"rank": self.rank, "boost": self.boost, "seed": self.seed}
        terms["levels_db"] = self.levels_db
        weights = self.weights[index, users]
        return ChannelRequest(channel, self.power_control, given_weights=weights, **terms)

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
