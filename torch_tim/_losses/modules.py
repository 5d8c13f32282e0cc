"""The paper's two losses. Each takes a point of `FixedRankQuotient` and gives a value a network."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._topology import Topology, as_topology, expand, links_of, remembered
from .._topology.links import as_tensor, sparse_ends, square_shape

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


def _soft_leakage(point: Tensor, strengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    shape = square_shape("the link strengths", strengths.shape)
    U, V = _factors(point, shape)
    if strengths.layout == torch.strided:
        strengths = strengths.masked_fill(torch.eye(shape[-1], device=U.device).bool(), 0)
        _check_strengths(strengths)
        return U, V, (strengths * (U @ V.mT).square()).sum((-2, -1))
    if U.shape[:-1] != shape:
        raise ValueError(f"sparse strengths need the point's batch shape, got {shape[:-1]}")
    strengths = (strengths if strengths.is_sparse else strengths.to_sparse_coo()).coalesce()
    ends = sparse_ends(strengths.indices(), shape)
    values = strengths.values().masked_fill(ends[0] == ends[1], 0)
    _check_strengths(values)
    return U, V, _link_sum(U, V, ends, values)


def _terms(point: Tensor, topology: Any) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
    """U, V, the cost of the links, and which users are not padding, if any are."""
    if getattr(getattr(topology, "dtype", None), "kind", None) == "f" and hasattr(topology, "flat"):
        topology = as_tensor("the link strengths", topology)
    if isinstance(topology, Tensor) and topology.is_floating_point():
        return *_soft_leakage(point, topology.to(point.device, point.dtype)), None
    topology = as_topology(topology)
    U, V = _factors(point, (*topology.batch_shape, topology.users))
    if topology.device != U.device:
        topology = topology.to(U.device)
    if topology.users <= _DENSE_USERS:
        leakage = (_small_mask(topology, U.dtype) * (U @ V.mT).square()).sum((-2, -1))
    else:
        leakage = _link_sum(U, V, links_of(expand(topology, U.shape[:-2])).edge_index)
    return U, V, leakage, links_of(topology).present


def _small_mask(topology: Topology, dtype: torch.dtype) -> Tensor:
    with torch.inference_mode(False):  # autograd may need it later
        return remembered(topology, ("mask", dtype), lambda: topology.mask.to(dtype))


@public
class AdmissionObjective(torch.nn.Module):
    """The paper's P_RS, whose minimizer has a large diagonal at the users worth admitting.

        sum over links of s X[i, j]**2 / 2
          + rho * sum over users of w (lam X[i, i]**2 - sqrt(X[i, i]**2 + eps**2))

    Call it with a point `(..., 2 K, rank)` and a topology. A floating-point `(..., K, K)` tensor,
    dense or sparse, may stand in for the topology and gives link strengths s in [0, 1].
    `weights` `(..., K)` gives w. The loss is differentiable in all three.
    """

    def __init__(self, lam: float = 0.5, rho: float = 0.01, eps: float = 0.01) -> None:
        super().__init__()
        self.lam = arguments.non_negative("lam", lam)
        self.rho = arguments.non_negative("rho", rho)
        self.eps = arguments.positive("eps", eps)

    def forward(self, point: Tensor, topology: Any, weights: Any = None) -> Tensor:
        U, V, leakage, present = _terms(point, topology)
        squares = (U * V).sum(-1).square()
        admission = self.lam * squares - (squares + self.eps**2).sqrt()
        if weights is not None:
            weights = as_tensor("weights", weights).to(point)
            if weights.shape[-1:] != squares.shape[-1:]:
                raise ValueError(
                    f"weights must end in {squares.shape[-1]} users, got {tuple(weights.shape)}"
                )
            arguments.common_batch(point=squares.shape[:-1], weights=weights.shape[:-1])
            admission = weights * admission
        if present is not None:
            admission = torch.where(present, admission, 0)
        return leakage / 2 + self.rho * admission.sum(-1)

    def extra_repr(self) -> str:
        return f"lam={self.lam}, rho={self.rho}, eps={self.eps}"


@public
class LRMCLoss(torch.nn.Module):
    """The completion loss `||P_Omega(X) - I||_F**2`, where Omega is the links and the diagonal.

    It is called as `AdmissionObjective` is, link strengths included. `ridge` adds
    `ridge * rank / K * ||X||_F**2 / 2`, which keeps a completion from diverging.
    """

    def __init__(self, ridge: float = 0.0) -> None:
        super().__init__()
        self.ridge = arguments.non_negative("ridge", ridge)

    def forward(self, point: Tensor, topology: Any) -> Tensor:
        U, V, leakage, present = _terms(point, topology)
        misses = ((U * V).sum(-1) - 1).square()
        loss = leakage + (misses if present is None else torch.where(present, misses, 0)).sum(-1)
        if not self.ridge:
            return loss
        users: Any = max(U.shape[-2], 1)
        if present is not None:
            U, V, users = U * present[..., None], V * present[..., None], present.sum(-1).clamp(1)
        squared_norm = ((U.mT @ U) * (V.mT @ V)).sum((-2, -1))
        return loss + self.ridge * U.shape[-1] / 2 * squared_norm / users

    def extra_repr(self) -> str:
        return f"ridge={self.ridge}"
