"""The paper's two losses. Each takes a point of `FixedRankQuotient` and gives a value a network."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.naming import public
from .._base.tensors import as_tensor
from .costs import Costs
from .offers import offered
from .terms import as_links, checked_weights, ridge_term, terms


@public
class AdmissionObjective(torch.nn.Module):
    """The loss of the first stage of Shi and Mishra's method (arXiv 1607.07252).

    With `X[i, j]` the decoder of user i times the precoder of user j, it is::

        sum over links of s X[i, j]**2 / 2
          + rho * sum over users of w (lam X[i, i]**2 - sqrt(X[i, i]**2 + eps**2))

    The strengths s and the weights w are 1 by default. At a minimum, the users that are worth
    admitting have a large `X[i, i]`.

    Args:
        lam: the weight of the quadratic term, which keeps the diagonal finite.
        rho: the weight of the diagonal against the interference.
        eps: how much the absolute value of the diagonal is smoothed.

    Example:
        >>> import torch_tim as tim
        >>> network, objective = tim.Topology.random(8, 45, seed=0), tim.AdmissionObjective()
        >>> start = tim.LowRankFactors(users=8, rank=3, seed=0)()
        >>> solution = tim.minimize(lambda x: objective(x, network), start, tolerance=1e-6)
        >>> bool(solution.loss < 0)
        True
    """

    def __init__(self, lam: float = 0.5, rho: float = 0.01, eps: float = 0.01) -> None:
        super().__init__()
        self.lam = arguments.non_negative("lam", lam)
        self.rho = arguments.non_negative("rho", rho)
        self.eps = arguments.positive("eps", eps)

    def forward(self, point: Tensor, topology: Any, weights: Any = None) -> Tensor:
        """Find the loss. It is differentiable in the point, the link strengths and the weights.

        Args:
            point: `(..., 2 K, rank)`, the decoders on top of the precoders.
            topology: a `Topology`; or a floating-point `(..., K, K)` tensor, dense or sparse, of
                link strengths from 0 to 1.
            weights: `(..., K)`, what each user is worth.

        Returns:
            One value for each network.

        Example:
            >>> import torch_tim as tim
            >>> networks = tim.Topology.random(8, 45, batch=5, seed=0)
            >>> tim.AdmissionObjective()(tim.LowRankFactors(8, 3, batch=5)(), networks).shape
            torch.Size([5])
        """
        weights = None if weights is None else as_tensor("weights", weights)
        return offered(self._definition, costs_of(self), point, as_links(topology), weights)

    def _definition(self, point: Tensor, links: Any, weights: Tensor | None) -> Tensor:
        U, V, leakage, present = terms(point, links)
        squares = (U * V).sum(-1).square()
        admission = self.lam * squares - (squares + self.eps**2).sqrt()
        if weights is not None:
            admission = checked_weights(weights, squares.shape).to(point) * admission
        if present is not None:
            admission = torch.where(present, admission, 0)
        return leakage / 2 + self.rho * admission.sum(-1)

    def extra_repr(self) -> str:
        """The settings, for printing."""
        return f"lam={self.lam}, rho={self.rho}, eps={self.eps}"


@public
class LRMCLoss(torch.nn.Module):
    """The loss of low-rank matrix completion (LRMC), which is 0 where all users are served.

    With `X[i, j]` the decoder of user i times the precoder of user j, it is the sum of `X[i, j]**2`
    over the links and of `(X[i, i] - 1)**2` over the users. It is from Shi, Zhang and Letaief
    (arXiv 1603.01729).

    Args:
        ridge: adds `ridge * rank / K / 2` times the sum of all squares of X, which keeps a
            completion from growing without bound.

    Example:
        >>> import torch_tim as tim
        >>> ring = tim.Topology([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
        >>> start, loss = tim.LowRankFactors(users=3, rank=2, seed=0)(), tim.LRMCLoss()
        >>> bool(tim.minimize(lambda x: loss(x, ring), start).loss < 1e-6)
        True
    """

    def __init__(self, ridge: float = 0.0) -> None:
        super().__init__()
        self.ridge = arguments.non_negative("ridge", ridge)

    def forward(self, point: Tensor, topology: Any) -> Tensor:
        """Find the loss. It is differentiable in the point and in the link strengths.

        Args:
            point: `(..., 2 K, rank)`, the decoders on top of the precoders.
            topology: a `Topology`; or a floating-point `(..., K, K)` tensor, dense or sparse, of
                link strengths from 0 to 1.

        Returns:
            One value for each network.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> float(tim.LRMCLoss()(torch.ones(4, 1), tim.Topology([[0, 1], [1, 0]])))
            2.0
        """
        return offered(self._definition, costs_of(self), point, as_links(topology), None)

    def _definition(self, point: Tensor, links: Any, _: None) -> Tensor:
        U, V, leakage, present = terms(point, links)
        misses = ((U * V).sum(-1) - 1).square()
        loss = leakage + (misses if present is None else torch.where(present, misses, 0)).sum(-1)
        return loss + self.ridge * ridge_term(U, V, present) if self.ridge else loss

    def extra_repr(self) -> str:
        """The settings, for printing."""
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
