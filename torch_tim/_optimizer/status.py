"""Why a problem stopped."""

import enum

from torch import Tensor

from .._base.naming import public


@public
class Status(enum.IntEnum):
    """Why a problem of `minimize` or `RiemannianTrustRegion` stopped, if it has.

    - `RUNNING`: it has not stopped.
    - `SMALL_GRADIENT`: it converged, with the gradient's norm within the tolerance.
    - `AT_PRECISION`: it converged, with no more than rounding error left to gain.
    - `STALLED`: the gradient promises a gain that no step delivers, as at a kink or under noise.
    - `NOT_FINITE`: the loss or its gradient is not finite.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> solution = tim.minimize(lambda x: (x - 1).square().sum(), torch.zeros(2))
        >>> tim.Status(int(solution.status)).name
        'SMALL_GRADIENT'
    """

    RUNNING = 0
    SMALL_GRADIENT = 1
    AT_PRECISION = 2
    STALLED = 3
    NOT_FINITE = 4

    @property
    def message(self) -> str:
        """What it means, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.RUNNING: "Not finished: call step again, or give minimize a larger max_steps.",
    Status.SMALL_GRADIENT: "Converged: the gradient's norm is within the tolerance.",
    Status.AT_PRECISION: "Converged: what is left to gain is below rounding error.",
    Status.STALLED: (
        "No step lowers the loss, though its gradient says that one should. Check that the closure "
        "is smooth, gives the same loss when called twice, and is finite near this point. If it "
        "is, try float64 or a preconditioner."
    ),
    Status.NOT_FINITE: (
        "The loss or its gradient is not finite here. Check the data, and restart from a point "
        "that is on the manifold (of full rank, on FixedRankQuotient)."
    ),
}


def is_converged(status: Tensor) -> Tensor:
    return (status == Status.SMALL_GRADIENT.value) | (status == Status.AT_PRECISION.value)
