"""`maximize_rate` frame after frame, with weights that make it proportionally fair."""

import torch
from torch import Tensor

from ..._base.budget import Budget, checked_effort
from ..._methods.finite_snr.rates.starts import allowed_powers
from ..._methods.finite_snr.rates.sum_rate import sum_rate_powers
from ..._networks.channel import Channel
from ..._networks.channel_rates import snr_alone
from ..._requests.channel_request import ChannelRequest
from ..._requests.solutions import ChannelSolution
from ..._results.allocation import Allocation
from ..allocating import allocation, frozen_channel

_HEAD_START = 1e-6  # of one frame's rate alone; with this, a user not yet served goes first
_WARM_EFFORT = 0.1  # the share that is left for a search from the powers of many earlier frames


def priorities(served: Tensor, channel: Channel) -> Tensor:
    """The inverse of the bits so far, which treats weak and strong links alike."""
    snr = snr_alone(channel).detach().to(served)
    return 1 / (served + _HEAD_START * torch.log1p(snr)).clamp(min=1e-200)


def next_frame(
    channel: Channel,
    weights: Tensor,
    earlier: Tensor,
    effort: float,
    gap_db: float,
    power_control: bool,
) -> Allocation:
    """It starts from the best of the `(..., n, bands * K)` powers of earlier frames; 0 is none."""
    channel, (given,) = frozen_channel(channel, weights=weights)
    request = ChannelRequest(channel, power_control, given_weights=given)
    shape = request.networks, earlier.shape[-2], channel.bands, channel.users
    starts = earlier.reshape(shape).cpu().numpy()
    # They may come from other conflicts or settings.
    starts = allowed_powers(request, starts[:, starts.any((0, 2, 3))])
    share = max(_WARM_EFFORT, 1 / (1 + starts.shape[1]))
    budget = Budget(checked_effort(effort) * share)
    power = sum_rate_powers(request, 10 ** (gap_db / 10), budget, starts)
    solution = ChannelSolution.in_one_use(power)
    return allocation(request, solution, "max-rate", gap_db=gap_db, min_rate=None)
