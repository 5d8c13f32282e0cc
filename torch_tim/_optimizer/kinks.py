"""Stepping off a kink on which a minimum sits exactly.

Autograd gives `abs(r) ** 2`, `norm(r) ** 2` and `relu(r) ** 2 + relu(-r) ** 2` no curvature at
r = 0, or NaN, although each is smooth there. An exact fit lands on such a point. A nudge away, the
Hessian is right.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from .model import QuadraticModel
from .packing import column, norm, scaled

_JUMP = 4  # the first nudge changes a kink's curvature this many times as much as the second does


def _product(model: QuadraticModel, vector: Tensor) -> Tensor | None:
    try:
        return model.curve_by_autograd(vector)
    except RuntimeError:  # a custom operation without second derivatives
        return None


def _nudge(model: QuadraticModel) -> Tensor:
    """Far more than rounding error, and far less than the point's own accuracy."""
    of_largest = model.rounding * column(scaled(model.point)[1], model.point)
    errors = torch.where(model.resolution > 0, model.resolution, of_largest)
    return model.lift(model.lower(model.patternless() * errors)) / model.rounding ** (1 / 3)


def off_kinks(
    model: QuadraticModel, model_here: Callable[[], QuadraticModel]
) -> tuple[QuadraticModel, Tensor]:
    """A model whose Hessian can be believed, and which numbers of the point it does not act on.

    `model_here` makes one wherever the parameter is.
    """
    vector, nudge = model.some_tangent(), _nudge(model)
    before = _product(model, vector)
    if before is None:
        return model, torch.zeros_like(model.point, dtype=torch.bool)

    def nudged(times: int) -> tuple[Tensor, Tensor, Tensor]:
        """The point, and there the Hessian's product and the gradient."""
        model.move_to(point := model.retract(times * nudge))
        product = _product(there := model_here(), vector)
        gradient = there.packing.packed([there.gradients[0].detach()])
        return point, before if product is None else product, gradient

    point, after, gradient = nudged(1)
    usual = column(norm(after) / np.sqrt(model.dimension), after)
    change, noise = (after - before).abs(), 100 * model.rounding * (after.abs() + usual)
    jumps = ~(change <= noise / model.rounding ** (1 / 3)) | ((before == 0) & (after != 0))
    if jumps.any():  # a smooth loss goes on changing
        jumps &= ~(change <= _JUMP * (nudged(2)[1] - after).abs())
    is_on_kink = jumps.any(1, keepdim=True) & after.isfinite().all(1, keepdim=True)
    model.move_to(point.where(is_on_kink, model.point))
    # A true kink, as that of abs(r), has no curvature either, but it has a slope beside it.
    return model_here(), (before == 0) & (after == 0) & (gradient == 0)
