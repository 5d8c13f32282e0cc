"""The loss that learned link schedulers train on."""

import math
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks.base_channel import nats
from .._networks.channel import as_channel
from .._networks.pyg import node_mask, padded_like
from .._networks.reception import transmission


@public
class SumRateLoss(torch.nn.Module):
    """For each network, minus the weighted sum of `log2(1 + sinr / gap) / rank`.

    Call it with precoders `(..., K, rank)` or a whole result, a `Channel` and perhaps weights
    `(..., K)`. The SINR is that of `Channel.sinr`, so at rank 1 a precoder is the root of a share
    of full power. With a PyTorch Geometric `Batch`, both may have one row for each node.

    With fading or samples it is the expected rate. Decoders do not follow the fades: they are the
    `decoders` given, or else the MMSE decoders of the mean gains. The loss is differentiable in the
    vectors, the weights, and the channel's gains or samples.
    """

    def __init__(self, gap_db: float = 0.0) -> None:
        super().__init__()
        self.gap_db = arguments.finite("gap_db", gap_db)

    def forward(
        self, precoders: Any, channel: Any, weights: Any = None, *, decoders: Any = None
    ) -> Tensor:
        if node_mask(channel, precoders) is not None:
            precoders = precoders[:, None]
        precoders, decoders = (padded_like(channel, x, trailing=1) for x in (precoders, decoders))
        weights, channel = padded_like(channel, weights), as_channel(channel)
        sent = transmission(precoders, decoders, channel)
        rates = nats(channel, sent, 10 ** (self.gap_db / 10))
        if weights is not None:
            weights = as_tensor("weights", weights).to(rates)
            if weights.shape[-1:] != (channel.users,):
                raise ValueError(
                    f"weights must end in {channel.users} users, got {tuple(weights.shape)}"
                )
            arguments.common_batch(rates=rates.shape[:-1], weights=weights.shape[:-1])
            rates = torch.where(channel.present, weights, 0) * rates
        return -rates.sum(-1) / (math.log(2) * sent.signals.shape[-1])

    def extra_repr(self) -> str:
        return f"gap_db={self.gap_db}"
