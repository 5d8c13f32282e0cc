import pickle

import geoopt
import numpy as np
import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim

C128 = torch.complex128
CASES = {
    "circle": (tim.ComplexCircle(), (7, 1)),
    "sphere": (tim.ComplexStiefel(), (5, 1)),
    "stiefel": (tim.ComplexStiefel(), (6, 3)),
    "unitary": (tim.ComplexStiefel(), (4, 4)),
    "quotient": (tim.FixedRankQuotient(5, 4, 2), (9, 2)),
}
cases = pytest.mark.parametrize("case", CASES)
embedded = pytest.mark.parametrize("case", [x for x in CASES if x != "quotient"])


def problem(case):
    manifold, shape = CASES[case]
    x = manifold.random(*shape, dtype=C128).detach()

    def matrix(point):
        if case != "quotient":
            return point
        U, V = manifold.unpack_tensor(point)
        return U @ V.mH

    target = torch.randn_like(matrix(x))
    mixing = torch.eye(len(target)) + 0.3 * torch.randn(len(target), len(target), dtype=C128)
    return manifold, x, lambda point: (mixing @ matrix(point) - target).abs().square().sum()


def tangent(manifold, x):
    u = manifold.proju(x, torch.randn_like(x))
    return u / manifold.inner(x, u).sum().sqrt()


def derivatives(manifold, loss, x, u):
    leaf = x.clone().requires_grad_()
    (egrad,) = torch.autograd.grad(loss(leaf), leaf, create_graph=True)
    (ehess,) = torch.autograd.grad(egrad, leaf, u)
    egrad = egrad.detach()
    return manifold.egrad2rgrad(x, egrad), manifold.ehess2rhess(x, egrad, ehess, u)


def slope(error):
    steps = np.logspace(-3.5, -2.5, 5)
    return np.polyfit(np.log(steps), np.log([abs(error(t).item()) for t in steps]), 1)[0]


def geodesic(manifold, x, u):
    """To second order, from the metric alone: the acceleration that solves Euler and Lagrange."""

    def energy(point, velocity):
        return manifold.inner(*map(torch.view_as_complex, (point, velocity))) / 2

    point, velocity = torch.view_as_real(x), torch.view_as_real(u)
    momentum = torch.func.grad(energy, 1)
    force = torch.func.grad(energy)(point, velocity)
    force = force - torch.func.jvp(lambda p: momentum(p, velocity), (point,), (velocity,))[1]
    mass = torch.func.jacrev(momentum, 1)(point, velocity).reshape(force.numel(), -1)
    acceleration = torch.linalg.solve(mass, force.flatten()).view_as(point)
    return lambda t: x + t * u + t * t / 2 * torch.view_as_complex(acceleration)


@cases
def test_taylor_slopes_of_gradient_and_hessian(case):
    manifold, x, loss = problem(case)
    u = tangent(manifold, x)
    rate, bend = (manifold.inner(x, v, u).sum() for v in derivatives(manifold, loss, x, u))
    curves = [lambda t: manifold.retr(x, t * u), lambda t: manifold.expmap(x, t * u)]
    for curve in [geodesic(manifold, x, u)] if case == "quotient" else curves:

        def rest(t, curve=curve):
            return loss(curve(t)) - loss(x) - t * rate

        assert slope(rest) == pytest.approx(2, abs=0.1)
        assert slope(lambda t: rest(t) - t * t * bend / 2) == pytest.approx(3, abs=0.2)


@cases
def test_the_hessian_is_tangent_and_symmetric(case):
    manifold, x, loss = problem(case)
    u, v = tangent(manifold, x), tangent(manifold, x)
    of_u, of_v = (derivatives(manifold, loss, x, w)[1] for w in (u, v))
    manifold.assert_check_vector_on_tangent(x, of_u, atol=1e-10, rtol=1e-10)
    assert_close(manifold.inner(x, of_u, v).sum(), manifold.inner(x, u, of_v).sum())
    assert not manifold.check_vector_on_tangent(x, torch.randn_like(x))


@embedded
def test_geodesics_stay_on_the_manifold_at_their_speed(case):
    manifold, x, _ = problem(case)
    u = tangent(manifold, x)
    here, near = manifold.expmap(x, 2 * u), manifold.expmap(x, (2 + 1e-6) * u)
    manifold.assert_check_point_on_manifold(here, atol=1e-12, rtol=1e-12)
    assert (near - here).norm().item() == pytest.approx(1e-6, rel=1e-5)


def test_the_circles_logarithm_and_distance():
    circle = tim.ComplexCircle()
    x, y = circle.random(2, 9, dtype=C128).detach()
    assert_close(circle.expmap(x, circle.logmap(x, y)), y)
    assert_close(2 * (circle.dist(x, y) / 2).sin(), (x - y).abs())
    assert circle.projx(torch.zeros(1, dtype=C128)) == 1


@cases
@pytest.mark.parametrize("optimizer", ["RiemannianSGD", "RiemannianAdam"])
def test_geoopts_optimizers_reach_a_minimum(case, optimizer):
    manifold, x, loss = problem(case)
    point = geoopt.ManifoldParameter(x.clone(), manifold)
    options = {"lr": 0.02, "momentum": 0.8} if "SGD" in optimizer else {"lr": 0.05}
    descent = getattr(geoopt.optim, optimizer)([point], stabilize=50, **options)
    for _ in range(800):
        descent.zero_grad()
        loss(point).backward()
        descent.step()
    manifold.assert_check_point_on_manifold(point.detach())
    best = tim.minimize(loss, point).loss
    assert loss(point) - best < 0.02 * (loss(x) - best)


@embedded
def test_real_points_are_refused_and_the_manifold_pickles(case):
    manifold, shape = CASES[case]
    assert type(pickle.loads(pickle.dumps(manifold))) is type(manifold)
    assert manifold.random(*shape).dtype == torch.complex64
    assert not manifold.check_point_on_manifold(torch.eye(*shape))
    with pytest.raises(TypeError, match="are complex"):
        tim.RiemannianTrustRegion([geoopt.ManifoldParameter(torch.eye(*shape), manifold)])
