"""Phases: complex entries of modulus 1."""

import torch
from torch import Tensor

from .._base.naming import public
from .complex_base import ComplexManifold, check_complex
from .embedded_frames import CircleFrame


@public
class ComplexCircle(ComplexManifold):
    """Complex tensors of any shape in which every entry has modulus 1.

    Such are the phases of a reflecting surface and of an analog precoder. Each entry is a circle of
    its own, so `inner`, `norm` and `dist` give one value an entry. The geometry is that of Absil,
    Mahony and Sepulchre, Optimization Algorithms on Matrix Manifolds (2008), for a sphere.

    Example:
        >>> circle = tim.ComplexCircle()
        >>> circle.projx(torch.tensor([3 + 4j]))
        tensor([0.6000+0.8000j])
    """

    name = "ComplexCircle"
    ndim = 0

    def projx(self, x: Tensor) -> Tensor:
        """The nearest point to `x`. An entry of 0 becomes 1."""
        check_complex(self, x)
        return torch.where(x == 0, 1, x.sgn())

    def proju(self, x: Tensor, u: Tensor) -> Tensor:
        """The part of `u` that is tangent at `x`."""
        check_complex(self, x)
        return u - (x.conj() * u).real * x

    def retr(self, x: Tensor, u: Tensor) -> Tensor:
        """The nearest point to `x + u`."""
        return self.projx(x + u)

    def expmap(self, x: Tensor, u: Tensor) -> Tensor:
        """Turn each entry of `x` by the length of `u`, in radians."""
        check_complex(self, x)
        return x * torch.exp(1j * (x.conj() * u).imag)

    def logmap(self, x: Tensor, y: Tensor) -> Tensor:
        """The shortest tangent vector that `expmap` takes from `x` to `y`."""
        return 1j * x * (x.conj() * y).angle()

    def dist(self, x: Tensor, y: Tensor, *, keepdim: bool = False) -> Tensor:
        """The angle between each entry of `x` and of `y`, in radians. `keepdim` has no effect."""
        return (x.conj() * y).angle().abs()

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> CircleFrame:
        """The geometry at `x` with the gradient `egrad`, for `RiemannianTrustRegion`."""
        check_complex(self, x)
        return CircleFrame(x, egrad)

    def _check_point_on_manifold(
        self, x: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        if x.is_complex() and ((x.abs() - 1).abs() <= atol + rtol).all():
            return True, None
        return False, "the entries must be complex, and of modulus 1"
