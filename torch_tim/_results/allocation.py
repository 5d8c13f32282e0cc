"""What `admit_at_sinr` and `maximize_rate` return, and the one test of it."""

import math
import os
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.naming import public
from .._networks import Topology
from .._networks.channel import Channel, conflict_graph
from .saving import save
from .scheme import Fields, Scheme, describe

_SHORTFALL = 1e-12  # the share of a target that rounding may cost


def _verify(
    channel: Channel, precoders: Tensor, decoders: Tensor, power: Tensor, target_db: Tensor | None
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each network passes, and each user's SINR, from the vectors, powers and channel."""
    inputs = (precoders, decoders, power, channel.gains, channel.snr_db)
    V, U, p, gains, snr_db = (x.detach().cpu().double().numpy() for x in inputs)
    on, own = p != 0, np.arange(channel.users)
    sent = V.shape[-1] * 10 ** (snr_db[..., None] / 10) * p
    heard = np.maximum(gains, 0)
    if V.shape[-1] > 1:  # unit vectors of one number change nothing
        heard *= (U @ np.swapaxes(V, -1, -2)) ** 2
    signal, heard[..., own, own] = heard[..., own, own] * sent, 0
    sinr = signal / (1 + (heard @ sent[..., None])[..., 0])

    sound = (p >= 0) & (p <= 1) & (channel.present.cpu().numpy() | ~on) & np.isfinite(sinr)
    for vectors in (U, V):
        sound &= abs((vectors**2).sum(-1) - on) <= 1e-9 * on
    if target_db is not None:
        sound &= ~on | (sinr >= 10 ** (target_db.cpu().numpy() / 10) * (1 - _SHORTFALL))
    uses = ((U != 0) | (V != 0)).reshape(on.size, V.shape[-1])
    first, second = conflict_graph(channel).edge_index.cpu().numpy()
    sound.flat[first[(uses[first] & uses[second]).any(-1)]] = False
    return sound.all(-1), sinr


@public
class Allocation(Scheme):
    """Who transmits on a channel, with which vectors and power. Leading axes are batch axes.

    Attributes:
        admitted: `(..., K)`, who transmits.
        precoders, decoders: `(..., K, rank)`, unit rows for admitted users and zero for the rest.
        power: `(..., K)`, the share of full power.
        sinr, rate: `(..., K)`, linear and counting every gain; `log2(1 + sinr / gap) / rank`.
        count, weight, sum_rate: of the admitted users. `sum_rate` is not weighted.
        unreachable: `(..., K)`, who would miss its target even alone at full power.
        verified: powers are in range, every target is met, and no pair in conflict shares a
            channel use.
    """

    _network_name = "channel"
    _written = Fields(
        summary=("rank", "method", "count", "weight", "sum_rate", "snr_db", "gap_db", "verified"),
        per_user=("power", "sinr", "rate"),
        stored=(
            *("power", "gains", "snr_db", "weights", "method", "target_db", "gap_db"),
            *("admitted", "sinr", "rate", "verified"),
        ),
        marker="torch_tim_allocation",
    )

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
    ) -> None:
        self.channel, self.method = channel, method
        self.precoders, self.decoders, self.power = precoders, decoders, power
        self.weights, self.target_db, self.gap_db = weights, target_db, gap_db
        self.rank, self.admitted = precoders.shape[-1], power != 0
        with np.errstate(all="ignore"):
            found = _verify(channel, precoders, decoders, power, target_db)
        self.verified, self.sinr = (torch.as_tensor(x, device=power.device) for x in found)
        self.rate = torch.log1p(self.sinr / 10 ** (gap_db / 10)) / math.log(2) / self.rank

    @property
    def gains(self) -> Tensor:
        return self.channel.gains

    @property
    def snr_db(self) -> Tensor:
        return self.channel.snr_db

    @property
    def weight(self) -> Tensor:
        if self.weights is None:
            return self.count
        return torch.where(self.admitted, self.weights, 0).sum(-1)

    @property
    def sum_rate(self) -> Tensor:
        return self.rate.sum(-1)

    @property
    def unreachable(self) -> Tensor:
        alone = self.rank * 10 ** (self.snr_db[..., None] / 10) * self.gains.diagonal(0, -2, -1)
        if self.target_db is None:
            return self.channel.present & (alone <= 0)
        return self.channel.present & (alone < 10 ** (self.target_db / 10) * (1 - _SHORTFALL))

    @property
    def topology(self) -> Topology:
        """Who is in conflict with whom. For who disturbs whom, see `Channel.topology`."""
        return conflict_graph(self.channel)

    def _link_graph(self) -> Topology:
        return self.topology

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("topology", None)  # version 0.2 stored it

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write atomically. `.npz` opens with `load_result`; `.mat`, `.csv` and `.json` export."""
        save(self, path)

    def __repr__(self) -> str:
        return describe(self, "rank", "count", "sum_rate", "verified")
