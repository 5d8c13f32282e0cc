"""What allocations and frames share: bands, power levels, and a promise with confidence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._base.tensors import float64_array, to_array
from .._networks import Topology
from .._networks.base_channel import conflict_graph
from .._networks.channel import Channel
from . import channel_check as check
from . import confidence
from .saving import Saved
from .scheme import Fields


class Radio(NamedTuple):
    band: Tensor | None = None  # by default everyone is on the first
    levels_db: tuple[float, ...] | None = None
    confidence: float | None = None
    tested_samples: int | None = None


class OnChannel(Saved):
    _network_name = "channel"
    channel: Channel
    power: Tensor
    band: Tensor
    outage: float | None = None
    levels_db: tuple[float, ...] | None = None
    confidence: float | None = None
    tested_samples: int | None = None

    def _set_radio(self, radio: Radio | None) -> None:
        band, self.levels_db, self.confidence, self.tested_samples = radio or Radio()
        self.band = (self.power != 0).long() - 1 if band is None else band

    @property
    def level_db(self) -> Tensor:
        """Each power in dB, where 0 is full; NaN where nothing is sent."""
        level = 10 * self.power.where(self.power > 0, math.nan).log10()
        if self.levels_db is None:
            return level
        levels = level.new_tensor(self.levels_db)
        nearest = levels[torch.bucketize(level.nan_to_num(0), (levels[1:] + levels[:-1]) / 2)]
        return nearest.where((nearest - level).abs() < 1e-9, level)

    @property
    def _top(self) -> float:
        """The highest share of full power that the radios can set."""
        return 1.0 if self.levels_db is None else check.levels_as_shares(self.levels_db).max()

    def _can_be_sent(self) -> np.ndarray:
        sent = float64_array(self.power), to_array(self.band)
        return check.can_be_sent(self.channel, *sent, self.levels_db)

    def _is_proved(self, targets: np.ndarray) -> np.ndarray | bool:
        """`(..., K)`: by the test that each user must pass, whichever way it was chosen."""
        if self.confidence is None or self.tested_samples is None or self.outage is None:
            return True
        chance = self._chances(confidence.split(self.channel, self.tested_samples)[1], targets)
        return confidence.doubt(chance, self.tested_samples, self.outage) <= 1 - self.confidence

    @property
    def _radio_fields(self) -> Fields:
        """Only those that apply, so that other results are written as earlier releases did."""
        summary, per_power = [], []
        if self.channel.bands > 1:
            summary, per_power = ["channel.bands"], ["band"]
        stored = [*summary, *per_power]
        if self.levels_db is not None:
            per_power.append("level_db")
            stored.append("levels_db")
        if self.confidence is not None:
            summary += ["confidence", "tested_samples"]
            stored += ["confidence", "tested_samples"]
        return Fields(summary, per_power, stored)

    def _link_graph(self) -> Topology:
        return conflict_graph(self.channel)


def sent_with(result: OnChannel) -> Sequence[str]:
    """The attributes that go with each power in reports and exports."""
    return result._radio_fields.per_user
