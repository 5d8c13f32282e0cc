"""The geometry of one parameter at one point, in the form that conjugate gradients need.

A residual is a covector: it pairs with tangent vectors by the plain dot product, in which a
complex number counts as its two real parts.
"""

from functools import cached_property, partial
from typing import Any, Protocol

import torch
from torch import Tensor

from .._base.geoopt import geoopt
from .._manifold.complex_base import ComplexManifold, check_complex
from .._manifold.embedded_frames import Flat, SphereFrame, StiefelFrame

_STIEFELS = (geoopt.EuclideanStiefel, geoopt.EuclideanStiefelExact)
_LENIENT = {"atol": 0.1, "rtol": 0.1}  # finds points with no projection, such as zero on a sphere


class Frame(Protocol):
    @property
    def residual(self) -> Tensor:
        """The gradient, as a residual."""

    def lift(self, residual: Tensor, /) -> Tensor:
        """The tangent vector that a residual stands for."""

    def lower(self, vector: Tensor, /) -> Tensor:
        """The residual that stands for a tangent vector."""

    def curve(self, vector: Tensor, ehess: Tensor, /) -> Tensor:
        """The Riemannian Hessian along `vector` as a residual, from the Euclidean one."""

    def retract(self, step: Tensor, /) -> Tensor:
        """The point that `step` leads to."""


def _paired(left: Tensor, right: Tensor) -> Tensor:
    return (left.conj() * right).real


def _gradient(output: Tensor, source: Tensor, create_graph: bool = False) -> Tensor:
    if not output.requires_grad:
        return torch.zeros_like(source)
    return torch.autograd.grad(
        output.real.sum(),
        source,
        create_graph=create_graph,
        retain_graph=True,
        materialize_grads=True,
    )[0]


class _General:
    """Any geoopt manifold, through its public methods."""

    def __init__(self, manifold: Any, point: Tensor, egrad: Tensor) -> None:
        self.manifold, self.point, self.egrad = manifold, point, egrad
        # Without keepdim, the stereographic models broadcast a batch against itself.
        self._inner = partial(manifold.inner, keepdim=True)
        self.gradient = self.lift(egrad)
        self.residual = self.lower(self.gradient)

    def _riemannian(self, point: Tensor, covector: Tensor) -> Tensor:
        # Lorentz changes its argument in place.
        return self.manifold.egrad2rgrad(point, covector.clone())

    def lift(self, residual: Tensor) -> Tensor:
        return self.manifold.proju(self.point, self._riemannian(self.point, residual))

    def lower(self, vector: Tensor) -> Tensor:
        with torch.enable_grad():
            probe = torch.zeros_like(vector, requires_grad=True)
            return _gradient(self._inner(self.point, vector, probe), probe)

    def retract(self, step: Tensor) -> Tensor:
        return self.manifold.retr(self.point, step)

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        if hasattr(self.manifold, "ehess2rhess"):
            return self.lower(self.manifold.ehess2rhess(self.point, self.egrad, ehess, vector))
        # Differentiate the gradient field, and add the Koszul term from autograd of the metric.
        gradient, inner = self.gradient, self._inner
        with torch.enable_grad():
            x = self.point.detach().requires_grad_()
            probe = torch.zeros_like(x, requires_grad=True)
            pulled = _gradient(_paired(self._riemannian(x, self.egrad), probe), x, True)
            field_change = _gradient(_paired(pulled, vector), probe)
            metric_change = _paired(_gradient(inner(x, gradient, probe), x, True), vector)
            metric_change += _paired(_gradient(inner(x, vector, probe), x, True), gradient)
            koszul = _gradient(metric_change, probe) - _gradient(inner(x, vector, gradient), x)
        change = field_change + self._riemannian(self.point, ehess + koszul / 2)
        return self.lower(self.manifold.proju(self.point, change))


class _PositiveDefinite(_General):
    """In closed form: geoopt's `inner` has NaN derivatives at repeated eigenvalues."""

    @cached_property
    def _inverse(self) -> Tensor:
        return torch.linalg.inv_ex(self.point).inverse

    def lower(self, vector: Tensor) -> Tensor:
        return self._inverse @ vector @ self._inverse

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        symmetric = partial(self.manifold.proju, self.point)
        return symmetric(ehess + self._inverse @ vector @ symmetric(self.egrad))


