import io

import geoopt
import pytest
import torch
from support import DATA
from torch.testing import assert_close

import torch_tim as tim
from torch_tim._optimizer.frames import frame_at

F64 = torch.float64


def run(parameters, closure, steps=60, **options):
    optimizer = tim.RiemannianTrustRegion(parameters, **options)
    for _ in range(steps):
        optimizer.step(closure)
    return optimizer


def svd_problem(shape=(9, 6, 3), batch=(5,), dtype=F64):
    manifold = tim.FixedRankQuotient(*shape)
    target = torch.randn(*batch, *shape[:2], dtype=dtype)
    point = geoopt.ManifoldParameter(manifold.random(*batch, sum(shape[:2]), shape[2], dtype=dtype))

    def loss():
        U, V = manifold.unpack_tensor(point)
        return (U @ V.mT - target).square().sum((-2, -1))

    return point, loss, torch.linalg.svdvals(target)[..., shape[2] :].square().sum(-1)


def symmetric(size):
    root = torch.randn(size, size, dtype=F64)
    return root @ root.T + torch.eye(size)


@pytest.mark.parametrize("scale", [1, 1e8, 1e-8])
@pytest.mark.parametrize("shape", [(9, 6, 3), (4, 7, 1), (5, 3, 3), (3, 5, 3), (4, 4, 4)])
def test_batch_of_truncated_svds(shape, scale):
    point, loss, best = svd_problem(shape)
    optimizer = run([point], lambda: scale * loss())
    assert_close(loss(), best, rtol=0, atol=1e-8)
    assert optimizer.converged.tolist() == [True] * 5
    assert (optimizer.gradient_norm < 1e-5 * scale).all()


@pytest.mark.parametrize("reduce", [torch.sum, torch.clone, lambda x: x.sum().item()])
def test_closure_that_calls_backward(reduce):
    point, loss, best = svd_problem()

    def closure():
        point.grad = None
        loss().sum().backward()
        return reduce(loss())

    run([point], closure)
    assert_close(loss(), best, rtol=0, atol=1e-8)


@pytest.mark.parametrize("shape", [(9, 6, 3), (5, 3, 3)])
def test_float32_stays_put_long_after_convergence(shape):
    point, loss, best = svd_problem(shape, dtype=torch.float32)
    with torch.no_grad():
        optimizer = run([point], loss, steps=300)
    assert_close(loss(), best, rtol=0, atol=1e-4)
    assert optimizer.converged.all()
    assert point.grad is None
    assert not any(getattr(x, "requires_grad", False) for x in optimizer.state[point].values())


