"""What a scheme delivers over real channel gains."""

import math
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks import reception
from .._networks.bands import for_signals_of
from .._networks.channel import Channel
from .._networks.channel_checks import check_range
from .._networks.channel_rates import mean_sinr
from .._networks.dataframes import by_label
from .._networks.network import shared_labels
from .reliability import in_order_of
from .scheme import network_of
from .vector_scheme import VectorScheme, check_has_vectors


def _channel_uses(result: VectorScheme) -> Tensor:
    return torch.as_tensor(result.rank, device=result.precoders.device).clamp(min=1).unsqueeze(-1)


@public
def sinr(result: VectorScheme, gains: Any, snr_db: Any = None) -> Tensor:
    """Find each user's SINR after its decoder, on real gains.

    All gains count, also those too weak to be links of the topology. An admitted transmitter has
    the average power P, so `rank * P` for each symbol. An `Allocation` sends its own share of that,
    and without `boost` its share of P. Bare gains leave out a channel's `power_db` and `noise_db`,
    so where it has those, pass the `Channel` itself.

    Args:
        result: an `Admission`, a `MinRank` or an `Allocation`.
        gains: `(..., K, K)` linear power gains, receiver by transmitter; or a `Channel`, whose mean
            gains count, and whose users are matched by label.
        snr_db: with bare gains, a transmitter's full power P over the noise before path loss, in
            dB; one number, or one for each network.

    Returns:
        Linear ratios, `(..., K)`, with 0 for a user that is not admitted.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> result = tim.admit(torch.ones(2, 2), rank=2)
        >>> tim.sinr(result, torch.ones(2, 2), snr_db=10).tolist()
        [20.0, 20.0]
    """
    check_has_vectors(result)
    energies = result._energies()
    users, device = network_of(result).users, result.precoders.device
    if isinstance(gains, Channel) != (snr_db is None):
        raise TypeError("pass either gains and snr_db, or a Channel, which has its own snr_db")
    shares = energies / max(result.precoders.shape[-1], 1)  # of full power, over all columns
    sent = reception.Transmission(result.precoders * shares.sqrt().unsqueeze(-1), result.decoders)
    if isinstance(gains, Channel):
        channel = in_order_of(network_of(result), gains)
        return mean_sinr(for_signals_of(result, channel.to(device)), sent)
    if getattr(getattr(result, "channel", None), "bands", 1) > 1:
        raise ValueError("this result is on several bands, so pass a Channel that has them")
    gains = by_label("gains", gains, shared_labels(network_of(result)))[0]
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
    return reception.sinr(gains, 10 ** (snr_db[..., None, None] / 10), sent)


@public
def rates(result: VectorScheme, gains: Any, snr_db: Any = None, *, gap_db: float = 0.0) -> Tensor:
    """Find each user's rate on real gains, which is `log2(1 + sinr / gap) / rank`.

    All gains count, also those too weak to be links. The rates are differentiable in the gains.

    Args:
        result: an `Admission`, a `MinRank` or an `Allocation`.
        gains: `(..., K, K)` linear power gains, receiver by transmitter; or a `Channel`, whose mean
            gains count, and whose users are matched by label.
        snr_db: with bare gains, a transmitter's full power P over the noise before path loss, in
            dB; one number, or one for each network.
        gap_db: how far the modulation and code fall short of capacity, in dB. The result's own gap
            counts only if you pass it here.

    Returns:
        The rates in bit/s/Hz, `(..., K)`.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> result = tim.admit(torch.ones(2, 2), rank=2)
        >>> tim.rates(result, 7.5 * torch.ones(2, 2), snr_db=0).tolist()
        [2.0, 2.0]
    """
    gap = 10 ** (arguments.decibels("gap_db", gap_db) / 10)
    return torch.log1p(sinr(result, gains, snr_db) / gap) / math.log(2) / _channel_uses(result)
