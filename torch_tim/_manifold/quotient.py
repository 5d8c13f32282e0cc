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
    """The real or complex matrices `X = U V^H` of a fixed rank, as a geoopt manifold.

    A point is a tensor `(..., rows + cols, rank)`, with U on top of V. The pairs `(U M^-1, V M^H)`
    are the same point for every invertible M, so a loss must depend on X alone. A tangent vector
    has the same shape, and is horizontal. That means orthogonal to those changes of M, in the
    metric `Re tr(V^H V a_U^H b_U) + Re tr(U^H U a_V^H b_V)` of Shi and Mishra (arXiv 1607.07252).

    Args:
        rows: the number of rows of X.
        cols: the number of its columns.
        rank: its rank, at most the smaller of those.

    Example:
        The nearest matrix of rank 1:

        >>> import torch
        >>> import torch_tim as tim
        >>> manifold, target = tim.FixedRankQuotient(2, 2, 1), torch.tensor([3.0, 1.0]).diag()
        >>> def error(point):
        ...     U, V = manifold.unpack_tensor(point)
        ...     return (U @ V.T - target).square().sum()
        >>> round(float(tim.minimize(error, torch.ones(4, 1), manifold).loss), 3)
        1.0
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
        """Make a point from its factors.

        Args:
            U: `(..., rows, rank)`.
            V: `(..., cols, rank)`.

        Returns:
            The point, `(..., rows + cols, rank)`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.FixedRankQuotient(4, 3, 2).pack_point(torch.ones(4, 2), torch.ones(3, 2)).shape
            torch.Size([7, 2])
        """
        for name, factor, height in (("U", U, self.rows), ("V", V, self.cols)):
            if factor.shape[-2:] != (height, self.rank):
                raise ValueError(
                    f"{name} must end in shape {(height, self.rank)}, got {tuple(factor.shape)}"
                )
        return stack(U, V)

    def unpack_tensor(self, tensor: Tensor) -> tuple[Tensor, Tensor]:
        """Split a point or a tangent vector into its factors.

        Args:
            tensor: `(..., rows + cols, rank)`.

        Returns:
            Views of U, `(..., rows, rank)`, and of V, `(..., cols, rank)`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> U, V = tim.FixedRankQuotient(4, 3, 2).unpack_tensor(torch.ones(7, 2))
            >>> len(U), len(V)
            (4, 3)
        """
        self._assert_check_shape(tensor.shape, "tensor")
        return tensor[..., : self.rows, :], tensor[..., self.rows :, :]

    def inner(
        self, x: Tensor, u: Tensor, v: Tensor | None = None, *, keepdim: bool = False
    ) -> Tensor:
        """Find the inner product of two tangent vectors.

        Args:
            x: a point of the manifold, or a batch of them.
            u: a tangent vector at `x`, in its shape.
            v: another tangent vector; `u` by default.
            keepdim: whether to keep the axes of a point, with length 1.

        Returns:
            A real number for each point.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> float(manifold.inner(x, 3 * x))
            18.0
        """
        return paired(QuotientFrame(self, x).lower(u), u if v is None else v, keepdim)

    def proju(self, x: Tensor, u: Tensor) -> Tensor:
        """Project a vector onto the horizontal space, where it changes X and not M.

        Args:
            x: a point of the manifold, or a batch of them.
            u: any vector in the shape of `x`.

        Returns:
            The part of `u` that is tangent at `x`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> manifold.proju(x, torch.tensor([[1.0], [0.0]])).round(decimals=2).tolist()
            [[0.5], [0.5]]
        """
        return QuotientFrame(self, x).project(*self.unpack_tensor(u))

    def projx(self, x: Tensor) -> Tensor:
        """Return the point as it is. New factors would corrupt the momentum of an optimizer.

        Args:
            x: a point of the manifold, or a batch of them.

        Returns:
            `x`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> torch.equal(manifold.projx(x), x)
            True
        """
        return x.contiguous()

    def egrad2rgrad(self, x: Tensor, u: Tensor) -> Tensor:
        """Turn autograd's gradient into the Riemannian one.

        Args:
            x: a point of the manifold, or a batch of them.
            u: the Euclidean gradient at `x`.

        Returns:
            The gradient on the manifold, which is a tangent vector.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> manifold.egrad2rgrad(2 * x, x).tolist()
            [[0.25], [0.25]]
        """
        return QuotientFrame(self, x).lift(u)

    def ehess2rhess(self, x: Tensor, egrad: Tensor, ehess: Tensor, u: Tensor) -> Tensor:
        """Turn autograd's Hessian product into the Riemannian one.

        Args:
            x: a point of the manifold, or a batch of them.
            egrad: the Euclidean gradient at `x`.
            ehess: the Euclidean Hessian at `x` times `u`.
            u: a tangent vector at `x`, in its shape.

        Returns:
            The Hessian on the manifold times `u`, which is a tangent vector.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> manifold.ehess2rhess(x, 0 * x, x, x).tolist()
            [[1.0], [1.0]]
        """
        frame = QuotientFrame(self, x, egrad)
        return frame.lift(frame.curve(u, ehess))

    def retr(self, x: Tensor, u: Tensor) -> Tensor:
        """Take a step.

        Args:
            x: a point of the manifold, or a batch of them.
            u: a tangent vector at `x`, in its shape.

        Returns:
            `x + u`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> manifold.retr(x, x).tolist()
            [[2.0], [2.0]]
        """
        return (x + u).contiguous()

    def expmap(self, x: Tensor, u: Tensor) -> Tensor:
        """Take a step as `retr` does, since no closed form of the geodesics is known.

        Args:
            x: a point of the manifold, or a batch of them.
            u: a tangent vector at `x`, in its shape.

        Returns:
            `x + u`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> manifold.expmap(x, x).tolist()
            [[2.0], [2.0]]
        """
        return (x + u).contiguous()

    def transp(self, x: Tensor, y: Tensor, v: Tensor) -> Tensor:
        """Carry a tangent vector to another point, by projection.

        Args:
            x: a point of the manifold, or a batch of them.
            y: another point, in the same shape.
            v: a tangent vector at `x`.

        Returns:
            A tangent vector at `y`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> manifold.transp(x, 2 * x, x).tolist()
            [[1.0], [1.0]]
        """
        return self.proju(y, torch.broadcast_tensors(x, v)[1])

    def random(
        self,
        *size: Any,
        dtype: torch.dtype | None = None,
        device: torch.device | str | None = None,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        """Draw a random point.

        Args:
            *size: the whole shape, which ends in `(rows + cols, rank)`. By default it is that.
            dtype: real or complex; torch's default by default.
            device: where the point is.
            generator: the source of random numbers; torch's by default.

        Returns:
            Gaussian factors for which the entries of X have variance 1.

        Example:
            >>> import torch_tim as tim
            >>> tim.FixedRankQuotient(4, 3, 2).random(5, 7, 2).shape
            torch.Size([5, 7, 2])
        """
        shape = geoopt.utils.size2shape(*size) or (self.rows + self.cols, self.rank)
        self._assert_check_shape(shape, "x")
        point = torch.randn(shape, dtype=dtype, device=device, generator=generator)
        return geoopt.ManifoldTensor(point / self.rank**0.25, manifold=self)

    def extra_repr(self) -> str:
        """The settings, for printing."""
        return f"rows={self.rows}, cols={self.cols}, rank={self.rank}"

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> TrustRegionFrame:
        """Prepare the geometry at a point. `RiemannianTrustRegion` calls this, for speed.

        Args:
            x: a point of the manifold, or a batch of them.
            egrad: the Euclidean gradient at `x`.

        Returns:
            An object that only the optimizer uses.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.FixedRankQuotient(1, 1, 1), torch.ones(2, 1)
            >>> frame = manifold.trust_region_frame(x, x)
        """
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
