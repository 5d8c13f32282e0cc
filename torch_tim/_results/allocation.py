"""Who transmits on a channel, with which vectors and power."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.naming import public
from .._base.tensors import float64_array, from_array
from .._networks import Topology
from .._networks.bands import for_signals_of, heard_on
from .._networks.base_channel import conflict_graph, has_levels, moves, own_gains, restricted
from .._networks.channel import Channel
from .._networks.channel_rates import nats
from .._networks.reception import Transmission
from . import channel_check as check
from .radio import OnChannel, Radio
from .scheme import Fields, channel_fields, describe
from .vector_scheme import VectorScheme

MARKER = "torch_tim_allocation"
MAX_MIN = "max-min"  # the method of `maximize_min_sinr`


@public
class Allocation(OnChannel, VectorScheme):
    """What `admit_at_sinr`, `maximize_rate` and `maximize_min_sinr` return: who sends, and how.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users.

    Attributes:
        admitted: `(..., K)`, true for the users that are served.
        power: `(..., K)`, each user's share of full power, from 0 to 1.
        band: `(..., K)`, the band of each power, from 0; -1 where nothing is sent.
        level_db: `(..., K)`, each power in dB; NaN where nothing is sent.
        levels_db: the levels that the radios can set, rising, or None.
        confidence: with which each served user's true outage is proved to be within `outage`, all
            at once; or None.
        tested_samples: how many of the last samples that proof rests on, or None.
        precoders: `(..., K, rank)`, what each transmitter multiplies its symbol by in each channel
            use. Rows have length 1, or 0 for a user that is not served.
        decoders: `(..., K, rank)`, how each receiver combines the channel uses; rows likewise.
        signals: `(..., K, rank)`, the precoders times their amplitudes, as `Channel.sinr` and
            `SumRateLoss` take them.
        sinr: `(..., K)`, linear, counting every gain. Where gains move, it is that of their means.
        rate: `(..., K)` in bit/s/Hz, `log2(1 + sinr / gap) / rank`. Where gains move, it is the
            expected rate.
        reliability: `(..., K)`, each user's chance of meeting its target; None without a target.
        unreachable: `(..., K)`, who would miss its target too often even alone at full power.
        count: the number of users that are served.
        weight: their total weight.
        sum_rate: the sum of their rates, not weighted.
        objective: what was maximized, which is the weight, the weighted sum rate or the least SINR.
        upper_bound: proved, on the objective; None for a sum rate. Where the search keeps to slots,
            it covers only slots.
        verified: powers are in range and at any levels, and no pair in conflict shares a channel
            use. Each admitted user meets any target, with a chance of `1 - outage` where gains
            move. Each rate meets any floor. The objective is within the bound.
        optimal: it is verified, and the objective meets the bound.
        channel: a copy of the `Channel`.
        gains: that channel's linear gains, `(..., K, K)`.
        snr_db: its full power over the noise, in dB.
        topology: who is in conflict with whom. For who disturbs whom, see `Channel.topology`.
        labels: the users' names.
        rank: the number of channel uses.
        weights: `(..., K)` as given, or None.
        method: the method that was asked for, or "max-rate" or "max-min".
        target_db: `(..., K)`, the SINR targets in dB, or None.
        outage: the chance of a miss that was allowed, or None.
        boost: whether full power is `rank * P` for each symbol, and not P.
        gap_db: the gap to capacity that `rate` allows for, in dB.
        min_rate: `(..., K)`, the floors under the rates, or None.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
        >>> result = tim.admit_at_sinr(channel, rank=1, target_db=10)
        >>> result.power.round(decimals=2).tolist(), result.sinr.round().tolist()
        ([0.11, 0.11], [10.0, 10.0])
    """

    boost = True
    min_rate: Tensor | None = None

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
        min_rate: Tensor | None = None,
        upper_bound: Tensor | None = None,
        radio: Radio | None = None,
    ) -> None:
        self.channel, self.method, self.weights = channel, method, weights
        self.precoders, self.decoders, self.power = precoders, decoders, power
        self.target_db, self.gap_db, self.outage, self.boost = target_db, gap_db, outage, boost
        self.rank, self.admitted = precoders.shape[-1], power != 0
        self._set_radio(radio)
        self._verify()
        if min_rate is not None:
            self.min_rate = min_rate
            self.verified &= (self.rate >= min_rate * (1 - check.SHORTFALL)).all(-1)
        self._set_bound(upper_bound)

    def _set_bound(self, bound: Tensor | None) -> None:
        """With a target and no bound, it is the weight of all who could be served alone."""
        if self.target_db is not None:
            if bound is None:
                weights = 1.0 if self.weights is None else self.weights.clamp(min=0)
                bound = ((self.channel.present & ~self.unreachable).double() * weights).sum(-1)
            bound = (bound + 1e-6).long() if self.weights is None else bound
        self.upper_bound: Any = bound
        if bound is not None:
            self._judge()

    @cached_property
    def rate(self) -> Tensor:
        """In bit/s/Hz, `(..., K)`. It is found on first use, as an expected rate is slow."""
        gap = 10 ** (self.gap_db / 10)
        if moves(self.channel):
            on = self.admitted.reshape(self.channel.batch_shape.numel(), self.channel.users)
            on, rate = on.any(0).nonzero()[:, 0], torch.zeros_like(self.sinr)
            sent = Transmission(self.signals[..., on, :], self.decoders[..., on, :])
            rate[..., on] = nats(restricted(for_signals_of(self, self.channel), on), sent, gap).to(
                rate
            )
        else:
            rate = torch.log1p(self.sinr / gap)
        return rate / math.log(2) / self.rank

    def _verify(self) -> None:
        V, U, power = map(float64_array, (self.precoders, self.decoders, self.power))
        self.reliability: Any = None
        with np.errstate(all="ignore"):
            heard = heard_on(self.channel, self.band)
            passed = check.passed(heard, V, U, self._energy * power, self._energy)
            sinr = check.mean_sinr(heard, passed)
            sound = (
                check.is_sound(self.channel, V, U, power) & np.isfinite(sinr) & self._can_be_sent()
            )
            if self.target_db is not None:
                chance = check.chance(heard, passed, self._targets)
                is_reliable = check.is_reliable(heard, chance, self.outage)
                sound &= (power == 0) | (is_reliable & self._is_proved(self._targets))
                self.reliability = self._tensor(chance)
        self.verified, self.sinr = self._tensor(sound.all(-1)), self._tensor(sinr)

    def _tensor(self, array: np.ndarray) -> Tensor:
        return from_array(array, self.power.device)

    @property
    def _energy(self) -> int:
        """Of a symbol at full power, in units of P."""
        return self.rank if self.boost else 1

    @property
    def _targets(self) -> np.ndarray:
        assert self.target_db is not None
        return 10 ** (float64_array(self.target_db) / 10)

    @property
    def _written(self) -> Fields:
        summary = ["rank", "method", "count", "weight", "sum_rate", "snr_db", "gap_db", "verified"]
        per_user = ["power", "sinr", "rate"]
        stored = ["power", "weights", "method", "target_db", "gap_db"]
        stored += ["admitted", "sinr", "rate", "verified", "upper_bound"]
        if self.upper_bound is not None:
            summary += ["upper_bound", "optimal"]
        if self.outage is not None:
            summary.append("outage")
            per_user.append("reliability")
        if not self.boost:
            summary.append("boost")
        # It is written as the oldest version that can hold it, which earlier releases can read.
        is_plain = not (moves(self.channel) or has_levels(self.channel))
        version = 1 if is_plain and self.boost and self.min_rate is None else 2
        radio = self._radio_fields
        version = 3 if self.channel.is_sparse or radio.stored else version
        if version == 1:
            stored += ["gains", "snr_db"]
        else:
            stored += ["outage", "boost", "reliability", "min_rate", *channel_fields(self.channel)]
        summary, per_user = [*summary, *radio.summary], [*per_user, *radio.per_user]
        return Fields(summary, per_user, [*stored, *radio.stored], MARKER, version)

    @property
    def gains(self) -> Tensor:
        """The channel's linear gains, `(..., K, K)`."""
        return self.channel.gains

    @property
    def snr_db(self) -> Tensor:
        """The channel's full power over the noise, in dB."""
        return self.channel.snr_db

    @property
    def signals(self) -> Tensor:
        """The precoders times their amplitudes, `(..., K, rank)`."""
        return self.precoders * (self.power * self._energy / self.rank).sqrt().unsqueeze(-1)

    @property
    def weight(self) -> Tensor:
        """The total weight of the admitted users."""
        if self.weights is None:
            return self.count
        return torch.where(self.admitted, self.weights, 0).sum(-1)

    @property
    def sum_rate(self) -> Tensor:
        """The sum of the rates in bit/s/Hz, not weighted."""
        return self.rate.sum(-1)

    @property
    def objective(self) -> Tensor:
        """The weight, the weighted sum rate or the least SINR, whichever was maximized."""
        if self.target_db is not None:
            return self.weight
        if self.method == MAX_MIN:
            least = torch.where(self.admitted, self.sinr, math.inf)
            return torch.nn.functional.pad(least, (0, 1), value=math.inf).amin(-1).nan_to_num(0, 0)
        if self.weights is None:
            return self.sum_rate
        return torch.where(self.admitted, self.weights.clamp(min=0) * self.rate, 0).sum(-1)

    @property
    def unreachable(self) -> Tensor:
        """Who would miss its target too often even alone at full power, `(..., K)`."""
        if self.target_db is None:
            return self.channel.present & (own_gains(self.channel) <= 0)
        return self._tensor(
            check.is_unreachable(self.channel, self._energy, self._top, self._targets, self.outage)
        )

    @property
    def topology(self) -> Topology:
        """Who is in conflict with whom. For who disturbs whom, see `Channel.topology`."""
        return conflict_graph(self.channel)

    def _full_energy(self) -> Tensor:
        return self.power.new_tensor([self._energy])

    def _energies(self) -> Tensor:
        return self._energy * self.power

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "band" not in state:
            self._set_radio(None)
        if vars(self).pop("topology", None) is not None:  # version 0.2, which had no reliability
            self._verify()
        if "upper_bound" not in state:
            self._set_bound(None)

    def __repr__(self) -> str:
        return describe(self, "rank", "count", "sum_rate", "verified")
