"""`maximize_rate` frame after frame, with weights that make it proportionally fair."""

import torch
from torch import Tensor

from ..._base.budget import Budget, checked_effort
from ..._methods.finite_snr.rates.sum_rate import sum_rate_powers
from ..._networks.base_channel import full_power
from ..._networks.channel import Channel
from ..._requests.channel_request import ChannelRequest
from ..._results.allocation import Allocation
from ..allocating import allocation, frozen_channel

_HEAD_START = 1e-6  # of one frame's rate alone; with this, a user not yet served goes first
_WARM_EFFORT = 0.1  # the share that is left for a search from the powers of many earlier frames


def priorities(served: Tensor, channel: Channel) -> Tensor:
    """The inverse of the bits so far, which treats weak and strong links alike."""
    snr = (channel.gains * full_power(channel)).detach().diagonal(0, -2, -1).to(served)
    return 1 / (served + _HEAD_START * torch.log1p(snr)).clamp(min=1e-200)


def next_frame(
    channel: Channel,
    weights: Tensor,
    earlier: Tensor,
    effort: float,
    gap_db: float,
    power_control: bool,
) -> Allocation:
    """It starts from the best of the `(..., n, K)` powers of earlier frames, of which 0 is none."""
    channel, (given,) = frozen_channel(channel, weights=weights)
    request = ChannelRequest(channel, power_control, given_weights=given)
    starts = earlier.reshape(request.networks, *earlier.shape[-2:]).cpu().double()
    # A checkpoint may have brought them from another channel, or from other settings.
    starts = starts.clamp(0, 1) if power_control else (starts > 0).double()
    is_on = (starts > 0).double()
    has_conflict = (is_on @ torch.from_numpy(request.conflicts).double() * is_on).any(-1, True)
    starts = starts.masked_fill(has_conflict, 0)
    share = max(_WARM_EFFORT, 1 / (1 + int(starts.any(2).any(0).sum())))
    budget = Budget(checked_effort(effort) * share)
    solution = sum_rate_powers(request, 10 ** (gap_db / 10), budget, starts.contiguous().numpy())
    return allocation(request, solution, "max-rate", gap_db=gap_db, min_rate=None)
