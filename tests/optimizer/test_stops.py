"""`converged` is never claimed falsely, and hard problems are still solved."""

import geoopt
import numpy as np
import pytest
import torch
from hard_problems import PROBLEMS, best_nearby
from torch.testing import assert_close

import torch_tim as tim
from torch_tim._optimizer import termination
from torch_tim._optimizer.acceptance import judge
from torch_tim._optimizer.records import Progress, Settings, Step, Trial

F32, F64 = torch.float32, torch.float64


def solve(x, loss, steps=200, **options):
    optimizer = tim.RiemannianTrustRegion([x], **options)
    for _ in range(steps):
        optimizer.step(lambda: loss(x))
        if (optimizer.status != tim.Status.RUNNING).all():
            break
    return optimizer


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("number", PROBLEMS)
def test_problems_of_more_garbow_and_hillstrom(number):
    loss, start = PROBLEMS[number]
    x = torch.tensor(start, dtype=F64, requires_grad=True)
    first = loss(x).item()
    assert solve(x, loss, 2000, tolerance=0).converged
    reached = loss(x).item()
    assert reached - best_nearby(loss, x) <= max(1e-9 * reached, 1e-20 * first)
    published = {2: 48.9842, 6: 124.362, 10: 87.9458, 16: 85822.2, 20: 1.39976e-6, 23: 7.08765e-5}
    assert reached == pytest.approx(published.get(number, reached), rel=1e-5)


@pytest.mark.parametrize("columns", [3, 12])
@pytest.mark.parametrize(("dtype", "decades"), [(F32, 5), (F64, 9)])
@pytest.mark.parametrize("target", ["noise", "balanced", "stiff"])
def test_least_squares_with_scaled_columns(target, dtype, decades, columns):
    scales = torch.logspace(0, decades, columns, dtype=F64)
    unit, truth = torch.randn(50, 200, columns, dtype=F64), torch.randn(50, columns, 1, dtype=F64)
    signal = {"noise": 0, "balanced": unit @ truth, "stiff": unit * scales @ truth}[target]
    A, y = (unit * scales).to(dtype), (signal + torch.randn(50, 200, 1, dtype=F64)).to(dtype)
    x = torch.zeros(50, columns, 1, dtype=dtype, requires_grad=True)
    assert solve(x, lambda x: (A @ x - y).square().sum((1, 2))).converged.all()
    A, y = A.double() / scales, y.double()
    best, found = (
        (A @ fit - y).square().sum((1, 2))
        for fit in (torch.linalg.lstsq(A, y).solution, x.detach().double() * scales[:, None])
    )
    assert (found - best <= 1e-3 * best + 1e-12 * y.square().sum((1, 2))).all()


def test_second_derivatives_that_are_not_finite():
    t, x = torch.tensor([1.0, -2.0], dtype=F64), torch.zeros(2, dtype=F64, requires_grad=True)
    assert solve(x, lambda x: (x - t).square().sum() + x.norm() ** 2).converged
    assert_close(x, t / 2)
    ball = geoopt.PoincareBall().double()
    ends = torch.tensor([[0.1, 0.5], [-0.6, 0.2]], dtype=F64)
    mean = geoopt.ManifoldParameter(ends[0].clone(), ball)
    assert solve(mean, lambda x: ball.dist2(x, ends).sum()).converged
    assert_close(mean, ball.geodesic(torch.tensor(0.5), *ends))


@pytest.mark.parametrize(("dtype", "start"), [(F32, 16.0), (F32, 43.0), (F64, 300.0)])
def test_curvature_that_overflows(dtype, start):
    x = torch.tensor([start], dtype=dtype, requires_grad=True)
    assert solve(x, lambda x: (x.exp() - 1).square().sum(), 800).converged and abs(x) < 1e-4


@pytest.mark.parametrize("dtype", [F32, F64])
@pytest.mark.parametrize(("true_rank", "rank", "scale"), [(2, 4, 1), (10, 3, 1e8), (2, 4, 1e6)])
def test_fits_of_a_lower_rank_and_of_large_entries(true_rank, rank, scale, dtype):
    manifold = tim.FixedRankQuotient(12, 10, rank)
    target = torch.randn(100, 12, true_rank, dtype=F64) @ torch.randn(100, true_rank, 10, dtype=F64)

    def loss(point):
        U, V = manifold.unpack_tensor(point)
        return (U @ V.mT - (scale * target).to(dtype)).square().sum((1, 2))

    point = geoopt.ManifoldParameter(manifold.random(100, 22, rank, dtype=dtype))
    optimizer = solve(point, loss, 80)
    tail = torch.linalg.svdvals(target)[:, rank:].square().sum(1)
    assert_close(optimizer.loss.double() / scale**2, tail, rtol=1e-5, atol=1e-7)
    # Where all that is left is float32's noise, a few cannot be told from stalled ones.
    is_noise = dtype == F32 and scale > 1 and true_rank < rank
    assert optimizer.converged.double().mean() >= (0.9 if is_noise else 1)


