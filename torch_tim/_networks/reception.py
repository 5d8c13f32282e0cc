"""What receivers get from given precoders: SINRs and expected rates, differentiable in all inputs.

`power` turns gains into SNRs at full power, and broadcasts against them. With several channel
uses, sums are taken in its float64: in float32, the noise would vanish beside interference that is
70 dB stronger, and a decoder could not cancel that. One channel use only adds positive numbers.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._base import arguments
from .._base.tensors import as_tensor
from .network import Network

# The integral of Rayleigh fading is a sum over points that are evenly spaced in log t.
STEP = 0.7  # this gives about five digits
_LAST_POINT = 4.0  # beyond it exp(-t) has vanished
_LEAD = 10  # how far below the point where the strongest signal matters they begin
_KEPT_USERS = 512  # up to here a mask of the other users is kept, as it is quicker to multiply by
_CHUNK = 2**24  # numbers in one array of that sum


class Transmission(NamedTuple):
    signals: Tensor  # (..., K, rank); a row's squared norm is its share of full power
    decoders: Tensor | None  # None for those that are best on the mean gains
    # At rank 1 `signals` may be those shares themselves, since their root has no slope at 0.
    is_squared: bool = False

    @property
    def is_plain(self) -> bool:
        return self.decoders is None and self.signals.shape[-1] == 1

    def shares(self, dtype: torch.dtype) -> Tensor:
        """`(..., K)`, where it `is_plain`."""
        signals = self.signals.squeeze(-1).to(dtype)
        return signals if self.is_squared else signals.square()


def _vectors(name: str, vectors: Any, network: Network) -> Tensor:
    vectors = as_tensor(name, vectors).to(network.device)
    if vectors.dim() < 2 or vectors.shape[-2] != network.users or not vectors.shape[-1]:
        shape = tuple(vectors.shape)
        raise ValueError(f"{name} must have shape (..., {network.users}, rank), got {shape}")
    arguments.common_batch(channel=network.batch_shape, **{name: vectors.shape[:-2]})
    return vectors


def _may_be_amplitudes(signals: Tensor, network: Network) -> bool:
    """Amplitudes `(B, K)` pass for precoders `(K, rank)` where B equals K."""
    users, batch = network.users, network.batch_shape
    if users < 2 or signals.shape[-1] != users:
        return False
    if batch:
        return batch[-1] == users and signals.dim() <= len(batch) + 1
    is_readable = not (torch._C._are_functorch_transforms_active() or torch.compiler.is_compiling())
    if signals.dim() > 2 or signals.is_meta or not is_readable:
        return False
    return bool((signals >= 0).all() and (signals.square().sum(-1) > 1.001).any())


def transmission(precoders: Any, decoders: Any, network: Network) -> Transmission:
    """From precoders and perhaps decoders, or from a result that has both."""
    if hasattr(precoders, "senders"):
        raise TypeError("a Channel has one antenna and one stream a user, and this result has more")
    is_result = hasattr(precoders, "decoders")
    if is_result:
        result = precoders
        precoders = getattr(result, "signals", result.precoders)
        decoders = result.decoders if decoders is None else decoders
    signals = _vectors("precoders", precoders, network)
    if decoders is None and not is_result and _may_be_amplitudes(signals, network):
        warnings.warn(
            f"precoders of shape {tuple(signals.shape)} are read as one matrix of rank "
            f"{network.users}; if they are a batch of amplitudes, pass amplitudes[..., None]",
            stacklevel=3,
        )
    if decoders is not None:
        decoders = _vectors("decoders", decoders, network)
        if decoders.shape[-1] != signals.shape[-1]:
            raise ValueError(
                f"decoders have rank {decoders.shape[-1]}, precoders {signals.shape[-1]}"
            )
    return Transmission(signals, decoders)


def _off_diagonal(matrices: Tensor) -> Tensor:
    is_own = torch.eye(matrices.shape[-1], dtype=torch.bool, device=matrices.device)
    return matrices.masked_fill(is_own, 0)


def _whitened(snr: Tensor, signals: Tensor) -> Tensor:
    """Each signal times the inverse covariance at its receiver, which is its MMSE decoder."""
    with torch.autocast(snr.device.type, enabled=False):
        heard = _off_diagonal(snr) @ (signals.unsqueeze(-1) * signals.unsqueeze(-2)).flatten(-2)
    return whitened_by(heard, signals)


def whitened_by(heard: Tensor, signals: Tensor) -> Tensor:
    """`heard` is `(..., K, rank * rank)`, the covariance of the interference over the noise."""
    rank = signals.shape[-1]
    covariance = heard.unflatten(-1, (rank, rank)) + torch.eye(rank, device=heard.device)
    columns = signals.expand(covariance.shape[:-1]).unsqueeze(-1)
    return torch.linalg.solve(covariance, columns).squeeze(-1)


def _passed(gains: Tensor, power: Tensor, sent: Transmission) -> Tensor:
    """`(..., K, K)`: what turns each gain into a power over the noise, after the decoder."""
    signals, rank = sent.signals.to(power.dtype), sent.signals.shape[-1]
    if sent.is_plain:
        return power * sent.shares(power.dtype).unsqueeze(-2)
    if sent.decoders is None:
        decoders = _whitened(gains * (rank * power), signals)
    else:
        decoders = sent.decoders.to(power.dtype)
    noise = decoders.square().sum(-1, keepdim=True)
    with torch.autocast(gains.device.type, enabled=False):
        return rank * power * (decoders @ signals.mT).square() / torch.where(noise > 0, noise, 1)


def _ratio(received: Tensor) -> Tensor:
    return received.diagonal(0, -2, -1) / (1 + _off_diagonal(received).sum(-1))


def _dtype(gains: Tensor, sent: Transmission) -> torch.dtype:
    return torch.promote_types(sent.signals.dtype, gains.dtype)


@functools.lru_cache(8)
def _others(users: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    with torch.inference_mode(False), torch._C._DisableFuncTorch():
        return 1 - torch.eye(users, dtype=dtype, device=device)


def _sinr_in_one_use(gains: Tensor, power: Tensor, shares: Tensor) -> Tensor:
    """In the gains' and the signals' dtype, with one copy of the gains and one product."""
    users, dtype, device = gains.shape[-1], gains.dtype, gains.device
    if users > _KEPT_USERS or torch.compiler.is_compiling() or type(gains) is not Tensor:
        cross = _off_diagonal(gains)
    else:
        cross = gains * _others(users, dtype, device)
    sent = shares.unsqueeze(-2) * power.to(dtype)
    heard = (sent @ cross.mT).squeeze(-2)
    return gains.diagonal(0, -2, -1) * sent.squeeze(-2) / (heard + 1)


def sinr(gains: Tensor, power: Tensor, sent: Transmission) -> Tensor:
    is_plain, dtype = sent.is_plain and power.shape[-2] == 1, _dtype(gains, sent)
    if is_plain and dtype.itemsize >= 4 and not torch.is_autocast_enabled(gains.device.type):
        return _sinr_in_one_use(gains.to(dtype), power, sent.shares(dtype))
    if sent.decoders is not None or sent.is_plain:
        return _ratio(gains * _passed(gains, power, sent)).to(_dtype(gains, sent))
    signals = sent.signals.to(power.dtype)
    snr = gains * (signals.shape[-1] * power).expand_as(gains)
    quality = (signals * _whitened(snr, signals)).sum(-1)
    return (snr.diagonal(0, -2, -1) * quality).to(_dtype(gains, sent))


def nats_over_samples(
    samples: Tensor, gains: Tensor, power: Tensor, sent: Transmission, gap: float
) -> Tensor:
    """`(..., K)`: the mean of `log(1 + sinr / gap)`."""
    passed = _passed(gains, power, sent)
    passed = passed.expand(*passed.shape[:-2], *samples.shape[-2:])
    samples = samples.to(passed.dtype)
    signal = samples.diagonal(0, -2, -1) * passed.diagonal(0, -2, -1).unsqueeze(-2)
    with torch.autocast(gains.device.type, enabled=False):
        interference = torch.einsum("...sij,...ij->...si", samples, _off_diagonal(passed))
    return torch.log1p(signal / (1 + interference) / gap).mean(-2).to(_dtype(gains, sent))


def integration_points(strongest: float) -> list[float]:
    """The values of t for received powers up to `strongest`, falling from the largest."""
    count = math.ceil((_LAST_POINT + math.log(max(strongest, 1.0)) + _LEAD) / STEP)
    return [math.exp(_LAST_POINT - STEP * index) for index in range(count + 1)]


def rayleigh_integral(
    signal: Tensor, interference: Tensor, by_receiver: Callable[[Tensor], Tensor]
) -> Tensor:
    """`(..., K)`: the expectation of `log(1 + sinr)`.

    With mean signal S and interference I_j, it is the integral over t > 0 of
    `exp(-t) S / (1 + S t) / prod(1 + I_j t)`. `by_receiver` sums the terms of interference, which
    have one more axis at the end.
    """
    strongest = (signal + by_receiver(interference[..., None])[..., 0]).detach().nan_to_num(0, 0)
    points = signal.new_tensor(integration_points(strongest.max().item() if signal.numel() else 1))
    total = signal * points[-1] / math.expm1(STEP)  # below the last point, the integrand is S
    for t in points.split(max(_CHUNK // max(interference.numel(), 1), 1)):
        exponent = t + by_receiver(torch.log1p(interference.unsqueeze(-1) * t))
        own = signal.unsqueeze(-1) * t
        total = total + (own / (1 + own) * torch.exp(-exponent)).sum(-1)
    return STEP * total


def nats_under_rayleigh(gains: Tensor, power: Tensor, sent: Transmission, gap: float) -> Tensor:
    received = gains * _passed(gains, power, sent)
    signal, interference = received.diagonal(0, -2, -1) / gap, _off_diagonal(received)
    return rayleigh_integral(signal, interference, lambda x: x.sum(-2)).to(_dtype(gains, sent))
