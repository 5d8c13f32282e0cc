"""The link schedulers that learned ones are compared with, in plain PyTorch.

Each gives shares of full power in one channel use, for `Channel.rates` or as the `start` of
`maximize_rate`. With a PyTorch Geometric `Batch`, weights and starts may have one value for each
node, and the answer is padded to `(networks, K)`.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ._base import arguments
from ._base.tensors import as_tensor, check_shares
from ._networks import expand
from ._networks.bands import check_one_band
from ._networks.base_channel import own_gains
from ._networks.channel import Channel, as_channel
from ._networks.interference import Interference, Turn
from ._networks.pyg import padded_like

__all__ = ["fplinq", "greedy", "itlinq", "wmmse"]


def _by_user(name: str, values: Any, source: Any, channel: Channel) -> Tensor:
    """1 by default, and 0 for padding."""
    values = as_tensor(name, padded_like(source, 1.0 if values is None else values))
    if values.dim() and values.shape[-1] != channel.users:
        raise ValueError(f"{name} must end in {channel.users} users, got {tuple(values.shape)}")
    arguments.common_batch(channel=channel.batch_shape, **{name: values.shape[:-1]})
    return torch.where(channel.present, values.to(channel.device), 0)


def _weights(weights: Any, source: Any, channel: Channel) -> Tensor:
    """The largest is 1, since their scale changes no answer and could overflow."""
    values = _by_user("weights", weights, source, channel).clamp(min=0)
    if weights is None or not channel.users:
        return values
    if not (values.is_meta or values.isfinite().all()):
        raise ValueError("weights must be finite")
    largest = values.detach().amax(-1, keepdim=True)
    return values / torch.where(largest > 0, largest, 1)


def fplinq(
    channel: Any, weights: Any = None, *, gap_db: float = 0.0, steps: int = 100, start: Any = None
) -> Tensor:
    """Improve all powers at once by fractional programming: FPLinQ (Shen and Yu, ISIT 2017).

    No step lowers the weighted sum rate. The powers are differentiable in the gains, the weights
    and the start, so that a few steps can be unfolded into a model. Conflicts play no part. The
    paper's on/off schedule is `fplinq(channel) > 0.25`.

    Args:
        channel: a `Channel`, dense or sparse, or PyTorch Geometric data of one. Where gains move,
            their means count.
        weights: `(..., K)`, what each user's rate is worth; 1 by default. Users whose weight is not
            positive stay silent.
        gap_db: how far the modulation and code fall short of capacity, in dB.
        steps: how many steps to take, exactly.
        start: `(..., K)` shares of full power, from 0 to 1; full power by default. A user that
            starts at 0 stays there.

    Returns:
        Shares of full power `(..., K)`, on the channel's device and in the dtype of its gains.

    Example:
        Where two links drown each other, the weaker one goes off:

        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 1.0], [1.0, 0.5]], snr_db=20)
        >>> tim.baselines.fplinq(channel).round(decimals=3).tolist()
        [1.0, 0.0]
    """
    gap, steps = (
        10 ** (arguments.decibels("gap_db", gap_db) / 10),
        arguments.integer("steps", steps),
    )
    source, channel = channel, as_channel(channel)
    check_one_band(channel, "a baseline")
    snr = Interference(channel)
    power = _by_user("start", start, source, channel).to(snr.own)
    if start is not None:
        check_shares("start", power)
    own, weights = snr.own / gap, _weights(weights, source, channel).to(power)
    arguments.common_batch(weights=weights.shape[:-1], start=power.shape[:-1])
    # Below this a power counts as 0, which keeps quotients and their slopes finite.
    faint = torch.finfo(power.dtype).tiny ** 0.75
    is_on = power > faint
    amplitude = torch.where(is_on, power, 1).sqrt() * is_on
    with torch.autocast("cpu" if own.is_meta else own.device.type, enabled=False):
        for _ in range(steps):
            signal, noise = own * power, 1 + snr.heard(power)
            prices = weights / noise * (signal / (signal + noise))
            worth, cost = amplitude * weights * own / noise, prices * own + snr.cost(prices)
            is_on = worth > faint
            amplitude = worth * is_on / torch.where(is_on, torch.maximum(worth, cost), 1)
            power = amplitude.square()
    return power.to(own_gains(channel).dtype)


def wmmse(
    channel: Any, weights: Any = None, *, gap_db: float = 0.0, steps: int = 100, start: Any = None
) -> Tensor:
    """Minimize a weighted mean squared error: WMMSE (Shi, Razaviyayn, Luo and He, 2011).

    With one antenna its update of decoders, weights and amplitudes is the very iteration of
    `fplinq`. Both names give the same powers, so do not count them as two rivals. They are
    differentiable in the gains, the weights and the start. Conflicts play no part.

    Args:
        channel: a `Channel`, dense or sparse, or PyTorch Geometric data of one. Where gains move,
            their means count.
        weights: `(..., K)`, what each user's rate is worth; 1 by default. Users whose weight is not
            positive stay silent.
        gap_db: how far the modulation and code fall short of capacity, in dB.
        steps: how many steps to take, exactly.
        start: `(..., K)` shares of full power, from 0 to 1; full power by default. A user that
            starts at 0 stays there.

    Returns:
        Shares of full power `(..., K)`, on the channel's device and in the dtype of its gains.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel(tim.link_layout(10, seed=0).gains, snr_db=142)
        >>> tim.baselines.wmmse(channel).equal(tim.baselines.fplinq(channel))
        True
    """
    return fplinq(channel, weights, gap_db=gap_db, steps=steps, start=start)


Rule = Callable[[Turn, Tensor], Tensor]  # given who is on: whether each sender of a turn joins them


@torch.no_grad()
def _switched_on(source: Any, weights: Any, rule: Callable[[Tensor, Tensor], Rule]) -> Tensor:
    """`rule` is made from the users' own SNRs and their weights, numbered through the batch."""
    channel = as_channel(source)
    check_one_band(channel, "a baseline")
    weights = _weights(weights, source, channel)
    channel = expand(channel, weights.shape[:-1])
    snr, shape = Interference(channel), (channel.batch_shape.numel(), channel.users)
    gains, weights = own_gains(channel).reshape(shape), weights.reshape(shape)
    order = gains.argsort(dim=-1, descending=True, stable=True)
    by_weight = weights.gather(-1, order).argsort(dim=-1, descending=True, stable=True)
    own, weights = snr.own.flatten(), weights.flatten().to(snr.own)
    joins, is_on = rule(own, weights), torch.zeros_like(own, dtype=torch.bool)
    for turn in snr.turns(order.gather(-1, by_weight)):
        is_on[turn.senders] = joins(turn, is_on)
    return is_on.view(channel.present.shape).to(gains.dtype)