@pytest.mark.parametrize("dtype", [F32, F64])
def test_a_minimum_far_beyond_the_first_region(dtype):
    far = 1 / torch.finfo(dtype).eps * 100
    x = torch.zeros(1, dtype=dtype, requires_grad=True)
    assert solve(x, lambda x: (x - far).square().sum() + far**2).converged
    assert x.item() == pytest.approx(far, rel=1e-3)


@pytest.mark.parametrize("dtype", [F32, F64])
@pytest.mark.parametrize(
    "loss",
    [
        lambda x: (1 - (x - 1).cos()).sum(),
        lambda x: (x * x - 2 * x + 1).sum(),
        lambda x: (x - 1).cosh().log().sum(),
        lambda x: (x.prod() - 1) ** 2 + 5,  # its minima are not isolated
    ],
)
def test_terms_that_cancel_and_flat_directions_still_converge(loss, dtype):
    x = (1 + 0.3 * torch.randn(40, 3, dtype=dtype)).requires_grad_()
    optimizer = solve(x, torch.vmap(loss), tolerance=0)
    assert optimizer.converged.all()
    assert_close(optimizer.loss, loss(torch.ones(3, dtype=dtype)).expand(40))


def test_a_divergence_that_cancels_to_zero_along_a_flat_direction():
    target = torch.randn(40, 20).softmax(1)
    x = (target.log() + 0.01 * torch.randn(40, 20)).requires_grad_()
    optimizer = solve(x, lambda x: (target * (target.log() - x.log_softmax(1))).sum(1))
    # Among noise alone, a rare one cannot be told from a stalled one.
    assert optimizer.converged.sum() >= 38 and (x.softmax(1) - target).abs().max() < 1e-4


def test_differences_of_gradients_suit_numbers_of_any_size():
    times, x = torch.linspace(0, 3, 50), torch.tensor([1e4, 0.0], requires_grad=True)

    def loss(x):
        value = (x[0] * (-x[1] * times).exp() - 1e4 * (-1.3 * times).exp()).square().sum()
        value.backward()
        return value

    assert solve(x, loss).converged
    assert_close(x, torch.tensor([1e4, 1.3]), rtol=1e-5, atol=0)


def test_a_coarse_parameter_does_not_stop_a_fine_one():
    fine = torch.tensor([-1.2, 1], dtype=F64, requires_grad=True)
    coarse = torch.zeros(1, dtype=torch.bfloat16, requires_grad=True)
    optimizer = tim.RiemannianTrustRegion([fine, coarse])
    for _ in range(60):
        optimizer.step(lambda: PROBLEMS[1][0](fine) + coarse.double().square().sum())
    assert optimizer.converged and optimizer.loss < 1e-15


@pytest.mark.parametrize("fused", [True, False])
def test_plain_factors_converge_though_their_gauge_is_flat(fused):
    networks, x = tim.Topology.random(8, 20, batch=40), torch.randn(40, 16, 3, dtype=F64)
    optimizer = solve(x.requires_grad_(), lambda x: tim.LRMCLoss(0.01)(x, networks), fused=fused)
    assert optimizer.converged.all()


def test_a_saddle_that_symmetry_hides_is_left():
    x = torch.full((2,), 0.3, dtype=F64, requires_grad=True)
    optimizer = solve(
        x,
        lambda x: (x.sum() - 1.1).exp() - 3 * x.sum() + ((x[0] - x[1]) ** 2 - 1) ** 2,
        tolerance=0,
    )
    assert optimizer.status == tim.Status.AT_PRECISION and x.diff().abs().item() == pytest.approx(1)


@pytest.mark.parametrize(
    "loss",
    [
        lambda x: 10 * (x[0] - x[1]).abs() + (x[0] + x[1] - 9) ** 2,
        lambda x: torch.where(x[0] < 1, (x - 4).square().sum(), torch.nan),
        lambda x: (x - 4).square().sum() + 100 * (x[0] > 1),
        lambda x: (x - 4).square().sum().detach() - x.sum().detach() * 50 + x.sum() * 50,
    ],
)
def test_a_kink_a_wall_or_a_wrong_gradient_is_not_convergence(loss):
    x = torch.tensor([0.0, 0.5], dtype=F64, requires_grad=True)
    assert not solve(x, loss, 400).converged or loss(x) < 1e-6


def test_a_verdict_does_not_outlive_its_loss():
    x = torch.zeros(2, dtype=F64, requires_grad=True)
    optimizer = solve(x, lambda x: (x.exp() - 3 * x).sum(), tolerance=0)
    assert optimizer.converged
    found = x.detach().clone()
    optimizer.step(lambda: (x.exp() - 3 * x).sum() + (x - found).sum())  # the same value there
    assert not optimizer.converged and (x < found).all()


