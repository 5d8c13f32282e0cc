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
        >>> import torch
        >>> import torch_tim as tim
        >>> beams = tim.ComplexStiefel().random(8, 2)
        >>> torch.allclose(beams.mH @ beams, torch.eye(2, dtype=beams.dtype), atol=1e-5)
        True
    """

    name = "ComplexStiefel"
    ndim = 2

    def projx(self, x: Tensor) -> Tensor:
        """Project onto the manifold.

        Args:
            x: a complex tensor in the shape of a point.

        Returns:
            The nearest point, which is the polar factor of `x`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexStiefel(), torch.tensor([[1 + 0j], [0]])
            >>> manifold.projx(3 * x).abs().tolist()
            [[1.0], [0.0]]
        """
        check_complex(self, x)
        self._assert_check_shape(x.shape, "x")
        left, _, right = torch.linalg.svd(x, full_matrices=False)
        return left @ right

    def proju(self, x: Tensor, u: Tensor) -> Tensor:
        """Project a vector onto the tangent space.

        Args:
            x: a point of the manifold, or a batch of them.
            u: any vector in the shape of `x`.

        Returns:
            The part of `u` that is tangent at `x`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexStiefel(), torch.tensor([[1 + 0j], [0]])
            >>> manifold.proju(x, torch.ones_like(x)).abs().tolist()
            [[0.0], [1.0]]
        """
        check_complex(self, x)
        return u - x @ hermitian_part(x.mH @ u)

    def retr(self, x: Tensor, u: Tensor) -> Tensor:
        """Take a step, and return to the manifold.

        Args:
            x: a point of the manifold, or a batch of them.
            u: a tangent vector at `x`, in its shape.

        Returns:
            The nearest point to `x + u`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexStiefel(), torch.tensor([[1 + 0j], [0]])
            >>> manifold.retr(x, x.flip(0)).abs().flatten()
            tensor([0.7071, 0.7071])
        """
        return self.projx(x + u)

    def expmap(self, x: Tensor, u: Tensor) -> Tensor:
        """Follow a geodesic, the straightest path on the manifold.

        Args:
            x: a point of the manifold, or a batch of them.
            u: a tangent vector at `x`, in its shape.

        Returns:
            The end of the geodesic that leaves `x` with the velocity `u`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexStiefel(), torch.tensor([[1 + 0j], [0]])
            >>> manifold.expmap(x, x.flip(0)).abs().flatten()
            tensor([0.5403, 0.8415])
        """
        check_complex(self, x)
        x, u = torch.broadcast_tensors(x, u)
        spin, columns = x.mH @ u, x.shape[-1]
        identity = torch.eye(columns, dtype=x.dtype, device=x.device).expand_as(spin)
        flow = torch.cat([torch.cat([spin, -u.mH @ u], -1), torch.cat([identity, spin], -1)], -2)
        return torch.cat([x, u], -1) @ flow.matrix_exp()[..., :columns] @ (-spin).matrix_exp()

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> StiefelFrame:
        """Prepare the geometry at a point. `RiemannianTrustRegion` calls this, for speed.

        Args:
            x: a point of the manifold, or a batch of them.
            egrad: the Euclidean gradient at `x`.

        Returns:
            An object that only the optimizer uses.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexStiefel(), torch.tensor([[1 + 0j], [0]])
            >>> frame = manifold.trust_region_frame(x, x)
        """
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
