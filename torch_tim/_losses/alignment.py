"""The loss for admitting users by a training loop."""

from typing import Any

import torch
from torch import Tensor

from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks import Topology, users_of
from .._networks.pyg import padded_like, padded_point
from .costs import Costs
from .offers import offered
from .terms import as_links, checked_weights, ridge_term, terms

# Chosen on generated networks, for the most users after the repair.
_COSTS = Costs(link=0.25, quadratic=0.28, reward=1.0, eps=0.01, ridge=0.64)


def _relative(weights: Tensor, links: Topology | Tensor, least: torch.dtype) -> Tensor:
    """Over the mean of the positive ones, so that their unit does not matter.

    They come back with at least the precision `least`.
    """
    if isinstance(links, Tensor):
        weights = checked_weights(weights, links.shape[:-1])
    else:
        users = users_of(links)
        weights = checked_weights(weights, users.shape)
        if users.present is not None:
            weights = weights.where(users.present.to(weights.device), 0)
    weights = weights.to(torch.promote_types(weights.dtype, least)).relu()
    if weights.numel():  # so that no sum overflows
        largest = weights.detach().amax(-1, keepdim=True)
        weights = weights / largest.where(largest > 0, 1)
    total, count = weights.sum(-1, keepdim=True), (weights > 0).sum(-1, keepdim=True)
    return weights * count / total.where(count > 0, 1)


@public
class AlignmentLoss(torch.nn.Module):
    """The loss for admitting users by a training loop. `admit` repairs its minima into schemes.

    With `X[i, j]` the decoder of user i times the precoder of user j, it is::

        sum over links of s X[i, j]**2 / 4
          + sum over users of w (0.28 X[i, i]**2 - sqrt(X[i, i]**2 + 0.01**2))
          + 0.32 rank / K * sum over all entries of X[i, j]**2

    The strengths s are 1 by default, and w are the weights over their mean. The first two lines
    have the form of `AdmissionObjective`. The last keeps X from growing where nobody listens, which
    would hide leakage behind gains that are small beside the vectors' lengths.

    It depends on X alone, so it is right on `FixedRankQuotient`. Its time and memory follow the
    links, and the same constants suit every size.

    Example:
        >>> import torch_tim as tim
        >>> ring, loss = tim.Topology([[0, 0, 1], [1, 0, 0], [0, 1, 0]]), tim.AlignmentLoss()
        >>> start = tim.LowRankFactors(users=3, rank=2, seed=0)()
        >>> point = tim.minimize(lambda x: loss(x, ring), start).point
        >>> int(tim.admit(ring, rank=2, start=point, effort=0).count)
        3
    """

    def forward(self, point: Tensor, topology: Any, weights: Any = None) -> Tensor:
        """Find the loss. It is differentiable in the point, the link strengths and the weights.

        Args:
            point: `(..., 2 K, rank)`, the decoders on top of the precoders. For a PyTorch Geometric
                `Batch` of N nodes in all, it may also be `(2 N, rank)`.
            topology: a `Topology`; or a floating-point `(..., K, K)` tensor, dense or sparse, of
                link strengths from 0 to 1.
            weights: `(..., K)`, what each user is worth; or one for each node of a `Batch`. Only
                their ratios matter, and those that are not positive count as 0.

        Returns:
            One value for each network.

        Example:
            >>> import torch_tim as tim
            >>> networks = tim.Topology.random(8, 45, batch=5, seed=0)
            >>> tim.AlignmentLoss()(tim.LowRankFactors(8, 3, batch=5)(), networks).shape
            torch.Size([5])
        """
        point, links = padded_point(topology, point), as_links(topology)
        if weights is not None:
            weights = as_tensor("weights", padded_like(topology, weights))
            is_double = getattr(point, "dtype", None) is torch.float64
            weights = _relative(weights, links, torch.float64 if is_double else torch.float32)
        costs = _COSTS if type(self) is AlignmentLoss else None
        return offered(self._definition, costs, point, links, weights)

    def _definition(self, point: Tensor, links: Any, weights: Tensor | None) -> Tensor:
        U, V, leakage, present = terms(point, links)
        squares = (U * V).sum(-1).square()
        each = _COSTS.quadratic * squares - _COSTS.reward * (squares + _COSTS.eps**2).sqrt()
        if weights is not None:
            each = checked_weights(weights, squares.shape).to(point) * each
        if present is not None:
            each = each.where(present, 0)
        return _COSTS.link * leakage + each.sum(-1) + _COSTS.ridge * ridge_term(U, V, present)
