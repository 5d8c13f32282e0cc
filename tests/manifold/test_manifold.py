import geoopt
import numpy as np
import pytest
import torch
from benchmarks.peers.pymanopt_admission import Factors
from support import needs_peers
from torch.testing import assert_close

import torch_tim as tim

SHAPES = [(7, 5, 2), (4, 6, 1), (5, 3, 3), (6, 6, 4)]
shapes = pytest.mark.parametrize("shape", SHAPES)


def problem(shape):
    manifold = tim.FixedRankQuotient(*shape)
    target = torch.randn(shape[:2], dtype=torch.float64)
    x = manifold.random(dtype=torch.float64).detach()

    def loss(point):
        U, V = manifold.unpack_tensor(point)
        return (U @ V.mT - target).square().sum((-2, -1))

    return manifold, x, loss, target


def tangent(manifold, x):
    u = manifold.proju(x, torch.randn_like(x))
    return u / manifold.norm(x, u, keepdim=True)


def derivatives(manifold, loss, x, u):
    egrad, ehess = torch.func.jvp(torch.func.grad(loss), (x,), (u,))
    return manifold.egrad2rgrad(x, egrad), manifold.ehess2rhess(x, egrad, ehess, u)


def slope(error):
    steps = np.logspace(-3.5, -2.5, 5)
    return np.polyfit(np.log(steps), np.log([abs(error(t).item()) for t in steps]), 1)[0]


@shapes
def test_gradient_has_taylor_slope_two(shape):
    manifold, x, loss, _ = problem(shape)
    u = tangent(manifold, x)
    rate = manifold.inner(x, derivatives(manifold, loss, x, u)[0], u)
    assert slope(lambda t: loss(manifold.retr(x, t * u)) - loss(x) - t * rate) == pytest.approx(
        2, abs=0.05
    )


@shapes
def test_hessian_has_taylor_slope_three_at_a_critical_point(shape):
    manifold, _, loss, target = problem(shape)
    left, values, right = torch.linalg.svd(target, full_matrices=False)
    x = manifold.pack_point((left * values)[:, : shape[2]], right.mT[:, : shape[2]])
    u = tangent(manifold, x)
    bend = manifold.inner(x, derivatives(manifold, loss, x, u)[1], u)
    assert slope(
        lambda t: loss(manifold.retr(x, t * u)) - loss(x) - t * t * bend / 2
    ) == pytest.approx(3, abs=0.1)


@shapes
def test_hessian_is_symmetric_and_everything_is_invariant(shape):
    manifold, x, loss, _ = problem(shape)
    u, v = tangent(manifold, x), tangent(manifold, x)
    gradient, curved = derivatives(manifold, loss, x, u)
    assert_close(
        manifold.inner(x, curved, v), manifold.inner(x, derivatives(manifold, loss, x, v)[1], u)
    )

    M = torch.randn(shape[2], shape[2], dtype=torch.float64) + 2 * torch.eye(shape[2])

    def moved(tensor):
        top, bottom = manifold.unpack_tensor(tensor)
        return manifold.pack_point(top @ M.inverse(), bottom @ M.mT)

    y, ambient = moved(x), torch.randn_like(x)
    assert_close(manifold.inner(y, moved(u), moved(v)), manifold.inner(x, u, v))
    assert_close(manifold.proju(y, moved(ambient)), moved(manifold.proju(x, ambient)))
    assert_close(manifold.retr(y, moved(u)), moved(manifold.retr(x, u)))
    assert_close(derivatives(manifold, loss, y, moved(u)), (moved(gradient), moved(curved)))


@needs_peers
def test_hessian_agrees_with_the_pymanopt_peer():
    manifold, x, loss, _ = problem((6, 6, 3))
    u = tangent(manifold, x)
    egrad, ehess = torch.func.jvp(torch.func.grad(loss), (x,), (u,))
    arrays = [tensor.reshape(2, 6, 3).numpy() for tensor in (x, egrad, ehess, u)]
    expected = Factors(6, 3).euclidean_to_riemannian_hessian(*arrays).reshape(12, 3)
    np.testing.assert_allclose(manifold.ehess2rhess(x, egrad, ehess, u), expected, 0, 1e-9)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_geoopt_contract_with_broadcasting(dtype):
    manifold = tim.FixedRankQuotient(7, 5, 2)
    x, ambient = manifold.random((3, 1, 12, 2), dtype=dtype), torch.randn(4, 12, 2, dtype=dtype)
    u = manifold.proju(x, ambient)
    assert (u.shape, u.dtype, u.is_contiguous()) == ((3, 4, 12, 2), dtype, True)
    assert manifold.inner(x, u, keepdim=True).shape == (3, 4, 1, 1)
    assert manifold.check_vector_on_tangent(x, u)
    assert not manifold.check_vector_on_tangent(x, ambient)
    assert manifold.check_vector_on_tangent(
        x.retr(u), manifold.transp(x, x.retr(u), ambient), atol=1e-3
    )
    assert torch.equal(manifold.projx(x), x)
    assert manifold.check_point_on_manifold(torch.ones(12, 2), explain=True) == (
        False,
        "U has rank below 2",
    )
    assert_close(geoopt.Scaled(manifold, 2.0).retr(x, u), x + u / 2)


@pytest.mark.parametrize("in_product", [False, True])
@pytest.mark.parametrize("name", ["RiemannianSGD", "RiemannianAdam"])
def test_geoopt_optimizers_reach_the_truncated_svd(name, in_product):
    manifold, x, loss, target = problem((7, 5, 2))
    if in_product:
        product = geoopt.ProductManifold((manifold, (12, 2)), (geoopt.Sphere(), 3))
        point = geoopt.ManifoldParameter(product.random(27, dtype=torch.float64))
    else:
        point = geoopt.ManifoldParameter(x, manifold)
    options = {"momentum": 0.5, "lr": 0.1} if name == "RiemannianSGD" else {"lr": 0.5}
    optimizer = getattr(geoopt.optim, name)([point], stabilize=10, **options)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 400)
    for _ in range(400):
        optimizer.zero_grad()
        value = loss(point.unpack_tensor()[0] if in_product else point)
        value.backward()
        optimizer.step()
        schedule.step()
    assert value.item() == pytest.approx(
        torch.linalg.svdvals(target)[2:].square().sum().item(), abs=1e-5
    )


def test_bad_shapes_are_named():
    with pytest.raises(ValueError, match="3 x 5 matrix cannot have rank 4"):
        tim.FixedRankQuotient(3, 5, 4)
    with pytest.raises(ValueError, match=r"\(2, 2\)"):
        tim.FixedRankQuotient(3, 5, 2).pack_point(torch.ones(2, 2), torch.ones(5, 2))
