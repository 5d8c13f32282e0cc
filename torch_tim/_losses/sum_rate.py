"""The loss that learned link schedulers train on."""

import math
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks.bands import for_signals_of
from .._networks.channel import Channel, as_channel
from .._networks.channel_rates import nats, nats_over_bands
from .._networks.pyg import node_mask, padded_like
from .._networks.reception import transmission


def _nats(precoders: Any, decoders: Any, channel: Channel, gap: float) -> tuple[Tensor, int]:
    """Each user's rate over all channel uses, and how many those are."""
    is_result = hasattr(precoders, "decoders")
    if channel.bands == 1 or is_result:
        sent = transmission(precoders, decoders, channel)
        heard = for_signals_of(precoders, channel) if is_result else channel
        return nats(heard, sent, gap), sent.signals.shape[-1]
    if decoders is not None:
        raise ValueError("on several bands the loss takes amplitudes, which need no decoders")
    amplitudes = as_tensor("precoders", precoders).to(channel.device)
    return nats_over_bands(channel, amplitudes, gap, is_squared=False), 1


@public
class SumRateLoss(torch.nn.Module):
    """Minus the weighted sum rate, the loss on which link schedulers learn without labels.

    A user's rate is `log2(1 + sinr / gap) / rank`. With fading or samples it is the expected rate.
    The loss is differentiable in the vectors, the weights, and the channel's gains, samples and
    levels. It ignores conflicts.

    Args:
        gap_db: how far the modulation and code fall short of capacity, in dB.

    Example:
        The gradient says that the weaker of two links that drown each other should send less:

        >>> import torch
        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 1.0], [1.0, 0.1]], snr_db=20)
        >>> amplitudes = torch.ones(2, 1, requires_grad=True)
        >>> tim.SumRateLoss()(amplitudes, channel).backward()
        >>> amplitudes.grad.sign().tolist()
        [[-1.0], [1.0]]
    """

    def __init__(self, gap_db: float = 0.0) -> None:
        super().__init__()
        self.gap_db = arguments.finite("gap_db", gap_db)

    def forward(
        self, precoders: Any, channel: Any, weights: Any = None, *, decoders: Any = None
    ) -> Tensor:
        """Find the loss.

        Args:
            precoders: `(..., K, rank)`, where a row's squared length is its share of full power; or
                a whole result. At rank 1 that is an amplitude from 0 to 1. Longer rows are not
                clipped. On several bands they are amplitudes `(..., K, B)`. A user may then spread
                its power, and its rate is the sum over the bands.
            channel: a `Channel`. With a PyTorch Geometric `Batch` of them, the other arguments may
                have one row for each node.
            weights: `(..., K)`, what each user's rate is worth; 1 by default.
            decoders: `(..., K, rank)`. By default they are the result's, or else those with the
                highest SINR on the mean gains. They do not follow the fades.

        Returns:
            Minus the weighted sum rate in bit/s/Hz, one value for each network.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.SumRateLoss()(torch.ones(2, 1), tim.Channel(3 * torch.eye(2), snr_db=0))
            tensor(-4.)
        """
        if node_mask(channel, precoders) is not None:
            precoders = precoders[:, None]
        precoders, decoders = (padded_like(channel, x, trailing=1) for x in (precoders, decoders))
        weights, channel = padded_like(channel, weights), as_channel(channel)
        rates, uses = _nats(precoders, decoders, channel, 10 ** (self.gap_db / 10))
        if weights is not None:
            weights = as_tensor("weights", weights).to(rates)
            if weights.shape[-1:] != (channel.users,):
                raise ValueError(
                    f"weights must end in {channel.users} users, got {tuple(weights.shape)}"
                )
            arguments.common_batch(rates=rates.shape[:-1], weights=weights.shape[:-1])
            rates = torch.where(channel.present, weights, 0) * rates
        return -rates.sum(-1) / (math.log(2) * uses)

    def extra_repr(self) -> str:
        """The settings, for printing."""
        return f"gap_db={self.gap_db}"
