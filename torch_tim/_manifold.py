"""Matrices of fixed rank as pairs of factors, in the geometry of Shi and Mishra (2016)."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from ._base import arguments
from ._base.devices import exact_device
from ._base.geoopt import geoopt
from ._base.naming import public

# The trust region damps the metric where X has a condition number above the first, by the second
# times each Gram matrix's trace. Damping sooner or more reaches a lower rank in fewer steps, and
# resolves small singular values that belong there in more.
DAMPED_CONDITION, DAMPING = 1e3, 1e-2


def _sym(square: Tensor) -> Tensor:
    return (square + square.mT) / 2


@public
class FixedRankQuotient(geoopt.Manifold):
    """The `rows` x `cols` matrices X = U V^T of rank `rank`.

    A point is a real tensor of shape `(..., rows + cols, rank)`, U on top of V. The pairs
    `(U M^-1, V M^T)` are the same point for every invertible M, so a loss must depend on X alone.
    A tangent vector has the same shape, and is horizontal: orthogonal to those changes of M in
    the metric `<a, b> = tr(V^T V a_U^T b_U) + tr(U^T U a_V^T b_V)`.
    """

    __scaling__ = geoopt.Manifold.__scaling__.copy()
    name = "FixedRankQuotient"
    ndim = 2
    reversible = False

    def __init__(self, rows: int, cols: int, rank: int) -> None:
        super().__init__()
        self.rows = arguments.integer("rows", rows, 1)
        self.cols = arguments.integer("cols", cols, 1)
        self.rank = arguments.integer("rank", rank, 1)
        if rank > min(rows, cols):
            raise ValueError(f"a {rows} x {cols} matrix cannot have rank {rank}")

    def pack_point(self, U: Tensor, V: Tensor) -> Tensor:
        """Stack U `(..., rows, rank)` on V `(..., cols, rank)`."""
        for name, factor, height in (("U", U, self.rows), ("V", V, self.cols)):
            if factor.shape[-2:] != (height, self.rank):
                raise ValueError(
                    f"{name} must end in shape {(height, self.rank)}, got {tuple(factor.shape)}"
                )
        return _stack(U, V)

    def unpack_tensor(self, tensor: Tensor) -> tuple[Tensor, Tensor]:
        """Views of the U part and the V part of a point or a tangent vector."""
        self._assert_check_shape(tensor.shape, "tensor")
        if tensor.is_complex():
            raise TypeError(f"FixedRankQuotient is a real manifold, got {tensor.dtype}")
        return tensor[..., : self.rows, :], tensor[..., self.rows :, :]

    def inner(
        self, x: Tensor, u: Tensor, v: Tensor | None = None, *, keepdim: bool = False
    ) -> Tensor:
        return (_Frame(self, x).lower(u) * (u if v is None else v)).sum((-2, -1), keepdim=keepdim)

    def proju(self, x: Tensor, u: Tensor) -> Tensor:
        """The horizontal part of `u`."""
        return _Frame(self, x).project(*self.unpack_tensor(u))

    def projx(self, x: Tensor) -> Tensor:
        """The identity: refactoring here would corrupt the momentum of geoopt's optimizers."""
        return x.contiguous()

    def egrad2rgrad(self, x: Tensor, u: Tensor) -> Tensor:
        return _Frame(self, x).lift(u)

    def ehess2rhess(self, x: Tensor, egrad: Tensor, ehess: Tensor, u: Tensor) -> Tensor:
        """The Riemannian Hessian along a horizontal `u`, from the Euclidean one along `u`."""
        frame = _Frame(self, x, egrad)
        return frame.lift(frame.curve(u, ehess))

    def retr(self, x: Tensor, u: Tensor) -> Tensor:
        return (x + u).contiguous()

    def expmap(self, x: Tensor, u: Tensor) -> Tensor:
        """The retraction, as no closed form of the geodesics is known."""
        return (x + u).contiguous()

    def transp(self, x: Tensor, y: Tensor, v: Tensor) -> Tensor:
        return self.proju(y, torch.broadcast_tensors(x, v)[1])

    def random(
        self,
        *size: Any,
        dtype: torch.dtype | None = None,
        device: torch.device | str | None = None,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        """Gaussian factors for which X has entries of variance 1. `size` is the full shape."""
        shape = geoopt.utils.size2shape(*size) or (self.rows + self.cols, self.rank)
        self._assert_check_shape(shape, "x")
        point = torch.randn(shape, dtype=dtype, device=device, generator=generator)
        return geoopt.ManifoldTensor(point / self.rank**0.25, manifold=self)

    def extra_repr(self) -> str:
        return f"rows={self.rows}, cols={self.cols}, rank={self.rank}"

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> "_TrustRegionFrame":
        """What `RiemannianTrustRegion` uses in place of the methods above, for speed."""
        is_open = self.rank == min(self.rows, self.cols)
        return (_OpenFrame if is_open else _TrustRegionFrame)(self, x, egrad)

    def _check_shape(self, shape: tuple[int, ...], name: str) -> tuple[bool, str | None]:
        expected = (self.rows + self.cols, self.rank)
        if tuple(shape[-2:]) == expected:
            return True, None
        return False, f"{name} must end in shape {expected}, got {tuple(shape)}"

    def _check_point_on_manifold(
        self, x: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        if x.is_complex() or not x.isfinite().all():
            return False, "the factors must be real and finite"
        for name, factor in zip("UV", self.unpack_tensor(x), strict=True):
            if (torch.linalg.matrix_rank(factor) < self.rank).any():
                return False, f"{name} has rank below {self.rank}"
        return True, None

    def _check_vector_on_tangent(
        self, x: Tensor, u: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        vertical = torch.linalg.matrix_norm(u - self.proju(x, u))
        if (vertical <= atol + rtol * torch.linalg.matrix_norm(u)).all():
            return True, None
        return False, f"u is not horizontal: its vertical part has norm {vertical.max():.3g}"


def _stack(top: Tensor, bottom: Tensor) -> Tensor:
    if top.shape[:-2] != bottom.shape[:-2]:
        batch = torch.broadcast_shapes(top.shape[:-2], bottom.shape[:-2])
        top, bottom = top.expand(*batch, -1, -1), bottom.expand(*batch, -1, -1)
    return torch.cat([top, bottom], -2).contiguous()


class _Frame:
    """The geometry at one point, with the Gram matrices computed once.

    A covector is a Euclidean gradient, or anything else that pairs with tangent vectors by the
    plain dot product.
    """

    def __init__(self, manifold: FixedRankQuotient, x: Tensor, egrad: Tensor | None = None) -> None:
        self.heights = (manifold.rows, manifold.cols)
        self.point, self.residual = x, egrad
        self.U, self.V = manifold.unpack_tensor(x)
        self.gram_u, self.gram_v = self.U.mT @ self.U, self.V.mT @ self.V

    def _split(self, tensor: Tensor) -> tuple[Tensor, ...]:
        return tensor.split(self.heights, -2)

    @cached_property
    def _inverses(self) -> tuple[Tensor, ...]:
        # inv_ex leaves a singular member non-finite instead of raising for the whole batch.
        return torch.linalg.inv_ex(torch.stack([self.gram_u, self.gram_v])).inverse.unbind()

    @cached_property
    def _half_duals(self) -> tuple[Tensor, Tensor]:
        inverse_u, inverse_v = self._inverses
        return inverse_u @ self.U.mT / 2, self.V @ inverse_v / 2

    @cached_property
    def _connection(self) -> list[tuple[Tensor, Tensor, Tensor]]:
        """For each factor, what `curve` multiplies by. Joined, as small products cost by count."""
        assert self.residual is not None
        grads = self._raise(self.residual)
        sides = [(x.expand_as(grad), grad) for x, grad in zip((self.U, self.V), grads, strict=True)]
        return [
            (_sym(pull.mT @ other), torch.cat([grad, own], -1) / 2, torch.cat([other, pull], -1).mT)
            for (own, grad), (other, pull) in (sides, sides[::-1])
        ]

    def _raise(self, covector: Tensor) -> tuple[Tensor, Tensor]:
        (top, bottom), (inverse_u, inverse_v) = self._split(covector), self._inverses
        return top @ inverse_v, bottom @ inverse_u

    def lower(self, vector: Tensor) -> Tensor:
        top, bottom = self._split(vector)
        return _stack(top @ self.gram_v, bottom @ self.gram_u)

    def project(self, top: Tensor, bottom: Tensor) -> Tensor:
        dual_u, dual_v = self._half_duals
        gauge = bottom.mT @ dual_v - dual_u @ top
        return _stack(top + self.U @ gauge, bottom - self.V @ gauge.mT)

    def lift(self, covector: Tensor) -> Tensor:
        """The horizontal vector that the metric pairs with `covector`."""
        return self.project(*self._raise(covector))

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        """Add the Levi-Civita connection's term to a Euclidean Hessian product."""
        parts, terms = self._split(vector), []
        for side, (drift, outer, inner) in enumerate(self._connection):
            squares = (inner @ parts[1 - side]).unflatten(-2, (2, -1))
            terms.append(parts[side] @ drift - outer @ (squares + squares.mT).flatten(-3, -2))
        return ehess + _stack(*terms)


class _TrustRegionFrame(_Frame):
    """The frame of `RiemannianTrustRegion`: in float64, and able to approach a lower rank.

    The metric lets no step be much longer than the least singular value of X, so where that
    vanishes a solve would crawl. There the Gram matrices are damped, and the weak directions move
    as plain factors would.
    """

    def __init__(self, manifold: FixedRankQuotient, x: Tensor, egrad: Tensor) -> None:
        dtype = torch.float64 if exact_device(x.device) == x.device else x.dtype
        super().__init__(manifold, x.to(dtype), egrad.to(dtype))
        self._damp()

    def _damp(self) -> None:
        inverse_u, inverse_v = self._inverses
        spread = (self.gram_u * self.gram_v).sum((-2, -1)) * (inverse_u * inverse_v).sum((-2, -1))
        weak = ~((spread > 0) & (spread < DAMPED_CONDITION**2))
        if weak.any():
            for gram in (self.gram_u, self.gram_v):
                diagonal = gram.diagonal(0, -2, -1)
                # A zero column is off the manifold, and would stay zero. It is left singular.
                damped = (weak & (diagonal > 0).all(-1)).unsqueeze(-1)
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


class _OpenFrame(_TrustRegionFrame):
    """At full rank X may be any matrix, and moving only the taller factor is flat in X.

    Horizontal steps move both factors alike, so a singular value that has to change sign would
    only creep toward zero.
    """

    def _damp(self) -> None:
        pass

    def lift(self, covector: Tensor) -> Tensor:
        top, bottom = self._raise(covector.to(self.point))
        if self.heights[0] >= self.heights[1]:
            return _stack(top, torch.zeros_like(bottom))
        return _stack(torch.zeros_like(top), bottom)

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return ehess