class _Product:
    def __init__(self, manifold: Any, point: Tensor, egrad: Tensor) -> None:
        self.manifold, self.batch = manifold, point.shape[:-1]
        parts = zip(manifold.manifolds, *map(manifold.unpack_tensor, (point, egrad)), strict=True)
        self.frames = [frame_at(*part) for part in parts]
        self.residual = manifold.pack_point(*(frame.residual for frame in self.frames))

    def _each(self, operation: str, *tensors: Tensor) -> Tensor:
        parts = zip(self.frames, *map(self.manifold.unpack_tensor, tensors), strict=True)
        results = [getattr(frame, operation)(*args) for frame, *args in parts]
        return torch.cat([result.reshape(*self.batch, -1) for result in results], -1)

    def lift(self, residual: Tensor) -> Tensor:
        return self._each("lift", residual)

    def lower(self, vector: Tensor) -> Tensor:
        return self._each("lower", vector)

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return self._each("curve", vector, ehess)

    def retract(self, step: Tensor) -> Tensor:
        return self._each("retract", step)


def _is_real_only(manifold: Any) -> bool:
    """geoopt's own curved manifolds do not conjugate, and so are wrong for complex points."""
    home = type(manifold).__module__
    return home.startswith("geoopt.") and type(manifold) is not geoopt.Euclidean


def check_supported(manifold: Any, point: Tensor) -> None:
    if isinstance(manifold, geoopt.Scaled):
        check_supported(manifold.base, point)
    elif isinstance(manifold, geoopt.ProductManifold):
        for factor in manifold.manifolds:
            check_supported(factor, point)
    elif isinstance(manifold, ComplexManifold):
        check_complex(manifold, point)
    elif point.is_complex() and _is_real_only(manifold):
        raise TypeError(
            f"geoopt's {type(manifold).__name__} is for real points, got {point.dtype}; for "
            "complex unit vectors or orthonormal columns, use ComplexStiefel"
        )
    elif isinstance(manifold, geoopt.BirkhoffPolytope):
        raise ValueError(
            "RiemannianTrustRegion does not support BirkhoffPolytope, whose proju is not a "
            "projection; use geoopt's RiemannianAdam"
        )


def frame_at(manifold: Any, point: Tensor, egrad: Tensor) -> Frame:
    # Scaled and CanonicalStiefel are not consistent enough for a second-order method. Another
    # metric on the same set of points has the same minima.
    if isinstance(manifold, geoopt.Scaled):
        return frame_at(manifold.base, point, egrad)
    if isinstance(manifold, geoopt.CanonicalStiefel) or type(manifold) in _STIEFELS:
        return StiefelFrame(point, egrad)
    if type(manifold) in (geoopt.Sphere, geoopt.SphereExact) and manifold.projector is None:
        return SphereFrame(point, egrad)
    if manifold is None or type(manifold) is geoopt.Euclidean:
        return Flat(point, egrad)
    if isinstance(manifold, geoopt.ProductManifold):
        return _Product(manifold, point, egrad)
    if isinstance(manifold, geoopt.SymmetricPositiveDefinite):
        return _PositiveDefinite(manifold, point, egrad)
    if hasattr(manifold, "trust_region_frame"):
        return manifold.trust_region_frame(point, egrad)
    return _General(manifold, point, egrad)


def put_on_manifold(parameter: Tensor) -> None:
    """Project the members of a parameter that are off its manifold by more than rounding error."""
    manifold = getattr(parameter, "manifold", None)
    if manifold is None or not parameter.numel():
        return
    finite = parameter.where(parameter.isfinite(), 1)  # such members are reported, not mended
    projected, axes = manifold.projx(finite.clone()), tuple(range(-manifold.ndim, 0))

    def largest(tensor: Tensor) -> Tensor:
        return tensor.abs().amax(axes, keepdim=True) if axes else tensor.abs()

    near = largest(projected - finite) <= 100 * torch.finfo(finite.dtype).eps * largest(finite)
    is_finite = largest(parameter).isfinite()
    mended = torch.where(near | ~is_finite, parameter, projected)
    if is_finite.all() and not hasattr(manifold, "trust_region_frame"):
        on_manifold, reason = manifold.check_point_on_manifold(mended, explain=True, **_LENIENT)
        if not on_manifold:
            raise ValueError(f"a parameter cannot be projected onto {manifold.name}: {reason}")
    if not near.all():
        parameter.copy_(mended)
