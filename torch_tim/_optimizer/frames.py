"""The geometry of one parameter at one point, in the form that conjugate gradients need.

A frame chooses how it stores residuals: as tangent vectors, or as covectors where that spares it
the metric in every inner product.
"""

from functools import partial
from typing import Any, Protocol

import torch
from torch import Tensor

from .._base.geoopt import geoopt


class Frame(Protocol):
    @property
    def residual(self) -> Tensor:
        """The gradient, as a residual."""

    def lift(self, residual: Tensor, /) -> Tensor:
        """The tangent vector that a residual stands for."""

    def pair(self, vector: Tensor, residual: Tensor, /) -> Tensor:
        """Terms that sum to their inner product, with the parameter's leading axes."""

    def curve(self, vector: Tensor, ehess: Tensor, /) -> Tensor:
        """The Riemannian Hessian along `vector` as a residual, from the Euclidean one."""

    def retract(self, step: Tensor, /) -> Tensor:
        """The point that `step` leads to."""


class _Flat:
    def __init__(self, point: Tensor, egrad: Tensor) -> None:
        self.point, self.residual = point, egrad

    def lift(self, residual: Tensor) -> Tensor:
        return residual

    def pair(self, vector: Tensor, residual: Tensor) -> Tensor:
        return vector * residual

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return ehess

    def retract(self, step: Tensor) -> Tensor:
        return self.point + step


def _gradient(output: Tensor, source: Tensor, create_graph: bool = False) -> Tensor:
    if not output.requires_grad:
        return torch.zeros_like(source)
    return torch.autograd.grad(
        output.sum(), source, create_graph=create_graph, retain_graph=True, materialize_grads=True
    )[0]


class _General:
    """Any geoopt manifold, through its public methods."""

    def __init__(self, manifold: Any, point: Tensor, egrad: Tensor) -> None:
        self.manifold, self.point, self.egrad = manifold, point, egrad
        self.residual = self._riemannian(point, egrad)

    def _riemannian(self, point: Tensor, covector: Tensor) -> Tensor:
        # Lorentz changes its argument in place.
        return self.manifold.egrad2rgrad(point, covector.clone())

    def lift(self, residual: Tensor) -> Tensor:
        return self.manifold.proju(self.point, residual)

    def pair(self, vector: Tensor, residual: Tensor) -> Tensor:
        # Without keepdim, the stereographic models broadcast a batch against itself.
        return self.manifold.inner(self.point, vector, residual, keepdim=True)

    def retract(self, step: Tensor) -> Tensor:
        return self.manifold.retr(self.point, step)

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        if hasattr(self.manifold, "ehess2rhess"):
            return self.manifold.ehess2rhess(self.point, self.egrad, ehess, vector)
        # Differentiate the gradient field, and add the Koszul term from autograd of the metric.
        gradient, inner = self.residual, partial(self.manifold.inner, keepdim=True)
        with torch.enable_grad():
            x = self.point.detach().requires_grad_()
            probe = torch.zeros_like(x, requires_grad=True)
            pulled = _gradient(self._riemannian(x, self.egrad) * probe, x, True)
            field_change = _gradient(pulled * vector, probe)
            metric_change = _gradient(inner(x, gradient, probe), x, True) * vector
            metric_change = metric_change + _gradient(inner(x, vector, probe), x, True) * gradient
            koszul = _gradient(metric_change, probe) - _gradient(inner(x, vector, gradient), x)
        return self.lift(field_change + self._riemannian(self.point, ehess + koszul / 2))


class _PositiveDefinite(_General):
    """In closed form: geoopt's `inner` has NaN derivatives at repeated eigenvalues."""

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        connection = self.lift(vector @ self.lift(self.egrad) @ self.point)
        return self._riemannian(self.point, ehess) + connection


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

    def pair(self, vector: Tensor, residual: Tensor) -> Tensor:
        return self._each("pair", vector, residual)

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return self._each("curve", vector, ehess)

    def retract(self, step: Tensor) -> Tensor:
        return self._each("retract", step)


def check_supported(manifold: Any) -> None:
    if isinstance(manifold, geoopt.Scaled):
        check_supported(manifold.base)
    elif isinstance(manifold, geoopt.ProductManifold):
        for factor in manifold.manifolds:
            check_supported(factor)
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
    if isinstance(manifold, geoopt.CanonicalStiefel):
        return _General(geoopt.EuclideanStiefel(), point, egrad)
    if manifold is None or type(manifold) is geoopt.Euclidean:
        return _Flat(point, egrad)
    if isinstance(manifold, geoopt.ProductManifold):
        return _Product(manifold, point, egrad)
    if isinstance(manifold, geoopt.SymmetricPositiveDefinite):
        return _PositiveDefinite(manifold, point, egrad)
    if hasattr(manifold, "trust_region_frame"):
        return manifold.trust_region_frame(point, egrad)
    return _General(manifold, point, egrad)
