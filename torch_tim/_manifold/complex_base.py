"""What the manifolds of complex points have in common."""

from typing import Any

import torch
from torch import Tensor

from .._base.geoopt import geoopt


class ComplexManifold(geoopt.Manifold):
    """A surface in complex space, whose metric is the real part of the usual inner product."""

    __scaling__ = geoopt.Manifold.__scaling__.copy()
    reversible = False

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
            `Re sum(conj(u) v)` over the axes of one point.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.inner(x, 3j * x)
            tensor([9.])
        """
        products = (u.conj() * (u if v is None else v)).real
        products = torch.broadcast_tensors(products, x)[0]
        return products.sum(tuple(range(-self.ndim, 0)), keepdim) if self.ndim else products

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
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.egrad2rgrad(x, torch.tensor([2 + 3j]))
            tensor([0.+3.j])
        """
        return self.proju(x, u)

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
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.ehess2rhess(x, -x, 0 * x, 1j * x).imag
            tensor([1.])
        """
        return self.trust_region_frame(x, egrad).curve(u, ehess)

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
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.transp(x, 1j * x, 1j * x).abs()
            tensor([0.])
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
            *size: the whole shape, with any batch axes.
            dtype: a complex dtype. By default it is as precise as torch's default.
            device: where the point is.
            generator: the source of random numbers; torch's by default.

        Returns:
            A point that is uniform on the manifold.

        Example:
            >>> import torch_tim as tim
            >>> tim.ComplexCircle().random(3).abs().round().tolist()
            [1.0, 1.0, 1.0]
        """
        shape = geoopt.utils.size2shape(*size)
        self._assert_check_shape(shape, "x")
        dtype = dtype or torch.get_default_dtype().to_complex()
        normal = torch.randn(shape, dtype=dtype, device=device, generator=generator)
        return geoopt.ManifoldTensor(self.projx(normal), manifold=self)

    def _check_vector_on_tangent(
        self, x: Tensor, u: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        normal = self.norm(x, u - self.proju(x, u))
        if (normal <= atol + rtol * self.norm(x, u)).all():
            return True, None
        return False, f"u is not tangent: its normal part has norm {normal.max():.3g}"


def check_complex(manifold: ComplexManifold, point: Tensor) -> None:
    if not point.is_complex():
        raise TypeError(
            f"points of {manifold.name} are complex, got {point.dtype}; a real start would stay "
            "real. Use .to(torch.complex64) or .to(torch.complex128)"
        )
