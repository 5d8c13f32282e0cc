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
        """`Re sum(conj(u) v)` over the axes of one point."""
        products = (u.conj() * (u if v is None else v)).real
        products = torch.broadcast_tensors(products, x)[0]
        return products.sum(tuple(range(-self.ndim, 0)), keepdim) if self.ndim else products

    def egrad2rgrad(self, x: Tensor, u: Tensor) -> Tensor:
        """The Riemannian gradient at `x`, from the gradient `u` that autograd gives."""
        return self.proju(x, u)

    def ehess2rhess(self, x: Tensor, egrad: Tensor, ehess: Tensor, u: Tensor) -> Tensor:
        """The Riemannian Hessian at `x` along `u`, from autograd's `egrad` and `ehess`."""
        return self.trust_region_frame(x, egrad).curve(u, ehess)

    def transp(self, x: Tensor, y: Tensor, v: Tensor) -> Tensor:
        """Carry the tangent vector `v` from `x` to `y`, by projection."""
        return self.proju(y, torch.broadcast_tensors(x, v)[1])

    def random(
        self,
        *size: Any,
        dtype: torch.dtype | None = None,
        device: torch.device | str | None = None,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        """A uniformly random point of shape `size`, drawn by `generator` on `device`.

        `dtype` is complex, and by default as precise as torch's default.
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
