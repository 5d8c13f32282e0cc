"""What a scheme delivers over real channel gains."""

import math
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks.channel_checks import check_range
from .scheme import Scheme, check_scheme, network_of


def _channel_uses(result: Scheme) -> Tensor:
    return torch.as_tensor(result.rank, device=result.precoders.device).clamp(min=1).unsqueeze(-1)


@public
def sinr(result: Scheme, gains: Any, snr_db: Any) -> Tensor:
    """`(..., K)`: each user's SINR after its decoder, and 0 for those not admitted.

    `gains` `(..., K, K)` are linear power gains, receiver by transmitter. All of them count, also
    those too weak to be links. Every admitted transmitter has average power P a channel use, so
    `rank * P` a symbol, and noise has power 1; `snr_db` is P in dB, one number or one a network.
    An `Allocation` sends at its own share of that, and without `boost` at P a symbol. For a channel
    with `power_db` or `noise_db`, use `channel.sinr(result)`.
    """
    check_scheme(result)
    users, device = network_of(result).users, result.precoders.device
    gains, snr_db = (
        as_tensor(name, values).to(device).double()
        for name, values in (("gains", gains), ("snr_db", snr_db))
    )
    if gains.shape[-2:] != (users, users):
        raise ValueError(f"gains must end in shape {(users, users)}, got {tuple(gains.shape)}")
    batch = arguments.common_batch(
        result=network_of(result).batch_shape, gains=gains.shape[:-2], snr_db=snr_db.shape
    )
    within_limit("entries in a dense matrix", math.prod(batch) * users**2)
    check_range("gains", gains)
    if not snr_db.isfinite().all():
        raise ValueError(f"snr_db must be finite, got {snr_db.tolist()}")
    received = gains * (result.decoders @ result.precoders.mT).square()
    received = received * result._energies().unsqueeze(-2)
    interference = received.masked_fill(torch.eye(users, device=device).bool(), 0).sum(-1)
    energy = 10 ** (snr_db.unsqueeze(-1) / 10)
    return energy * received.diagonal(dim1=-2, dim2=-1) / (1 + energy * interference)


@public
def rates(result: Scheme, gains: Any, snr_db: Any, *, gap_db: float = 0.0) -> Tensor:
    """`(..., K)` bit/s/Hz: `log2(1 + sinr / gap) / rank`. It is differentiable in `gains`.

    The gap is `gap_db`, and not the one that the result was made with. For that, pass
    `gap_db=result.gap_db`.
    """
    gap = 10 ** (arguments.decibels("gap_db", gap_db) / 10)
    return torch.log1p(sinr(result, gains, snr_db) / gap) / math.log(2) / _channel_uses(result)
