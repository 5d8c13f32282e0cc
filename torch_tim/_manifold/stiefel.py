"""Beams: complex matrices with orthonormal columns."""

import torch
from torch import Tensor

from .._base.naming import public
from .complex_base import ComplexManifold, check_complex
from .embedded_frames import StiefelFrame, hermitian_part


@public
class ComplexStiefel(ComplexManifold):
    """Complex matrices `(..., n, p)` with orthonormal columns.

    With p = 1 that is the unit sphere, and with p = n the unitary group. The metric is
    `Re tr(a^H b)`, and the geodesics are those of Edelman, Arias and Smith (1998).

    Example:
        >>> beams = tim.ComplexStiefel().random(8, 2)
        >>> torch.allclose(beams.mH @ beams, torch.eye(2, dtype=beams.dtype), atol=1e-5)
        True
    """

    name = "ComplexStiefel"
    ndim = 2

    def projx(self, x: Tensor) -> Tensor:
        """The nearest point to `x`, which is its polar factor."""
        check_complex(self, x)
        self._assert_check_shape(x.shape, "x")
        left, _, right = torch.linalg.svd(x, full_matrices=False)
        return left @ right

    def proju(self, x: Tensor, u: Tensor) -> Tensor:
        """The part of `u` that is tangent at `x`."""
        check_complex(self, x)
        return u - x @ hermitian_part(x.mH @ u)

    def retr(self, x: Tensor, u: Tensor) -> Tensor:
        """The nearest point to `x + u`."""
        return self.projx(x + u)

    def expmap(self, x: Tensor, u: Tensor) -> Tensor:
        """The end of the geodesic that leaves `x` with the velocity `u`."""
        check_complex(self, x)
        x, u = torch.broadcast_tensors(x, u)
        spin, columns = x.mH @ u, x.shape[-1]
        identity = torch.eye(columns, dtype=x.dtype, device=x.device).expand_as(spin)
        flow = torch.cat([torch.cat([spin, -u.mH @ u], -1), torch.cat([identity, spin], -1)], -2)
        return torch.cat([x, u], -1) @ flow.matrix_exp()[..., :columns] @ (-spin).matrix_exp()

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> StiefelFrame:
        """The geometry at `x` with the gradient `egrad`, for `RiemannianTrustRegion`."""
        check_complex(self, x)
        return StiefelFrame(x, egrad)

    def _check_shape(self, shape: tuple[int, ...], name: str) -> tuple[bool, str | None]:
        if len(shape) >= 2 and shape[-2] >= shape[-1]:
            return True, None
        return False, f"{name} must have shape (..., n, p) with n >= p, got {tuple(shape)}"

    def _check_point_on_manifold(
        self, x: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        identity = torch.eye(x.shape[-1], dtype=x.dtype, device=x.device)
        if x.is_complex() and torch.allclose(x.mH @ x, identity, atol=atol, rtol=rtol):
            return True, None
        return False, "the columns must be complex and orthonormal"
