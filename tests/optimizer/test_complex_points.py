import copy

import geoopt
import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim

C64, C128 = torch.complex64, torch.complex128
dtypes = pytest.mark.parametrize("dtype", [C64, C128])


def assert_reaches(solution, optimum):
    assert solution.converged.all()
    assert_close(solution.loss, optimum, rtol=1e3 * torch.finfo(optimum.dtype).eps, atol=0)


@dtypes
@pytest.mark.parametrize("tolerance", [None, 0])
def test_an_eigenspace(dtype, tolerance):
    matrix = torch.randn(20, 9, 9, dtype=dtype)
    matrix = matrix + matrix.mH
    start = torch.randn(20, 9, 3, dtype=dtype)
    solution = tim.minimize(
        lambda x: (x.conj() * (matrix @ x)).real.sum((1, 2)),
        start,
        tim.ComplexStiefel(),
        tolerance=tolerance,
    )
    assert_reaches(solution, torch.linalg.eigvalsh(matrix)[:, :3].sum(1))


@dtypes
def test_a_truncated_svd(dtype):
    manifold, target = tim.FixedRankQuotient(8, 6, 2), torch.randn(20, 8, 6, dtype=dtype)

    def loss(point):
        U, V = manifold.unpack_tensor(point)
        return (U @ V.mH - target).abs().square().sum((1, 2))

    solution = tim.minimize(loss, manifold.random(20, 14, 2, dtype=dtype))
    assert_reaches(solution, torch.linalg.svdvals(target)[:, 2:].square().sum(1))


@dtypes
def test_phase_alignment(dtype):
    paths = torch.randn(100, 32, dtype=dtype)
    solution = tim.minimize(
        lambda x: -(paths * x).sum(1).abs().square(), torch.zeros_like(paths), tim.ComplexCircle()
    )
    assert_reaches(solution, -paths.abs().sum(1).square())


@pytest.mark.parametrize("calls_backward", [False, True])
@pytest.mark.parametrize("real_first", [False, True])
def test_complex_beside_real_parameters_resume_from_their_state(real_first, calls_backward):
    target = torch.randn(4, 3, dtype=C128)
    radii = torch.ones(4, 3, dtype=torch.float64, requires_grad=True)
    phases = geoopt.ManifoldParameter(tim.ComplexCircle().random(4, 3, dtype=C128))
    free = torch.zeros(4, dtype=C128, requires_grad=True)
    parameters = [radii, phases, free] if real_first else [free, radii, phases]

    def closure():
        loss = (radii.exp() * phases - target).abs().square().sum(1)
        loss = loss + (free.conj() - target[:, 0]).abs().square()
        if calls_backward:
            loss.sum().backward()
        return loss

    state = None
    for _ in range(40):
        optimizer = tim.RiemannianTrustRegion(parameters)
        if state:
            optimizer.load_state_dict(state)
        optimizer.step(closure)
        state = copy.deepcopy(optimizer.state_dict())
    assert optimizer.converged.all() and optimizer.loss.dtype == torch.float64
    assert_close(radii.exp(), target.abs())
    assert_close(free, target[:, 0].conj())


def test_a_product_of_complex_manifolds():
    product = geoopt.ProductManifold((tim.ComplexCircle(), 3), (tim.ComplexStiefel(), (4, 1)))
    target = torch.randn(5, 7, dtype=C128)
    solution = tim.minimize(
        lambda x: -(target.conj() * x).real.sum(1), torch.randn_like(target), product
    )
    assert_reaches(solution, -target[:, :3].abs().sum(1) - target[:, 3:].norm(dim=1))


@pytest.mark.parametrize("manifold", [geoopt.Sphere(), geoopt.Stiefel()])
def test_geoopts_real_manifolds_refuse_complex_points(manifold):
    with pytest.raises(TypeError, match="use ComplexStiefel"):
        tim.minimize(torch.norm, torch.eye(3, dtype=C64), manifold)