@pytest.mark.parametrize("manifold", [geoopt.Sphere(), geoopt.Stiefel(), geoopt.EuclideanStiefel()])
def test_a_start_off_the_manifold_is_projected(manifold):
    matrix, shape = torch.diag(torch.arange(1.0, 7.0, dtype=F64)), (6, 2)[: manifold.ndim]
    x = geoopt.ManifoldParameter(manifold.random(*shape, dtype=F64))
    x.data = 0.1 * torch.randn(shape, dtype=F64)
    optimizer = solve(x, lambda x: (x * (matrix @ x)).sum())
    assert optimizer.converged and optimizer.loss == pytest.approx([1, 3][manifold.ndim - 1])
    if manifold.ndim == 1:
        x.data.zero_()
        with pytest.raises(ValueError, match="onto Sphere"):
            optimizer.step(x.sum)


def test_gradients_from_before_the_step_are_refused_only_if_the_closure_adds_to_them():
    x = torch.zeros(1, requires_grad=True)
    optimizer = tim.RiemannianTrustRegion([x])

    def closure(clear):
        clear()
        (loss := (x - 5).square().sum()).backward()
        return loss

    (x - 1).square().sum().backward()
    with pytest.raises(ValueError, match="accumulation"):
        optimizer.step(lambda: closure(lambda: None))
    assert x.grad.item() == -2 and x.item() == 0
    for allowed in (
        lambda: closure(optimizer.zero_grad),
        lambda: closure(lambda: optimizer.zero_grad(set_to_none=False)),
        lambda: (x - 5).square().sum(),
    ):
        before, x.grad = x.item(), torch.ones(1)
        optimizer.step(allowed)
        assert x.item() > before


# The rules, alone.

SETTINGS = Settings(rounding=1e-16, tolerance=0.0, first_radius=1.0, max_radius=64.0)


def step_of(promised, at_edge=False, solved=True):
    return Step(
        promised, 2 * promised, 0.5, np.bool_(at_edge), np.bool_(solved and not at_edge), 1.0
    )


def after(rule, audit, step, gain):
    progress = Progress(*np.array([termination.RUNNING, 2.0, 1.0, 1e-3, 1.0, 1.0, audit]))
    return rule(
        progress, step, Trial(np.float64(1 - gain), np.False_, 5.0, 0.0, 0.0, 0.0), SETTINGS
    )


@pytest.mark.parametrize(
    ("gain", "at_edge", "expected"),
    [
        (0.9, True, (True, 4)),
        (0.9, False, (True, 2)),
        (0.5, True, (True, 2)),
        (0.2, True, (True, 0.5)),
        (0.05, True, (False, 0.5)),
        (np.nan, True, (False, 0.5)),
        (np.inf, True, (False, 0.5)),
    ],
)
def test_acceptance(gain, at_edge, expected):
    assert judge(step_of(1.0, at_edge), gain, 0.0, 2.0, 0.5, 64.0) == expected


def test_a_step_that_gains_nothing_starts_an_audit_and_never_stops():
    _, progress = after(termination.after_step, termination.NO_AUDIT, step_of(1e-20), 0.0)
    assert (progress.status, progress.audit, progress.radius) == (0, termination.DUE, 5)


@pytest.mark.parametrize(
    ("audit", "step", "gain", "status", "next_audit"),
    [
        ("POLISHED", step_of(1e-20), 0, "RUNNING", "CHECK_CRITICAL"),
        ("POLISHED", step_of(1e-20, solved=False), 0, "STALLED", "NOT_CRITICAL"),
        ("DUE", step_of(1e-20), 0, "RUNNING", "POLISHED"),
        ("DUE", step_of(1e-20, at_edge=True), 0, "RUNNING", "DUE"),
        ("DUE", step_of(0.1), 0.1, "RUNNING", "NO_AUDIT"),
        ("DUE", step_of(0.1), -1, "RUNNING", "DOUBTFUL"),
        ("DOUBTFUL", step_of(1e-20, at_edge=True), 0, "RUNNING", "POLISHED"),
        ("POLISHED", step_of(0.1), -1, "RUNNING", "NOT_CRITICAL"),
        ("NOT_CRITICAL", step_of(1e-20, at_edge=True), 0, "STALLED", "NOT_CRITICAL"),
        ("CRITICAL", step_of(1e-20, at_edge=True), 0, "RUNNING", "CHECK_CRITICAL"),
    ],
)
def test_an_audits_verdicts(audit, step, gain, status, next_audit):
    _, progress = after(termination.after_audit, getattr(termination, audit), step, gain)
    assert progress.status == tim.Status[status]
    assert progress.audit == getattr(termination, next_audit)
