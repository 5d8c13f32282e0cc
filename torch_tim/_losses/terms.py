"""What the losses are made of, in PyTorch: the factors, and the cost of the links."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.tensors import as_tensor
from .._networks import Topology, as_topology, edges_of, expand, remembered, users_of
from .._networks.links import sparse_ends, square_shape

# Up to here all of X is a few hundred numbers, and one matrix product beats gathering the links.
_DENSE_USERS = 16


def _factors(point: Tensor, shape: tuple[int, ...]) -> tuple[Tensor, ...]:
    """U and V, checked against a topology of this batch shape and number of users."""
    if not isinstance(point, Tensor) or not point.is_floating_point():
        raise TypeError(f"the point must be a real tensor, got {getattr(point, 'dtype', point)!r}")
    if point.dim() < 2 or point.shape[-2] != 2 * shape[-1]:
        raise ValueError(
            f"a point for {shape[-1]} users has shape (..., {2 * shape[-1]}, rank), "
            f"got {tuple(point.shape)}"
        )
    if point.shape[:-2] != shape[:-1]:
        batch = arguments.common_batch(point=point.shape[:-2], topology=shape[:-1])
        point = point.expand(*batch, -1, -1)
    return point.unflatten(-2, (2, shape[-1])).unbind(-3)


def _link_sum(U: Tensor, V: Tensor, ends: Any, strengths: Tensor | None = None) -> Tensor:
    """The sum of `s * X[i, j]**2` in each member, from the links alone."""
    transmitters, receivers = ends
    decoders, precoders = U.flatten(0, -2), V.flatten(0, -2)
    costs = (decoders.index_select(0, receivers) * precoders.index_select(0, transmitters)).sum(-1)
    costs = costs.square() if strengths is None else strengths * costs.square()
    per_receiver = costs.new_zeros(len(decoders)).index_add(0, receivers, costs)
    return per_receiver.view(U.shape[:-1]).sum(-1)


def _check_strengths(strengths: Tensor) -> None:
    # The slack lets finite differences probe at 0 and 1.
    outside = ~((strengths >= -1e-4) & (strengths <= 1 + 1e-4))
    if outside.any():
        raise ValueError(f"link strengths must lie in [0, 1], got {strengths[outside][0].item()}")


def listed_strengths(strengths: Tensor) -> tuple[tuple[Tensor, Tensor], Tensor]:
    """Transmitters and receivers, sorted by receiver, and their strengths. Loops have none."""
    strengths = (strengths if strengths.is_sparse else strengths.to_sparse_coo()).coalesce()
    ends = sparse_ends(strengths.indices(), strengths.shape[:-1])
    values = strengths.values().masked_fill(ends[0] == ends[1], 0)
    _check_strengths(values)
    return ends, values


def _soft_leakage(point: Tensor, strengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    shape = square_shape("the link strengths", strengths.shape)
    U, V = _factors(point, shape)
    if strengths.layout == torch.strided:
        strengths = strengths.masked_fill(torch.eye(shape[-1], device=U.device).bool(), 0)
        _check_strengths(strengths)
        return U, V, (strengths * (U @ V.mT).square()).sum((-2, -1))
    if U.shape[:-1] != shape:
        raise ValueError(f"sparse strengths need the point's batch shape, got {shape[:-1]}")
    return U, V, _link_sum(U, V, *listed_strengths(strengths))


def as_links(topology: Any) -> Topology | Tensor:
    """A topology, or a floating-point tensor of link strengths."""
    if getattr(getattr(topology, "dtype", None), "kind", None) == "f" and hasattr(topology, "flat"):
        return as_tensor("the link strengths", topology)
    if isinstance(topology, Tensor) and topology.is_floating_point():
        return topology
    return as_topology(topology)


def terms(
    point: Tensor, topology: Topology | Tensor
) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
    """U, V, the cost of the links, and which users are not padding, if any are."""
    if isinstance(topology, Tensor):
        return *_soft_leakage(point, topology.to(point.device, point.dtype)), None
    U, V = _factors(point, (*topology.batch_shape, topology.users))
    if topology.device != U.device:
        topology = topology.to(U.device)
    if topology.users <= _DENSE_USERS:
        leakage = (_small_mask(topology, U.dtype) * (U @ V.mT).square()).sum((-2, -1))
    else:
        leakage = _link_sum(U, V, _edges_for(topology, U.shape[:-2]))
    return U, V, leakage, users_of(topology).present


def ridge_term(U: Tensor, V: Tensor, present: Tensor | None) -> Tensor:
    """`rank / K / 2` times the sum of all squares of X, from the factors' Gram matrices."""
    users: Any = max(U.shape[-2], 1)
    if present is not None:
        U, V = (x.where(present[..., None], 0) for x in (U, V))
        users = present.sum(-1).clamp(1)
    # In half precision the sum would overflow before it is divided.
    wide = torch.promote_types(U.dtype, torch.float32)
    with torch.autocast("cpu" if U.is_meta else U.device.type, enabled=False):
        grams = [x.to(wide).mT @ x.to(wide) for x in (U, V)]
    return (U.shape[-1] / 2 * (grams[0] * grams[1]).sum((-2, -1)) / users).to(U.dtype)


def checked_weights(weights: Tensor, users: tuple[int, ...]) -> Tensor:
    """Weights that broadcast against this batch shape and number of users."""
    if weights.shape[-1:] != users[-1:]:
        raise ValueError(f"weights must end in {users[-1]} users, got {tuple(weights.shape)}")
    arguments.common_batch(point=users[:-1], weights=weights.shape[:-1])
    return weights


def _edges_for(topology: Topology, batch: torch.Size) -> Tensor:
    """With several starts for each network, a loop would else repeat the links at every step."""
    if batch == topology.batch_shape:
        return edges_of(topology)
    with torch.inference_mode(False):
        return remembered(topology, ("edges", batch), lambda: edges_of(expand(topology, batch)))


def _small_mask(topology: Topology, dtype: torch.dtype) -> Tensor:
    with torch.inference_mode(False):  # autograd may need it later
        return remembered(topology, ("mask", dtype), lambda: topology.mask.to(dtype))
