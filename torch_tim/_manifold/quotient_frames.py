"""The geometry of `FixedRankQuotient` at one point."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from .._base.devices import exact_device
from .embedded_frames import hermitian_part

# The trust region damps the metric where X has a condition number above the first, by the second
# times each Gram matrix's trace. Damping sooner or more reaches a lower rank in fewer steps, and
# resolves small singular values that belong there in more.
DAMPED_CONDITION, DAMPING = 1e3, 1e-2


def stack(top: Tensor, bottom: Tensor) -> Tensor:
    if top.shape[:-2] != bottom.shape[:-2]:
        batch = torch.broadcast_shapes(top.shape[:-2], bottom.shape[:-2])
        top, bottom = top.expand(*batch, -1, -1), bottom.expand(*batch, -1, -1)
    return torch.cat([top, bottom], -2).contiguous()


def paired(left: Tensor, right: Tensor, keepdim: bool = False) -> Tensor:
    """`Re tr(left^H right)`."""
    return (left.conj() * right).real.sum((-2, -1), keepdim)


class QuotientFrame:
    """The geometry at one point, with the Gram matrices computed once.

    A covector is a Euclidean gradient, or anything else that pairs with tangent vectors by
    `paired`.
    """

    def __init__(self, manifold: Any, x: Tensor, egrad: Tensor | None = None) -> None:
        self.heights = (manifold.rows, manifold.cols)
        self.point, self.residual = x, egrad
        self.U, self.V = manifold.unpack_tensor(x)
        self.gram_u, self.gram_v = self.U.mH @ self.U, self.V.mH @ self.V

    def _split(self, tensor: Tensor) -> tuple[Tensor, ...]:
        return tensor.split(self.heights, -2)

    @cached_property
    def _inverses(self) -> tuple[Tensor, ...]:
        # inv_ex leaves a singular member non-finite instead of raising for the whole batch.
        return torch.linalg.inv_ex(torch.stack([self.gram_u, self.gram_v])).inverse.unbind()

    @cached_property
    def _half_duals(self) -> tuple[Tensor, Tensor]:
        inverse_u, inverse_v = self._inverses
        return inverse_u @ self.U.mH / 2, self.V @ inverse_v / 2

    @cached_property
    def _connection(self) -> list[tuple[Tensor, Tensor, Tensor]]:
        """For each factor, what `curve` multiplies by. Joined, as small products cost by count."""
        assert self.residual is not None
        grads = self._raise(self.residual)
        sides = [(x.expand_as(grad), grad) for x, grad in zip((self.U, self.V), grads, strict=True)]
        return [
            (
                hermitian_part(pull.mH @ other),
                torch.cat([grad, own], -1) / 2,
                torch.cat([other, pull], -1).mH,
            )
            for (own, grad), (other, pull) in (sides, sides[::-1])
        ]

    def _raise(self, covector: Tensor) -> tuple[Tensor, Tensor]:
        (top, bottom), (inverse_u, inverse_v) = self._split(covector), self._inverses
        return top @ inverse_v, bottom @ inverse_u

    def lower(self, vector: Tensor) -> Tensor:
        top, bottom = self._split(vector)
        return stack(top @ self.gram_v, bottom @ self.gram_u)

    def project(self, top: Tensor, bottom: Tensor) -> Tensor:
        dual_u, dual_v = self._half_duals
        gauge = bottom.mH @ dual_v - dual_u @ top
        return stack(top + self.U @ gauge, bottom - self.V @ gauge.mH)

    def lift(self, covector: Tensor) -> Tensor:
        """The horizontal vector that the metric pairs with `covector`."""
        return self.project(*self._raise(covector))

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        """Add the Levi-Civita connection's term to a Euclidean Hessian product."""
        parts, terms = self._split(vector), []
        for side, (drift, outer, inner) in enumerate(self._connection):
            squares = (inner @ parts[1 - side]).unflatten(-2, (2, -1))
            terms.append(parts[side] @ drift - outer @ (squares + squares.mH).flatten(-3, -2))
        return ehess + stack(*terms)


class TrustRegionFrame(QuotientFrame):
    """The frame of `RiemannianTrustRegion`: in double precision, and able to approach a lower rank.

    The metric lets no step be much longer than the least singular value of X, so where that
    vanishes a solve would crawl. There the Gram matrices are damped, and the weak directions move
    as plain factors would.
    """

    def __init__(self, manifold: Any, x: Tensor, egrad: Tensor) -> None:
        dtype = x.dtype
        if exact_device(x.device) == x.device:
            dtype = torch.promote_types(dtype, torch.float64)
        super().__init__(manifold, x.to(dtype), egrad.to(dtype))
        self._damp()

    def _damp(self) -> None:
        inverse_u, inverse_v = self._inverses
        spread = paired(self.gram_u, self.gram_v) * paired(inverse_u, inverse_v)
        weak = ~((spread > 0) & (spread < DAMPED_CONDITION**2))
        if weak.any():
            for gram in (self.gram_u, self.gram_v):
                diagonal = gram.diagonal(0, -2, -1)
                # A zero column is off the manifold, and would stay zero. It is left singular.
                damped = (weak & (diagonal.real > 0).all(-1)).unsqueeze(-1)
                diagonal += DAMPING * diagonal.sum(-1, True) * damped
            del self._inverses

    def lift(self, covector: Tensor) -> Tensor:
        return super().lift(covector.to(self.point))

    def lower(self, vector: Tensor) -> Tensor:
        return super().lower(vector.to(self.point))

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return super().curve(vector.to(self.point), ehess)

    def retract(self, step: Tensor) -> Tensor:
        return self.point + step


class OpenFrame(TrustRegionFrame):
    """At full rank X may be any matrix, and moving only the taller factor is flat in X.

    Horizontal steps move both factors alike, so a singular value that has to change sign would
    only creep toward zero.
    """

    def _damp(self) -> None:
        pass

    def lift(self, covector: Tensor) -> Tensor:
        top, bottom = self._raise(covector.to(self.point))
        if self.heights[0] >= self.heights[1]:
            return stack(top, torch.zeros_like(bottom))
        return stack(torch.zeros_like(top), bottom)

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return ehess
