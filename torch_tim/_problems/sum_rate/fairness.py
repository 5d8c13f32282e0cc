"""Weights that make `maximize_rate` proportionally fair over time."""

import torch
from torch import Tensor

from ..._networks.base_channel import full_power
from ..._networks.channel import Channel

_HEAD_START = 1e-6  # of one frame's rate alone; with this, a user not yet served goes first


def priorities(served: Tensor, channel: Channel) -> Tensor:
    """The inverse of the bits so far, which treats weak and strong links alike."""
    snr = (channel.gains * full_power(channel)).detach().diagonal(0, -2, -1).to(served)
    return 1 / (served + _HEAD_START * torch.log1p(snr)).clamp(min=1e-200)
