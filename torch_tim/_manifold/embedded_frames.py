"""Frames of manifolds that take their metric from the real or complex space around them."""

import torch
from torch import Tensor


class Flat:
    def __init__(self, point: Tensor, egrad: Tensor) -> None:
        self.point, self.residual = point, egrad

    def lift(self, residual: Tensor) -> Tensor:
        return residual

    def lower(self, vector: Tensor) -> Tensor:
        return vector

    def bent(self, vector: Tensor, ehess: Tensor) -> Tensor:
        """`curve`, before its projection."""
        return ehess

    def curve(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return self.lift(self.bent(vector, ehess))

    def retract(self, step: Tensor) -> Tensor:
        return self.point + step


class SphereFrame(Flat):
    """Real vectors of norm 1."""

    def __init__(self, point: Tensor, egrad: Tensor) -> None:
        self.point, self.radial = point, (point * egrad).sum(-1, True)
        self.residual = self.lift(egrad)

    def lift(self, residual: Tensor) -> Tensor:
        return residual.addcmul((self.point * residual).sum(-1, True), self.point, value=-1)

    def bent(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return ehess.addcmul(self.radial, vector, value=-1)

    def retract(self, step: Tensor) -> Tensor:
        return torch.nn.functional.normalize(self.point + step, dim=-1)


class CircleFrame(Flat):
    """Complex entries of modulus 1."""

    def __init__(self, point: Tensor, egrad: Tensor) -> None:
        self.point, self.inverse = point, point.conj_physical()
        self.radial = (self.inverse * egrad).real.to(point.dtype)
        self.residual = self.lift(egrad)

    def lift(self, residual: Tensor) -> Tensor:
        turned = self.inverse * residual
        turned.real.zero_()
        return turned.mul_(self.point)

    def bent(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return ehess - self.radial * vector

    def retract(self, step: Tensor) -> Tensor:
        return (self.point + step).sgn()


class StiefelFrame(Flat):
    """Orthonormal columns, real or complex."""

    def __init__(self, point: Tensor, egrad: Tensor) -> None:
        self.point = point
        self.residual, self.radial = self.lift(egrad), self._normal_part(egrad)

    def _normal_part(self, matrix: Tensor) -> Tensor:
        return hermitian_part(self.point.mH @ matrix)

    def lift(self, residual: Tensor) -> Tensor:
        return residual - self.point @ self._normal_part(residual)

    def bent(self, vector: Tensor, ehess: Tensor) -> Tensor:
        return ehess - vector @ self.radial

    def retract(self, step: Tensor) -> Tensor:
        basis, triangle = torch.linalg.qr(self.point + step)
        return basis * triangle.diagonal(0, -2, -1).sgn().unsqueeze(-2)


def hermitian_part(square: Tensor) -> Tensor:
    return square.lerp(square.mH, 0.5)
