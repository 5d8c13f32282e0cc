"""The paper's two losses. Each takes a point of `FixedRankQuotient` and gives a value a network."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .costs import Costs
from .offers import offered
from .terms import as_links, terms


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
        weights = None if weights is None else as_tensor("weights", weights)
        return offered(self._definition, costs_of(self), point, as_links(topology), weights)

    def _definition(self, point: Tensor, links: Any, weights: Tensor | None) -> Tensor:
        U, V, leakage, present = terms(point, links)
        squares = (U * V).sum(-1).square()
        admission = self.lam * squares - (squares + self.eps**2).sqrt()
        if weights is not None:
            weights = weights.to(point)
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
        return offered(self._definition, costs_of(self), point, as_links(topology), None)

    def _definition(self, point: Tensor, links: Any, _: None) -> Tensor:
        U, V, leakage, present = terms(point, links)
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


def costs_of(loss: torch.nn.Module) -> Costs | None:
    """None for a subclass, or where a setting has become a tensor, which may be trained."""
    if type(loss) is AdmissionObjective and _are_numbers(loss.lam, loss.rho, loss.eps):
        rho = float(loss.rho)
        return Costs(link=0.5, quadratic=rho * float(loss.lam), reward=rho, eps=float(loss.eps))
    if type(loss) is LRMCLoss and _are_numbers(loss.ridge):
        return Costs(link=1.0, quadratic=1.0, center=1.0, ridge=float(loss.ridge))
    return None


def _are_numbers(*settings: Any) -> bool:
    return all(isinstance(setting, int | float) for setting in settings)
