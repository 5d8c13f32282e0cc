"""Checks of what a channel is made from, with errors that name the value."""

import math
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.limits import within_limit
from .._base.tensors import as_tensor
from .links import Links, canonical
from .topology import Topology, edges_of

_HIGHEST_SNR_DB = 300  # at any receiver; products of a few such numbers stay finite


def real_gains(name: str, gains: Any) -> Tensor:
    dtype = getattr(gains, "dtype", None)
    if getattr(dtype, "is_complex", False) or getattr(dtype, "kind", None) == "c":
        raise TypeError(f"{name} must be real, got {dtype}; see Channel.from_coefficients")
    gains = as_tensor(name, gains)
    return gains if gains.is_floating_point() else gains.double()


def finite(name: str, values: Any) -> Tensor:
    if type(values) in (int, float) and abs(values) < 1e300:  # a training step feels the rest
        return torch.scalar_tensor(values, dtype=torch.float64, device="cpu")
    values = as_tensor(name, values)
    if not values.isfinite().all():
        raise ValueError(f"{name} must be finite, got {values[~values.isfinite()][0].item()}")
    return values


def warn_of_other_axes(shape: torch.Size) -> None:
    """Simulators put antennas, paths and time behind the users, where those pass for users."""
    is_lone = len(shape) > 3 and shape[-2:] == (1, 1) and any(x > 1 for x in shape[1:-2])
    if len(shape) >= 6 or is_lone:
        warnings.warn(
            f"h has shape {tuple(shape)}, and only its last two axes count as receivers and "
            "transmitters. Of Sionna's (batch, rx, rx antenna, tx, tx antenna, paths, time), take "
            "h[:, :, 0, :, 0, :, 0].sum(-1)",
            stacklevel=3,
        )


def levels(users: int, **given: Any) -> dict[str, Tensor]:
    """Those of these levels in dB that are not plain 0, each one number or one a user."""
    found = {}
    for name, level in given.items():
        if isinstance(level, int | float | np.number) and level == 0:
            continue
        found[name] = level = finite(name, level)
        if level.dim() and level.shape[-1] not in (1, users):
            raise ValueError(
                f"{name} must be one number or end in {users} users, got {tuple(level.shape)}"
            )
    return found


def check_range(name: str, gains: Tensor, has_slack: bool = True) -> float:
    """Return the largest. The slack lets finite differences step below a gain of zero."""
    if not gains.numel():
        return 0.0
    least, most = (extreme.item() for extreme in gains.detach().aminmax())
    if math.isnan(least):
        raise ValueError(f"{name} must be numbers, got nan; use 0 where nothing is heard")
    for extreme in (least, most):
        if not (-1e-5 if has_slack else 0) <= extreme < math.inf:
            raise ValueError(f"{name} are linear powers, not dB; got {extreme}")
    return most


def check_dense_size(users: int) -> None:
    try:
        within_limit("users in a channel", users)
    except ValueError as error:
        raise ValueError(
            f"{error} for dense gains. A sparse channel (Channel.from_edges) may have more, in "
            "rates, SumRateLoss, the baselines, the fair scheduler, and maximize_rate "
            "without min_rate"
        ) from None


def check_gains(gains: dict[str, Tensor], snr_db: Tensor, levels: dict[str, Tensor]) -> None:
    strongest = max(check_range(name, x, has_slack=x.requires_grad) for name, x in gains.items())
    terms = [snr_db, *(-level if name == "noise_db" else level for name, level in levels.items())]
    loudest = sum((term.max() if term.dim() else term).item() for term in terms if term.numel())
    if loudest + 10 * math.log10(max(strongest, 1e-270)) > _HIGHEST_SNR_DB:
        raise ValueError(
            f"a gain of {strongest:g} at {loudest:g} dB is past the limit of {_HIGHEST_SNR_DB} dB "
            "at a receiver; gains are linear, and snr_db is in dB"
        )


def conflict_topology(conflicts: Any, shape: tuple[int, ...]) -> Topology:
    """For users of this shape, with each link both ways."""
    graph = Topology(conflicts)
    found = (*graph.batch_shape, graph.users)
    if found not in (shape[-1:], shape):
        raise ValueError(
            f"conflicts must have shape {(*shape, shape[-1])}, got {(*found, found[-1])}"
        )
    ends = torch.cat([edges_of(graph), edges_of(graph).flip(0)], 1)
    return Topology(Links.among(found, canonical(ends[0], ends[1], math.prod(found))))