def itlinq(
    channel: Any, weights: Any = None, *, margin_db: float = 25.0, exponent: float = 0.7
) -> Tensor:
    """Switch on links that hardly disturb each other: ITLinQ (Naderializadeh and Avestimehr, 2014).

    Links come by falling weight, and then by falling own gain. One stays on if its INRs to and from
    each link that is on are at most `margin * SNR ** exponent`, with its own SNR in both tests, and
    it is in conflict with none of them.

    Args:
        channel: a `Channel`, dense or sparse, or PyTorch Geometric data of one. Where gains move,
            their means count.
        weights: `(..., K)`, what each user's rate is worth; 1 by default. Users whose weight is not
            positive stay silent.
        margin_db: the margin of that test, in dB.
        exponent: that of the SNR in the test.

    Returns:
        0 or 1 for each user, `(..., K)`, on the channel's device and in the dtype of its gains.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.1], [0.1, 0.5]], snr_db=40)
        >>> tim.baselines.itlinq(channel, margin_db=0).tolist()
        [1.0, 0.0]
    """
    margin = 10 ** (arguments.decibels("margin_db", margin_db) / 10)
    exponent = arguments.non_negative("exponent", exponent)

    def rule(own: Tensor, weights: Tensor) -> Rule:
        most = (margin * own**exponent).clamp(max=torch.finfo(own.dtype).max)
        is_barred = 1.0 * ((own <= 0) | (weights <= 0))

        def joins(turn: Turn, is_on: Tensor) -> Tensor:
            harms = is_on[turn.receivers] & (turn.inr > most[turn.senders][turn.network])
            stays = is_barred[turn.senders].index_add(0, turn.network, 1.0 * harms) == 0
            drowns = stays[turn.network] & (turn.inr > most[turn.receivers])
            is_barred.index_add_(0, turn.receivers, 1.0 * drowns)
            return stays

        return joins

    return _switched_on(channel, weights, rule)


def greedy(channel: Any, weights: Any = None, *, gap_db: float = 0.0) -> Tensor:
    """Switch on each link in turn that raises the weighted sum rate.

    Links come by falling weight, and then by falling own gain. One that is in conflict with a link
    that is on stays off. This is the greedy benchmark of Cui, Shen and Yu (JSAC 37(6), 2019).

    Args:
        channel: a `Channel`, dense or sparse, or PyTorch Geometric data of one. Where gains move,
            their means count.
        weights: `(..., K)`, what each user's rate is worth; 1 by default. Users whose weight is not
            positive stay silent.
        gap_db: how far the modulation and code fall short of capacity, in dB.

    Returns:
        0 or 1 for each user, `(..., K)`, on the channel's device and in the dtype of its gains.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 1.0], [1.0, 0.5]], snr_db=20)
        >>> tim.baselines.greedy(channel, weights=[1, 3]).tolist()
        [0.0, 1.0]
    """
    gap = 10 ** (arguments.decibels("gap_db", gap_db) / 10)

    def rule(own: Tensor, weights: Tensor) -> Rule:
        signal, noise = own / gap, torch.ones_like(own)

        def joins(turn: Turn, is_on: Tensor) -> Tensor:
            senders, receivers, network, inr = turn
            heard, wanted = noise[receivers], signal[receivers]
            loss = weights[receivers] * (
                (wanted / heard).log1p() - (wanted / (heard + inr)).log1p()
            )
            loss = torch.where(is_on[receivers], loss.masked_fill(inr.isinf(), torch.inf), 0)
            gain = weights[senders] * (signal[senders] / noise[senders]).log1p()
            stays = gain.index_add(0, network, loss, alpha=-1) > 0
            noise.index_add_(0, receivers, torch.where(stays[network], inr, 0))
            return stays

        return joins

    return _switched_on(channel, weights, rule)
