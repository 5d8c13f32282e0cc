import geoopt
import pytest
import torch

import torch_tim as tim

F32, F64 = torch.float32, torch.float64


def by_steps(loss, start, manifold=None, **options):
    x = start.clone().requires_grad_()
    x = x if manifold is None else geoopt.ManifoldParameter(x.detach(), manifold)
    optimizer = tim.RiemannianTrustRegion([x], **options)
    for _ in range(200):
        optimizer.step(lambda: loss(x))
        if optimizer.converged.all():
            break
    return optimizer


@pytest.fixture(params=[by_steps, tim.minimize])
def solve(request):
    return request.param


@pytest.mark.parametrize("dtype", [F32, F64])
@pytest.mark.parametrize("tolerance", [None, 0, 1e-3])
def test_a_maximum_and_zero_factors_are_left(solve, dtype, tolerance):
    matrix, start = torch.diag(torch.arange(1.0, 7, dtype=dtype)), torch.eye(6, 2, dtype=dtype)
    found = solve(
        lambda x: -(x.T @ matrix @ x).trace(), start, geoopt.Stiefel(), tolerance=tolerance
    )
    assert found.converged and found.loss.item() == pytest.approx(-11)

    target, zeros = (
        torch.randn(5, 1, dtype=dtype) @ torch.randn(1, 4, dtype=dtype),
        start.new_zeros(9),
    )
    found = solve(
        lambda x: (x[:5].outer(x[5:]) - target).square().sum(), zeros, tolerance=tolerance
    )
    assert found.converged and found.loss < 1e-6


def test_one_weak_way_down_among_many_up_is_found(solve):
    curvatures = torch.logspace(-1, 2, 60, dtype=F64).repeat(60, 1).fill_diagonal_(-0.01)
    found = solve(lambda x: (curvatures * x**2 + x**4).sum(1), torch.zeros(60, 60, dtype=F64))
    assert found.converged.all() and torch.allclose(
        found.loss, torch.tensor(-(0.01**2) / 4, dtype=F64)
    )


@pytest.mark.parametrize(
    ("loss", "least"),
    [
        (lambda x: (1e6 * x**4 - x**2).sum(), -0.25e-6),  # far narrower than the first region
        (lambda x: (x**6 - x**4).sum(), -4 / 27),  # no curvature either
        (lambda x: 1e-20 * (x**4 - x**2).sum(), -0.25e-20),
    ],
)
def test_narrow_flat_and_faint_maxima_are_left(solve, loss, least):
    found = solve(loss, torch.zeros(1, dtype=F64))
    assert found.converged and found.loss.item() == pytest.approx(least, rel=1e-6, abs=0)


def test_a_minimum_is_confirmed_in_one_step_and_not_left():
    x = torch.tensor([0.0, 0.0, 5.0], dtype=F64, requires_grad=True)
    optimizer = tim.RiemannianTrustRegion([x])
    optimizer.step(lambda: x[0] ** 2 + x[1] ** 4)
    assert optimizer.converged and x.tolist() == [0, 0, 5]


@pytest.mark.parametrize("fused", [True, False])
def test_zero_factors_of_a_completion_are_left(solve, fused):
    networks, zeros = tim.Topology.random(5, 4, batch=6), torch.zeros(6, 10, 5, dtype=F64)
    found = solve(lambda x: tim.LRMCLoss()(x, networks), zeros, fused=fused)
    assert found.converged.all() and (found.loss < 1e-12).all()
