"""A gradient through `minimize` is right, or there is a warning."""

import math
import pickle
import warnings
from functools import partial

import geoopt
import pytest
import torch
from torch.autograd import forward_ad
from torch.testing import assert_close
from torch.utils.checkpoint import checkpoint

import torch_tim as tim

F32, F64, C128 = torch.float32, torch.float64, torch.complex128
CONDITIONS = [(F32, x) for x in (1, 3, 4, 5, 6, 7, 9)] + [(F64, x) for x in (2, 8, 11, 13, 14, 16)]
pytestmark = pytest.mark.filterwarnings("error:.*of minimize")


def gradients(output, data, incoming):
    """And whether backward warned."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = torch.autograd.grad(output, data, incoming)
    return found, any("of minimize" in str(x.message) for x in said)


def error(found, expected):
    return ((found.double() - expected).norm() / expected.norm()).item()


def spectrum(size, digits, kind):
    if kind == "spread":
        return torch.logspace(0, digits, size, dtype=F64)
    return 10.0 ** (digits * (torch.arange(size, dtype=F64) > 0))  # one weak direction


@pytest.mark.parametrize("kind", ["spread", "one weak"])
@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(("dtype", "digits"), CONDITIONS)
def test_least_squares_against_its_closed_form(dtype, digits, is_turned, kind):
    for seed, size in enumerate((2, 3, 6, 20)):
        torch.manual_seed(100 * digits + seed)
        features = torch.linalg.qr(torch.randn(size + 10, size, dtype=F64))[0]
        features = features * spectrum(size, digits, kind).sqrt() * 10.0 ** (seed - 2)
        if is_turned:
            features = features @ torch.linalg.qr(torch.randn(size, size, dtype=F64))[0]
        A = features.to(dtype)
        y = (
            A @ torch.randn(size, dtype=dtype) + torch.randn(size + 10, dtype=dtype) / 100
        ).requires_grad_()
        solution = tim.minimize(lambda x, A=A, y=y: (A @ x - y).square().sum(), A[0] * 0)
        for output in (lambda x: x, lambda x, A=A: A @ x):  # the weights, and the predictions
            incoming = torch.randn_like(output(solution.point))
            exact = y.detach().double().requires_grad_()
            best = torch.linalg.lstsq(A.double(), exact[:, None], driver="gels").solution[:, 0]
            (expected,) = torch.autograd.grad(
                best if len(incoming) == size else A.double() @ best, exact, incoming.double()
            )
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                (found,) = torch.autograd.grad(
                    output(solution.point), y, incoming, retain_graph=True
                )
            assert said or error(found, expected) < (1e-2 if dtype is F32 else 1e-4)
            assert not said or digits > (3 if dtype is F32 else 8), said[0].message


@pytest.mark.parametrize("kind", ["spread", "one weak"])
@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(("dtype", "digits"), CONDITIONS)
def test_a_quadratic_form_against_its_closed_form(dtype, digits, is_turned, kind):
    for seed, size in enumerate((2, 2, 3, 6, 20)):
        torch.manual_seed(100 * digits + seed)
        turn = (
            torch.linalg.qr(torch.randn(size, size, dtype=F64))[0]
            if is_turned
            else torch.eye(size, dtype=F64)
        )
        H = (turn * spectrum(size, digits, kind) @ turn.T).to(dtype)
        target, incoming = (
            torch.randn(size, dtype=dtype, requires_grad=True),
            torch.randn(size, dtype=dtype),
        )
        solution = tim.minimize(
            lambda x, H=H, t=target: (x - t) @ H @ (x - t), 0 * incoming, max_steps=100
        )
        (found,), has_warned = gradients(solution.point, target, incoming)
        assert has_warned or error(found, incoming.double()) < (1e-2 if dtype is F32 else 1e-4)
        assert not has_warned or digits > (3 if dtype is F32 else 8)


@pytest.mark.parametrize(("dtype", "stiff"), [(F32, 4e6), (F32, 1e7), (F32, 1e10), (F64, 1e14)])
def test_variables_of_unlike_scale_get_their_whole_gradient(dtype, stiff):
    target = torch.tensor([1.3, 0.7], dtype=dtype, requires_grad=True)
    scales = torch.tensor([1.0, stiff], dtype=dtype)
    tim.minimize(lambda x: (scales * (x - target) ** 2).sum(), 0 * scales).point.sum().backward()
    assert_close(target.grad, torch.ones_like(target), rtol=1e-3, atol=0)


@pytest.mark.parametrize("dtype", [torch.complex64, C128])
@pytest.mark.parametrize("faintest", [0, -3])
def test_a_common_phase_is_free_beside_a_faint_path(dtype, faintest):
    paths = torch.randn(20, 6, dtype=dtype).sgn() * torch.logspace(0, faintest, 6)
    paths.requires_grad_()
    x = tim.minimize(
        lambda x: -(paths * x).sum(1).abs().square(),
        torch.ones_like(paths),
        tim.ComplexCircle(),
        tolerance=0,
    ).point
    best, incoming = paths.sgn().conj(), torch.randn_like(paths)
    found, expected = (
        torch.autograd.grad(z * z[:, :1].conj(), paths, incoming)[0] for z in (x, best)
    )
    assert (found - expected).norm() < 1e-2 * expected.norm()


@pytest.mark.parametrize("dtype", [F32, F64])
@pytest.mark.parametrize("tolerance", [None, 1e-4])
@pytest.mark.parametrize("plain", [False, True])
def test_the_freedom_of_factors_gets_no_warning(dtype, tolerance, plain):
    data = (torch.randn(20, 7, 5, dtype=dtype) * torch.tensor([4, 3, 1, 0.5, 0.2])).requires_grad_()

    def matrix(point):
        return point[:, :7] @ point[:, 7:].mT

    start, manifold = (
        torch.randn(20, 12, 2, dtype=dtype),
        None if plain else tim.FixedRankQuotient(7, 5, 2),
    )
    point = tim.minimize(
        lambda x: (matrix(x) - data).square().sum((1, 2)), start, manifold, tolerance=tolerance
    ).point
    left, values, right = torch.linalg.svd(data.double(), full_matrices=False)
    best, incoming = (left * values[:, None])[..., :2] @ right[:, :2], torch.randn_like(data)
    found, expected = (
        torch.autograd.grad(x, data, incoming.to(x))[0] for x in (matrix(point), best)
    )
    assert error(found, expected) < 1e-2


@pytest.mark.parametrize("dtype", [F32, F64])
def test_numbers_that_the_loss_ignores_get_no_warning(dtype):
    target = torch.tensor(1.5, dtype=dtype, requires_grad=True)
    point = tim.minimize(lambda x: (x[0] - x[1] - target) ** 2, torch.zeros(3, dtype=dtype)).point
    assert_close(
        torch.autograd.grad(point[0] + point[2], target)[0], torch.tensor(0.5, dtype=dtype)
    )


def test_a_gradient_along_a_direction_that_only_these_data_leave_free_gets_a_warning():
    turn = torch.linalg.qr(torch.randn(4, 4))[0]
    matrix = (turn * torch.tensor([1.0, 1.0, 3, 4]) @ turn.T).requires_grad_()
    x = tim.minimize(lambda x: x @ matrix @ x, torch.ones(4), geoopt.Sphere()).point
    assert gradients(x, matrix, torch.randn(4))[1]


def test_a_point_that_a_loose_tolerance_leaves_far_off_gets_a_warning():
    scales = torch.tensor([1.0, 1e-4], dtype=F64, requires_grad=True)
    start = torch.tensor([0.0, 0.5], dtype=F64)
    solution = tim.minimize(lambda x: (scales * (x - 1).square()).sum(), start, tolerance=1e-2)
    assert solution.converged and solution.point[1] < 0.9
    assert gradients(solution.point, scales, torch.ones_like(start))[1]


DEATHS = {
    "a zero channel": lambda gain, paths, x: -(gain * paths * x).sum(-1).abs().square().log(),
    "a division": lambda gain, paths, x: -(gain / (1 / (paths * x).sum(-1).abs())).square().log(),
    "a matrix product": lambda gain, paths, x: (
        -((paths * x) @ (gain * torch.ones(2, 1)).to(x)).abs().square().log()[:, 0]
    ),
}


@pytest.mark.parametrize("dead", [0, math.nan, math.inf])
@pytest.mark.parametrize("death", DEATHS)
def test_a_failed_problem_that_is_left_out_spoils_no_shared_gradient(death, dead):
    gain = torch.tensor(2.0, dtype=F64, requires_grad=True)
    paths = torch.tensor([[1, 2j], [dead, dead], [1 - 1j, 3]], dtype=C128)
    solution = tim.minimize(
        lambda x: DEATHS[death](gain, paths, x), torch.ones_like(paths), tim.ComplexCircle()
    )
    assert solution.converged.tolist() == [True, False, True]
    solution.loss[solution.converged].sum().backward()
    assert gain.grad.item() == pytest.approx(-2)


def test_a_failed_problem_spoils_no_models_gradient_through_the_point():
    model, inputs = torch.nn.Linear(3, 2).double(), torch.randn(4, 3, dtype=F64)
    scales = torch.tensor([[1.0], [math.nan], [2.0], [3.0]], dtype=F64)
    solution = tim.minimize(
        lambda x: (scales * (x - model(inputs).tanh()) ** 2).sum(1), torch.zeros(4, 2, dtype=F64)
    )
    found = torch.autograd.grad(solution.point[solution.converged].sum(), [*model.parameters()])
    assert_close(
        found, torch.autograd.grad(model(inputs)[[0, 2, 3]].tanh().sum(), [*model.parameters()])
    )


KINKS = {
    "dist": lambda x, c: torch.dist(x, c) ** 2,
    "relu": lambda x, c: ((x - c).relu() ** 2 + (c - x).relu() ** 2).sum(),
    "clamp": lambda x, c: ((x - c).clamp(min=0) ** 2 + (x - c).clamp(max=0) ** 2).sum(),
    "maximum": lambda x, c: (torch.maximum(x - c, c - x) ** 2).sum(),
    "one of two terms": lambda x, c: ((x - c).abs() ** 2 + 3 * (x - c.detach()) ** 2).sum(),
}


@pytest.mark.parametrize("dtype", [F32, F64])
@pytest.mark.parametrize("kink", KINKS)
def test_a_minimum_right_on_a_kink_of_autograd(kink, dtype):
    target = torch.tensor([0.5, 0, -300], dtype=dtype, requires_grad=True)
    tim.minimize(lambda x: KINKS[kink](x, target), target).point.sum().backward()
    share = 0.25 if kink == "one of two terms" else 1.0
    assert_close(target.grad, torch.full_like(target, share), rtol=1e-3, atol=0)


def test_forward_mode_is_refused():
    with forward_ad.dual_level():
        dual = forward_ad.make_dual(torch.tensor([0.5, 1]), torch.ones(2))
        with pytest.raises(RuntimeError, match="minimize has no forward-mode"):
            tim.minimize(lambda x: (x.exp() - dual * x).sum(), torch.zeros(2))
        with pytest.raises(RuntimeError, match="AdmissionLayer has no forward-mode"):
            tim.AdmissionLayer(1)(dual, torch.ones(2, 2))
        with pytest.raises(RuntimeError, match="forward"):
            tim.minimize(lambda x: tim.AlignmentLoss()(x, [[0, 1], [1, 0]], dual), torch.ones(4, 1))


@pytest.mark.parametrize("output", ["point", "loss"])
def test_batched_incoming_gradients_are_refused_by_name(output):
    def solve(y):
        return getattr(tim.minimize(lambda x: x.exp() - y * x, torch.zeros(2, dtype=F64)), output)

    data = torch.tensor([0.5, 2], dtype=F64)
    with pytest.raises(RuntimeError, match="minimize cannot take a batch"):
        torch.autograd.functional.jacobian(solve, data, vectorize=True)
    expected = 1 / data if output == "point" else -data.log()
    assert_close(torch.autograd.functional.jacobian(solve, data), expected.diag())


@pytest.mark.parametrize("output", ["point", "loss"])
@pytest.mark.parametrize("form", ["plain", "conjugated", "reshaped"])
def test_a_complex_gradient_is_resolved(output, form):
    target = torch.randn(4, dtype=C128, requires_grad=True)
    data = {"plain": target, "conjugated": target.conj(), "reshaped": target.view(2, 2).conj()}[
        form
    ]
    solution = tim.minimize(
        lambda x: (x.conj() * x - 2 * data.conj() * x).real.sum(), 0 * data.detach()
    )
    getattr(solution, output).abs().sum().backward()
    assert not target.grad.is_conj() and not target.grad.is_neg()
    torch.optim.Adam([target]).step()


@pytest.mark.parametrize("max_steps", [3, 500])
@pytest.mark.parametrize("fused", [True, False])
def test_it_reports_steps_and_the_gradients_norm(fused, max_steps):
    networks, loss = tim.Topology.random(6, 15, batch=4, seed=0), tim.LRMCLoss(0.1)
    factors = tim.LowRankFactors(6, 2, batch=4, seed=0)
    options = {"tolerance": 1e-4, "fused": fused}
    solution = tim.minimize(lambda x: loss(x, networks), factors(), max_steps=max_steps, **options)
    optimizer, steps = tim.RiemannianTrustRegion(factors.parameters(), **options), torch.zeros(4)
    for _ in range(max_steps):
        steps += optimizer.status == tim.Status.RUNNING
        optimizer.step(lambda: loss(factors(), networks))
        if optimizer.converged.all():
            break
    assert solution.steps.tolist() == steps.tolist()
    point = solution.point.detach().requires_grad_()
    (euclidean,) = torch.autograd.grad(loss(point, networks).sum(), point)
    norms = factors.manifold.norm(point, factors.manifold.egrad2rgrad(point, euclidean))
    assert_close(solution.gradient_norm, norms.detach(), rtol=1e-4, atol=1e-12)
    copy = pickle.loads(pickle.dumps(solution))
    assert len(copy) == 4 and torch.equal(copy.steps, solution.steps)


@pytest.mark.parametrize("smooth", [0, 2])
def test_a_minimum_on_a_true_kink_warns(smooth):
    target = torch.tensor([1.0, 0, 3], dtype=torch.float64, requires_grad=True)

    def loss(x):
        return (x - target)[:smooth].square().sum() + (x - target)[smooth:].abs().sum()

    point = tim.minimize(loss, target.detach().clone()).point
    with pytest.warns(UserWarning, match="problems of minimize"):
        point.sum().backward()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_an_exact_fit_at_zero_does_not_warn(dtype):
    target = torch.zeros(3, dtype=dtype, requires_grad=True)
    found = tim.minimize(lambda x: (x - target).abs().square().sum(), target.detach().clone())
    found.point.sum().backward()
    torch.testing.assert_close(target.grad, torch.ones_like(target))


class Product(torch.autograd.Function):
    @staticmethod
    def forward(context, data, shared):
        context.save_for_backward(data)
        return data * shared

    @staticmethod
    def backward(context, incoming):
        return None, (incoming * context.saved_tensors[0]).sum(0)


@pytest.mark.parametrize(
    "multiply", [Product.apply, partial(checkpoint, torch.mul, use_reentrant=False)]
)
def test_nan_that_cannot_be_contained_is_announced(multiply):
    data, shared = torch.ones(4, 3), torch.ones(3, requires_grad=True)
    data[1] = torch.nan
    targets = multiply(data, shared)
    found = tim.minimize(lambda x: (x - targets).square().sum(-1), torch.zeros(4, 3))
    with pytest.warns(UserWarning, match="has put NaN into the gradients"):
        found.point[found.converged].sum().backward()
