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
        >>> import torch
        >>> import torch_tim as tim
        >>> circle = tim.ComplexCircle()
        >>> circle.projx(torch.tensor([3 + 4j]))
        tensor([0.6000+0.8000j])
    """

    name = "ComplexCircle"
    ndim = 0

    def projx(self, x: Tensor) -> Tensor:
        """Project onto the manifold.

        Args:
            x: a complex tensor in the shape of a point.

        Returns:
            The nearest point. An entry of 0 becomes 1.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.ComplexCircle().projx(torch.tensor([2j, 0]))
            tensor([0.+1.j, 1.+0.j])
        """
        check_complex(self, x)
        return torch.where(x == 0, 1, x.sgn())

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
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.proju(x, torch.tensor([2 + 3j]))
            tensor([0.+3.j])
        """
        check_complex(self, x)
        return u - (x.conj() * u).real * x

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
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.retr(x, 1j * x)
            tensor([0.7071+0.7071j])
        """
        return self.projx(x + u)

    def expmap(self, x: Tensor, u: Tensor) -> Tensor:
        """Follow a geodesic, the straightest path on the manifold.

        Args:
            x: a point of the manifold, or a batch of them.
            u: a tangent vector at `x`, in its shape.

        Returns:
            `x` with each entry turned by the length of that of `u`, in radians.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.expmap(x, 0.5j * x).angle()
            tensor([0.5000])
        """
        check_complex(self, x)
        return x * torch.exp(1j * (x.conj() * u).imag)

    def logmap(self, x: Tensor, y: Tensor) -> Tensor:
        """Find the step from one point to another.

        Args:
            x: a point of the manifold, or a batch of them.
            y: another point, in the same shape.

        Returns:
            The shortest tangent vector that `expmap` takes from `x` to `y`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.logmap(x, 1j * x).imag
            tensor([1.5708])
        """
        return 1j * x * (x.conj() * y).angle()

    def dist(self, x: Tensor, y: Tensor, *, keepdim: bool = False) -> Tensor:
        """Find the angle between two points, entry by entry.

        Args:
            x: a point of the manifold, or a batch of them.
            y: another point, in the same shape.
            keepdim: has no effect, since each entry is a point of its own.

        Returns:
            Radians, in the shape of `x`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> manifold.dist(x, 1j * x)
            tensor([1.5708])
        """
        return (x.conj() * y).angle().abs()

    def trust_region_frame(self, x: Tensor, egrad: Tensor) -> CircleFrame:
        """Prepare the geometry at a point. `RiemannianTrustRegion` calls this, for speed.

        Args:
            x: a point of the manifold, or a batch of them.
            egrad: the Euclidean gradient at `x`.

        Returns:
            An object that only the optimizer uses.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> manifold, x = tim.ComplexCircle(), torch.tensor([1 + 0j])
            >>> frame = manifold.trust_region_frame(x, x)
        """
        check_complex(self, x)
        return CircleFrame(x, egrad)

    def _check_point_on_manifold(
        self, x: Tensor, *, atol: float = 1e-5, rtol: float = 1e-5
    ) -> tuple[bool, str | None]:
        if x.is_complex() and ((x.abs() - 1).abs() <= atol + rtol).all():
            return True, None
        return False, "the entries must be complex, and of modulus 1"