@pytest.mark.parametrize(
    ("manifold", "shape"),
    [
        (geoopt.Sphere(), (8,)),
        (geoopt.Scaled(geoopt.Sphere(), 3.0), (8,)),
        (geoopt.Stiefel(), (8, 3)),
        (geoopt.EuclideanStiefel(), (8, 3)),
    ],
)
def test_rayleigh_quotient(manifold, shape):
    matrix, start = symmetric(8), manifold.projx(torch.randn(shape, dtype=F64))
    point = geoopt.ManifoldParameter(start, manifold)
    optimizer = run([point], lambda: (point * (matrix @ point)).sum())
    assert_close(
        optimizer.loss, torch.linalg.eigvalsh(matrix)[: point.numel() // 8].sum(), rtol=0, atol=1e-8
    )
    assert optimizer.converged


def test_covariance_from_the_identity():
    matrix = symmetric(5)
    point = geoopt.ManifoldParameter(torch.eye(5, dtype=F64), geoopt.SymmetricPositiveDefinite())
    optimizer = run([point], lambda: (matrix @ point).trace() - point.logdet(), steps=25)
    assert_close(optimizer.loss, 5 + matrix.logdet(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("manifold", [geoopt.PoincareBall().double(), geoopt.Lorentz().double()])
def test_hyperbolic_midpoint_and_hessian(manifold):
    ends = manifold.projx(0.3 * torch.randn(2, 4, dtype=F64))
    point = geoopt.ManifoldParameter(manifold.projx(0.3 * torch.randn(4, dtype=F64)), manifold)

    def loss(x=point):
        return manifold.dist(x, ends).square().sum()

    # Along a geodesic, the second derivative is the Hessian's quadratic form.
    x = point.detach().clone()
    u = manifold.proju(x, torch.randn(4, dtype=F64))
    frame = frame_at(manifold, x, torch.autograd.functional.jacobian(loss, x))
    form = u * frame.curve(u, torch.autograd.functional.hvp(loss, x, u)[1])
    around = [loss(manifold.expmap(x, t * u)) for t in (-1e-3, 0, 1e-3)]
    assert_close(form.sum(), (around[0] - 2 * around[1] + around[2]) / 1e-6, rtol=1e-3, atol=0)

    run([point], loss, steps=20)
    assert_close(loss(), manifold.dist(*ends) ** 2 / 2, rtol=0, atol=1e-8)


def test_a_batch_on_the_poincare_ball():
    ball, targets = geoopt.PoincareBall().double(), 0.2 * torch.randn(20, 3, dtype=F64)
    point = geoopt.ManifoldParameter(0.2 * torch.randn(20, 3, dtype=F64), ball)
    assert run([point], lambda: ball.dist2(point, targets), steps=20).converged.all()
    assert (point - targets).abs().max() < 1e-6


def rosenbrock(x):
    return (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2


class Opaque(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        ctx.gradient = torch.autograd.functional.jacobian(rosenbrock, x.detach())
        return rosenbrock(x)

    @staticmethod
    def backward(ctx, incoming):
        return incoming * ctx.gradient


@pytest.mark.parametrize(
    "loss",
    [
        Opaque.apply,
        lambda x: rosenbrock(60 * torch.nn.functional.hardsigmoid(x / 10) - 30),
    ],
)
def test_losses_whose_graph_has_no_second_derivative(loss):
    x = torch.tensor([-1.2, 1.0], dtype=F64, requires_grad=True)
    assert run([x], lambda: loss(x)).loss < 1e-10


def test_sparse_gradients_and_a_large_parameter_beside_a_small_one():
    table = torch.nn.Embedding(2, 1, sparse=True, dtype=F64)
    assert run(table.parameters(), lambda: rosenbrock(table(torch.arange(2))[:, 0])).loss < 1e-10
    x, y = torch.tensor([-1.2, 1.0], requires_grad=True), torch.tensor(1e6, requires_grad=True)
    assert run([x, y], lambda: rosenbrock(x) + (y - 1e6) ** 2).loss < 1e-8


@pytest.mark.parametrize("dtype", [F64, torch.float32])
@pytest.mark.parametrize("shape", [(9, 6, 3), (5, 3, 3)])
def test_a_start_at_the_minimum_converges(shape, dtype):
    point, loss, _ = svd_problem(shape, dtype=dtype)
    run([point], loss, tolerance=0)
    assert run([point], loss, steps=30).converged.all()


def test_groups_mix_manifold_plain_unused_and_frozen_parameters():
    quotient, target = tim.FixedRankQuotient(4, 3, 1), torch.randn(4, 3, dtype=F64)
    product = geoopt.ProductManifold(
        (quotient, (7, 1)), (geoopt.Sphere(), 3), (geoopt.Euclidean(), ())
    )
    point = geoopt.ManifoldParameter(product.random(11, dtype=F64))
    plain, unused = (
        torch.tensor([-1.2, 1.0], dtype=F64, requires_grad=True),
        torch.ones(1, requires_grad=True),
    )
    frozen = torch.ones(2, dtype=F64)

    def loss():
        factors, unit, free = point.unpack_tensor()
        U, V = quotient.unpack_tensor(factors)
        rosenbrock = (frozen[0] - plain[0]) ** 2 + 100 * (plain[1] - plain[0] ** 2) ** 2
        return (U @ V.T - target).square().sum() + unit[0] + (free - 2) ** 2 + rosenbrock

    run([{"params": [point]}, {"params": [unused, plain, frozen]}], loss)
    assert_close(loss(), torch.linalg.svdvals(target)[1:].square().sum() - 1, rtol=0, atol=1e-8)
    assert unused.item() == 1 and frozen.tolist() == [1, 1]


def test_bad_members_do_not_disturb_the_others():
    point, loss, best = svd_problem()
    with torch.no_grad():
        point[0], point[1, :, 0] = torch.nan, 0
    optimizer = run([point], loss)
    assert_close(loss()[2:], best[2:], rtol=0, atol=1e-8)
    assert optimizer.status[:2].tolist() == [tim.Status.NOT_FINITE] * 2
    assert "not finite" in tim.Status.NOT_FINITE.message


def test_a_batch_equals_a_loop():
    start = torch.randn(4, 3, dtype=F64)
    together, apart = start.clone().requires_grad_(), [x.clone().requires_grad_() for x in start]
    for x in (together, *apart):
        run([x], lambda x=x: (x.cos() + 0.1 * x.roll(1, -1) * x**3).sum(-1), steps=4)
    assert_close(together, torch.stack(apart))


def test_zero_gradient_linear_loss_and_nan_trial():
    x = torch.zeros(3, dtype=F64, requires_grad=True)
    assert run([x], lambda: x.square().sum(), steps=2).status == tim.Status.SMALL_GRADIENT
    assert not run([x], x.sum, steps=100).converged
    assert x.isfinite().all() and x.sum() < -1e3
    y = torch.full((1,), 5.0, dtype=F64, requires_grad=True)
    run([y], lambda: (10 * y - y.log()).sum(), max_radius=800)
    assert y.item() == pytest.approx(0.1)


def test_a_kink_is_reported_and_a_new_loss_restarts():
    x = torch.ones(1, dtype=F64, requires_grad=True)
    optimizer = run([x], lambda: ((x - 0.3).abs() + 0.5 * x).sum(), steps=150)
    assert optimizer.status == tim.Status.STALLED
    for _ in range(20):
        optimizer.step(lambda: (x - 4).square().sum())
    assert_close(x, torch.full_like(x, 4))


def test_an_operation_without_a_second_derivative():
    points, x = torch.randn(1, 30, 2, dtype=F64), torch.ones(1, 1, 2, dtype=F64, requires_grad=True)
    run([x], lambda: torch.cdist(x, points, p=3).pow(3).sum(), steps=30)
    assert ((x - points) * (x - points).abs()).sum(1).abs().max() < 1e-6


def test_an_error_in_the_closure_restores_the_point():
    x = torch.ones(2, requires_grad=True)

    def closure():
        if x[0] != 1:
            raise RuntimeError("trial")
        return x.square().sum()

    with pytest.raises(RuntimeError, match="trial"):
        run([x], closure)
    assert x.tolist() == [1, 1]


def test_three_steps_save_load_and_three_more_equal_six():
    point, loss, _ = svd_problem()
    start, buffer = point.detach().clone(), io.BytesIO()
    run([point], loss, steps=6)
    expected = point.detach().clone()
    point.data.copy_(start)
    torch.save(run([point], loss, steps=3).state_dict(), buffer)
    resumed = tim.RiemannianTrustRegion([point])
    resumed.load_state_dict(torch.load(io.BytesIO(buffer.getvalue())))
    for _ in range(3):
        resumed.step(loss)
    assert torch.equal(point, expected)


def test_state_of_version_1_opens():
    optimizer = tim.RiemannianTrustRegion([torch.zeros(2, 1, dtype=F64, requires_grad=True)])
    state = torch.load(DATA / "optimizer_v1.pt")
    optimizer.load_state_dict(state)
    assert optimizer.converged.tolist() == [True, False]
    state["state"][0]["version"] = 3
    with pytest.raises(ValueError, match="version 3"):
        optimizer.load_state_dict(state)


def test_refusals():
    x, y = torch.ones(3, requires_grad=True), torch.ones(2, requires_grad=True)
    with pytest.raises(ValueError, match="BirkhoffPolytope"):
        run([geoopt.ManifoldParameter(torch.eye(3), geoopt.BirkhoffPolytope())], None)
    with pytest.raises(TypeError, match="closure"):
        run([x], None)
    with pytest.raises(ValueError, match="batch axes"):
        run([x, y], lambda: x * y.sum())
    with pytest.raises(ValueError, match="one tolerance"):
        run([{"params": [x], "tolerance": 1e-3}, {"params": [y]}], None)
