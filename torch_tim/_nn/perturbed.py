"""A hard decision whose gradient is that of its smoothed form (Berthet et al., 2020).

The solvers read NumPy arrays, which the tensors of a `torch.func` transform do not have. So each
solve is an `autograd.Function`, whose `vmap` rule turns the mapped axis into a batch axis.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .._problems.deciding import Decider

_USERS_A_CALL = 2**20  # bounds the memory of the perturbed solves


def outside_transforms() -> AbstractContextManager[Any]:
    """Lets NumPy read a network that was made inside a transform."""
    return torch._C._DisableFuncTorch()


class Decide(torch.autograd.Function):
    """Who is admitted and verified."""

    @staticmethod
    def forward(weights: Tensor, solve: Any) -> Tensor:
        with outside_transforms():
            result = solve(weights)
            return (result.admitted & result.verified.unsqueeze(-1)).to(weights)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.mark_non_differentiable(output)

    @staticmethod
    def vmap(info: Any, axes: Any, weights: Tensor, solve: Any) -> tuple[Tensor, int]:
        return Decide.apply(weights.movedim(axes[0], 0), solve), 0


@dataclass(frozen=True)
class Smoothing:
    decider: Decider
    present: Tensor
    sigma: float
    samples: int
    seed: int

    def gradient(self, weights: Tensor, decision: Tensor, incoming: Tensor) -> Tensor:
        """In the weights. `incoming` may have more leading axes, which share the solves."""
        generator, start = torch.Generator().manual_seed(self.seed), decision != 0
        weights, gradients = weights.cpu().double(), incoming.cpu().double()
        total, pairs = torch.zeros_like(gradients), self.samples // 2
        axis, size = gradients.dim() - weights.dim(), weights.numel() * self.decider.size_a_user
        step = max(1, _USERS_A_CALL // max(4 * size, 1))
        for done in range(0, pairs, step):
            shape = (min(step, pairs - done), *weights.shape)
            noise = torch.randn(shape, generator=generator, dtype=torch.float64)
            perturbed = weights + self.sigma * torch.stack([noise, -noise])
            ahead, behind = self.decider.admitted(start, perturbed).double()
            rewards = ((ahead - behind) * gradients.unsqueeze(axis)).sum(-1, True)
            total += (rewards * noise).sum(axis)
        total = total * self.present.cpu() / (self.samples * self.sigma)
        return total.to(incoming.dtype).to(incoming.device)


class Perturbed(torch.autograd.Function):
    """The decision, tied to the weights."""

    @staticmethod
    def forward(weights: Tensor, decision: Tensor, smoothing: Any) -> Tensor:
        return decision.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        weights, decision, ctx.smoothing = inputs
        ctx.save_for_backward(weights, decision)

    @staticmethod
    def backward(ctx: Any, incoming: Tensor) -> tuple[Tensor, None, None]:
        return _Gradient.apply(*ctx.saved_tensors, incoming, ctx.smoothing), None, None

    @staticmethod
    def vmap(info: Any, axes: Any, weights: Tensor, decision: Tensor, smoothing: Any) -> Any:
        weights, decision = weights.movedim(axes[0], 0), decision.movedim(axes[1], 0)
        return Perturbed.apply(weights, decision, smoothing), 0


class _Gradient(torch.autograd.Function):
    @staticmethod
    def forward(weights: Tensor, decision: Tensor, incoming: Tensor, smoothing: Any) -> Tensor:
        with outside_transforms():
            return smoothing.gradient(weights.detach(), decision, incoming.detach())

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, incoming: Tensor) -> None:
        raise RuntimeError("AdmissionLayer cannot be differentiated twice")

    @staticmethod
    def vmap(
        info: Any, axes: Any, weights: Tensor, decision: Tensor, incoming: Tensor, smoothing: Any
    ) -> tuple[Tensor, int]:
        if axes[0] is None:  # the rows of a Jacobian
            return _Gradient.apply(weights, decision, incoming.movedim(axes[2], 0), smoothing), 0
        weights, decision, axis = weights.movedim(axes[0], 0), decision.movedim(axes[1], 0), axes[2]
        if axis is None:
            incoming, axis = incoming.expand(info.batch_size, *incoming.shape), 0
        place = incoming.dim() - weights.dim()
        return _Gradient.apply(weights, decision, incoming.movedim(axis, place), smoothing), place
