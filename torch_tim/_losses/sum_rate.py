"""The loss that learned link schedulers train on."""

import math
from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks.channel import as_channel


@public
class SumRateLoss(torch.nn.Module):
    """For each network, minus the weighted sum of `log2(1 + sinr / gap) / rank`.

    Call it with precoders `(..., K, rank)`, a `Channel` and perhaps weights `(..., K)`. The SINR is
    that of `Channel.sinr`, so at rank 1 a precoder is the root of a share of full power. The loss
    is differentiable in the precoders, the gains and the weights.
    """

    def __init__(self, gap_db: float = 0.0) -> None:
        super().__init__()
        self.gap_db = arguments.finite("gap_db", gap_db)

    def forward(self, precoders: Any, channel: Any, weights: Any = None) -> Tensor:
        precoders, channel = as_tensor("precoders", precoders), as_channel(channel)
        rates = torch.log1p(channel.sinr(precoders) / 10 ** (self.gap_db / 10))
        if weights is not None:
            weights = as_tensor("weights", weights).to(rates)
            if weights.shape[-1:] != (channel.users,):
                raise ValueError(
                    f"weights must end in {channel.users} users, got {tuple(weights.shape)}"
                )
            arguments.common_batch(rates=rates.shape[:-1], weights=weights.shape[:-1])
            rates = torch.where(channel.present, weights, 0) * rates
        return -rates.sum(-1) / (math.log(2) * precoders.shape[-1])

    def extra_repr(self) -> str:
        return f"gap_db={self.gap_db}"
