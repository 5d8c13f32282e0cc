"""Matrices of fixed rank as pairs of factors, in the geometry of Shi and Mishra (2016)."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.geoopt import geoopt
from .._base.naming import public
from .quotient_frames import OpenFrame, QuotientFrame, TrustRegionFrame, paired, stack


@public
class FixedRankQuotient(geoopt.Manifold):
    """The `rows` x `cols` matrices X = U V^H of rank `rank`, real or complex.

    A point is a tensor of shape `(..., rows + cols, rank)`, U on top of V. The pairs
    `(U M^-1, V M^H)` are the same point for every invertible M, so a loss must depend on X alone.
    A tangent vector has the same shape, and is horizontal: orthogonal to those changes of M in
    the metric `<a, b> = Re tr(V^H V a_U^H b_U) + Re tr(U^H U a_V^H b_V)`.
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
        return stack(U, V)

    def unpack_tensor(self, tensor: Tensor) -> tuple[Tensor, Tensor]:
        """Views of the U part and the V part of a point or a tangent vector."""
        self._assert_check_shape(tensor.shape, "tensor")
        return tensor[..., : self.rows, :], tensor[..., self.rows :, :]

    def inner(
        self, x: Tensor, u: Tensor, v: Tensor | None = None, *, keepdim: bool = False
    ) -> Tensor:
        return paired(QuotientFrame(self, x).lower(u), u if v is None else v, keepdim)

    def proju(self, x: Tensor, u: Tensor) -> Tensor:
        """The horizontal part of `u`."""
        return QuotientFrame(self, x).project(*self.unpack_tensor(u))

    def projx(self, x: Tensor) -> Tensor:
        """The identity: refactoring here would corrupt the momentum of geoopt's optimizers."""
        return x.contiguous()

    def egrad2rgrad(self, x: Tensor, u: Tensor) -> Tensor:
        return QuotientFrame(self, x).lift(u)

    def ehess2rhess(self, x: Tensor, egrad: Tensor, ehess: Tensor, u: Tensor) -> Tensor:
        """The Riemannian Hessian along a horizontal `u`, from the Euclidean one along `u`."""
        frame = QuotientFrame(self, x, egrad)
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

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> TrustRegionFrame:
        """What `RiemannianTrustRegion` uses in place of the methods above, for speed."""
        is_open = self.rank == min(self.rows, self.cols)
        return (OpenFrame if is_open else TrustRegionFrame)(self, x, egrad)

    def _check_shape(self, shape: tuple[int, ...], name: str) -> tuple[bool, str | None]:
        expected = (self.rows + self.cols, self.rank)
        if tuple(shape[-2:]) == expected:
            return True, None
        return False, f"{name} must end in shape {expected}, got {tuple(shape)}"

    def _check_point_on_manifold(
        self, x: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        if not x.isfinite().all():
            return False, "the factors must be finite"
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
