"""Who transmits on a channel, with which vectors and power."""

import math
import os
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.naming import public
from .._networks import Topology
from .._networks.base_channel import conflict_graph, has_levels, moves, nats
from .._networks.channel import Channel
from .._networks.reception import Transmission
from . import channel_check as check
from .saving import save
from .scheme import Fields, Scheme, describe

MARKER = "torch_tim_allocation"


@public
class Allocation(Scheme):
    """Who transmits on a channel, with which vectors and power. Leading axes are batch axes.

    Attributes:
        admitted: `(..., K)`, who transmits.
        precoders, decoders: `(..., K, rank)`, unit rows for admitted users and zero for the rest.
        power: `(..., K)`, the share of full power. With `boost`, full power is `rank * P` a symbol.
        signals: `(..., K, rank)`, the precoders times their amplitudes, as `Channel.sinr` and
            `SumRateLoss` take them.
        sinr: `(..., K)`, linear and counting every gain. Where gains move, it is that of the means.
        rate: `(..., K)`, `log2(1 + sinr / gap) / rank`, or its expectation where gains move.
        reliability: `(..., K)`, each user's chance of meeting its target; None without a target.
        count, weight, sum_rate: of the admitted users. `sum_rate` is not weighted.
        objective: what was maximized: the weight, or the weighted sum rate.
        unreachable: `(..., K)`, who would miss its target too often even alone at full power.
        verified: powers are in range, no pair in conflict shares a channel use, and each admitted
            user meets its target, with a chance of `1 - outage` where gains move.
    """

    _network_name = "channel"
    outage: float | None = None
    boost = True

    def __init__(
        self,
        channel: Channel,
        precoders: Tensor,
        decoders: Tensor,
        power: Tensor,
        weights: Tensor | None,
        method: str,
        target_db: Tensor | None = None,
        gap_db: float = 0.0,
        *,
        outage: float | None = None,
        boost: bool = True,
    ) -> None:
        self.channel, self.method, self.weights = channel, method, weights
        self.precoders, self.decoders, self.power = precoders, decoders, power
        self.target_db, self.gap_db, self.outage, self.boost = target_db, gap_db, outage, boost
        self.rank, self.admitted = precoders.shape[-1], power != 0
        self._verify()
        gap = 10 ** (gap_db / 10)
        if moves(channel):
            rate = nats(channel, Transmission(self.signals, decoders), gap)
        else:
            rate = torch.log1p(self.sinr / gap)
        self.rate = rate / math.log(2) / self.rank

    def _verify(self) -> None:
        V, U, power = map(check.as_array, (self.precoders, self.decoders, self.power))
        self.reliability: Any = None
        with np.errstate(all="ignore"):
            passed = check.passed(self.channel, V, U, self._energy * power)
            sinr = check.mean_sinr(self.channel, passed)
            sound = check.is_sound(self.channel, V, U, power) & np.isfinite(sinr)
            if self.target_db is not None:
                chance = check.chance(self.channel, passed, self._targets)
                sound &= (power == 0) | check.is_reliable(self.channel, chance, self.outage)
                self.reliability = self._tensor(chance)
        self.verified, self.sinr = self._tensor(sound.all(-1)), self._tensor(sinr)

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, device=self.power.device)

    @property
    def _energy(self) -> int:
        """Of a symbol at full power, in units of P."""
        return self.rank if self.boost else 1

    @property
    def _targets(self) -> np.ndarray:
        assert self.target_db is not None
        return 10 ** (check.as_array(self.target_db) / 10)

    @property
    def _written(self) -> Fields:
        summary = ["rank", "method", "count", "weight", "sum_rate", "snr_db", "gap_db", "verified"]
        per_user = ["power", "sinr", "rate"]
        stored = ["power", "gains", "snr_db", "weights", "method", "target_db", "gap_db"]
        stored += ["admitted", "sinr", "rate", "verified"]
        if self.outage is not None:
            summary.append("outage")
            per_user.append("reliability")
        if not self.boost:
            summary.append("boost")
        # What version 1 can hold is written as that, so that release 0.2 can read it.
        version = 1 if self.boost and not (moves(self.channel) or has_levels(self.channel)) else 2
        if version == 2:
            stored += ["outage", "boost", "reliability", "channel.fading", "channel.samples"]
            stored += ["channel.power_db", "channel.noise_db"]
        return Fields(summary, per_user, stored, MARKER, version)

    @property
    def gains(self) -> Tensor:
        return self.channel.gains

    @property
    def snr_db(self) -> Tensor:
        return self.channel.snr_db

    @property
    def signals(self) -> Tensor:
        return self.precoders * (self.power * self._energy / self.rank).sqrt().unsqueeze(-1)

    @property
    def weight(self) -> Tensor:
        if self.weights is None:
            return self.count
        return torch.where(self.admitted, self.weights, 0).sum(-1)

    @property
    def sum_rate(self) -> Tensor:
        return self.rate.sum(-1)

    @property
    def objective(self) -> Tensor:
        if self.target_db is not None:
            return self.weight
        if self.weights is None:
            return self.sum_rate
        return torch.where(self.admitted, self.weights * self.rate, 0).sum(-1)

    @property
    def unreachable(self) -> Tensor:
        if self.target_db is None:
            return self.channel.present & (self.gains.diagonal(0, -2, -1) <= 0)
        alone = check.passed_alone(self.channel, self._energy)
        chance = check.chance(self.channel, alone, self._targets)
        return self.channel.present & ~self._tensor(
            check.is_reliable(self.channel, chance, self.outage)
        )

    @property
    def topology(self) -> Topology:
        """Who is in conflict with whom. For who disturbs whom, see `Channel.topology`."""
        return conflict_graph(self.channel)

    def _energies(self) -> Tensor:
        return self._energy * self.power

    def _link_graph(self) -> Topology:
        return self.topology

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if vars(self).pop("topology", None) is not None:  # version 0.2, which had no reliability
            self._verify()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write atomically. `.npz` opens with `load_result`; `.mat`, `.csv` and `.json` export."""
        save(self, path)

    def __repr__(self) -> str:
        return describe(self, "rank", "count", "sum_rate", "verified")
