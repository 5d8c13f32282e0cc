import pickle

import geoopt
import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim

F64, C128 = torch.float64, torch.complex128


def power(paths):
    return lambda x: -(paths @ x[..., None]).abs().square().sum((-2, -1))


def test_a_batch_takes_each_problems_own_steps_in_fewer_passes_than_the_loop():
    paths, circle = torch.randn(64, 8, 48, dtype=C128), tim.ComplexCircle()
    start, passes = circle.random(64, 48, dtype=C128), []

    def counted(x):
        x = x.clone()
        x.register_hook(lambda _: passes.append(1))
        return power(paths)(x)

    solution = tim.minimize(counted, start)
    own, x = len(passes), geoopt.ManifoldParameter(start.clone(), circle)
    optimizer = tim.RiemannianTrustRegion([x])
    while not optimizer.converged.all():
        optimizer.step(lambda: counted(x))
    assert solution.converged.all() and own < 0.75 * (len(passes) - own)
    assert_close(solution.loss, optimizer.loss)
    assert_close(solution.loss[5], tim.minimize(power(paths[5]), start[5], circle).loss)


def test_badly_scaled_problems_in_a_large_batch():
    scales = torch.logspace(0, 6, 30, dtype=F64) ** torch.rand(200, 1, 1, dtype=F64)
    unit, y = torch.randn(200, 60, 30, dtype=F64), torch.randn(200, 60, 1, dtype=F64)
    start = torch.zeros(200, 30, 1, dtype=F64)
    solution = tim.minimize(
        lambda x: (unit * scales @ x - y).square().sum((1, 2)), start, max_steps=20
    )
    assert solution.converged.all()
    assert_close(
        solution.point * scales.mT, torch.linalg.lstsq(unit, y).solution, atol=1e-5, rtol=0
    )


@pytest.mark.parametrize("shape", [(), (1,), (2, 3), (0,)])
def test_shapes_and_the_start_is_left_alone(shape):
    start = torch.ones(*shape, 4)
    solution = tim.minimize(lambda x: x[..., 0], start, geoopt.Sphere())
    assert solution.loss.shape == solution.status.shape == solution.converged.shape == shape
    assert_close(solution.point, torch.tensor([-1.0, 0, 0, 0]).expand_as(start))
    assert start.eq(1).all() and type(solution.point) is torch.Tensor
    assert not solution.point.requires_grad
    assert_close(pickle.loads(pickle.dumps(solution)), solution)


def test_each_problem_has_its_own_status():
    start = torch.tensor([[3.0], [1e6], [torch.nan]], dtype=F64)
    solution = tim.minimize(lambda x: x.square().sum(1), start, max_steps=10)
    names = [tim.Status(int(x)).name for x in solution.status]
    assert names == ["SMALL_GRADIENT", "RUNNING", "NOT_FINITE"]
    assert solution.converged.tolist() == [True, False, False]
    assert_close(solution.loss, solution.point.square().sum(1), equal_nan=True)


def test_kernels_take_all_steps_in_one_call():
    networks, calls = tim.Topology.random(8, 20, batch=10), []
    start = tim.LowRankFactors(8, 3, 10, seed=0)()

    def loss(x):
        calls.append(1)
        return tim.LRMCLoss(0.01)(x, networks)

    fused = tim.minimize(loss, start)
    assert len(calls) <= 3 and fused.converged.all()
    assert_close(fused.loss, tim.minimize(loss, start, fused=False).loss)


def test_a_loss_that_changes_on_the_way_is_not_taken_from_the_kernels():
    network, start = tim.Topology.random(6, 10), tim.LowRankFactors(6, 3, seed=0)()

    def loss(x):
        value = tim.LRMCLoss(0.01)(x, network)
        return value if value > 1 else value - 1

    solution = tim.minimize(loss, start)
    assert_close(solution.loss, loss(solution.point))
    assert solution.loss < 0


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_modes_without_gradients(mode):
    target, x = torch.randn(3, requires_grad=True), torch.zeros(3, requires_grad=True)
    optimizer = tim.RiemannianTrustRegion([x])
    with mode():
        solution = tim.minimize(lambda x: (x - target).square().sum(), torch.zeros(3))
        for _ in range(10):
            optimizer.step(lambda: (x - target).square().sum())
    assert not solution.point.requires_grad
    assert_close([solution.point, x], [target, target])


def test_tensors_of_inference_mode_are_named():
    with torch.inference_mode():
        data, x = torch.ones(3), torch.zeros(3, requires_grad=True)
        with pytest.raises(RuntimeError, match="inference_mode"):
            tim.minimize(lambda x: (data * x).square().sum(), data)
        with pytest.raises(RuntimeError, match="inference_mode"):
            tim.RiemannianTrustRegion([x]).step(x.sum)


@pytest.mark.parametrize(
    ("loss", "start", "manifold", "message"),
    [
        (torch.norm, torch.ones(3, dtype=C128), tim.ComplexStiefel(), r"shape \(3,\)"),
        (torch.norm, torch.ones(2, 3, dtype=C128), tim.ComplexStiefel(), "n >= p"),
        (torch.norm, torch.ones(5, 2), tim.FixedRankQuotient(3, 3, 2), r"\(6, 2\)"),
        (torch.norm, torch.ones(3), tim.ComplexCircle(), "are complex"),
        (torch.sum, torch.ones(3, dtype=C128), tim.ComplexCircle(), "real loss.*complex128"),
        (torch.norm, torch.ones(3, dtype=torch.long), None, "floats"),
        (torch.norm, torch.ones(3), geoopt.Sphere, "geoopt manifold"),
        (lambda x: x.sum(0), torch.ones(3, 2), None, "batch axes"),
        (torch.ones(3), torch.ones(3), None, "function of the point"),
    ],
)
def test_refusals(loss, start, manifold, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tim.minimize(loss, start, manifold)


def test_transforms_are_refused():
    def best(target):
        return tim.minimize(lambda x: (x - target).square().sum(), torch.zeros(2)).point.sum()

    with pytest.raises(RuntimeError, match=r"torch\.func"):
        torch.func.grad(best)(torch.ones(2))
