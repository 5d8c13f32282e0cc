import warnings

import geoopt
import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim
from torch_tim._optimizer.closure import graph_of

F64, C128 = torch.float64, torch.complex128
pytestmark = pytest.mark.filterwarnings("error:.*of minimize")


def assert_same_gradients(found, expected, data, tolerance=1e-6):
    for ours, theirs in zip(found, expected, strict=True):
        incoming = torch.randn_like(theirs)
        pair = [torch.autograd.grad(x, data, incoming, retain_graph=True) for x in (ours, theirs)]
        assert_close(*pair, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), [(F64, 1e-6), (torch.float32, 5e-3)])
def test_the_sphere_against_eigh(dtype, tolerance):
    data = torch.randn(30, 8, 8, dtype=dtype, requires_grad=True)
    matrix = data + data.mT
    x, loss, _, _ = tim.minimize(
        lambda x: torch.einsum("bi,bij,bj->b", x, matrix, x),
        torch.ones(30, 8, dtype=dtype),
        geoopt.Sphere(),
    )
    values, vectors = torch.linalg.eigh(matrix)
    expected = vectors[..., :1] @ vectors[..., :1].mT, values[:, 0]
    assert_same_gradients((x[..., None] * x[:, None], loss), expected, data, tolerance)


@pytest.mark.parametrize("columns", [1, 3])
def test_a_complex_eigenspace_against_eigh(columns):
    data = torch.randn(20, 7, 7, dtype=C128, requires_grad=True)
    matrix, start = data + data.mH, torch.randn(20, 7, columns, dtype=C128)
    x, loss, _, _ = tim.minimize(
        lambda x: (x.conj() * (matrix @ x)).real.sum((1, 2)), start, tim.ComplexStiefel()
    )
    values, vectors = (part[..., :columns] for part in torch.linalg.eigh(matrix))
    assert_same_gradients((x @ x.mH, loss), (vectors @ vectors.mH, values.sum(1)), data)


@pytest.mark.parametrize("dtype", [F64, C128])
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("rank", [2, 5])
def test_the_quotient_against_svd(dtype, plain, rank):
    quotient = tim.FixedRankQuotient(7, 5, rank)
    data = torch.randn(20, 7, 5, dtype=dtype, requires_grad=True)

    def matrix(point):
        return point[:, :7] @ point[:, 7:].mH

    point, loss, _, _ = tim.minimize(
        lambda x: (matrix(x) - data).abs().square().sum((1, 2)),
        torch.randn(20, 12, rank, dtype=dtype),
        None if plain else quotient,
    )
    left, values, right = torch.linalg.svd(data, full_matrices=False)
    best = (left * values[:, None])[..., :rank] @ right[:, :rank]
    assert_same_gradients((matrix(point), loss), (best, values[:, rank:].square().sum(1)), data)


def test_the_circle_against_its_closed_form():
    paths = torch.randn(30, 12, dtype=C128, requires_grad=True)
    x, loss, _, _ = tim.minimize(
        lambda x: -(paths * x).sum(1).abs().square(), torch.ones_like(paths), tim.ComplexCircle()
    )
    best = paths.sgn().conj()
    expected = best * best[:, :1].conj(), -paths.abs().sum(1).square()
    assert_same_gradients((x * x[:, :1].conj(), loss), expected, paths)
    # The common phase is free, so this gradient has a part along a flat direction.
    (gradient,) = torch.autograd.grad(x.real.sum(), paths)
    assert (gradient.abs() < 2 / paths.abs()).all()


@pytest.mark.parametrize("size", [lambda r: r.abs().square().sum(), lambda r: r.norm() ** 2])
def test_an_exact_fit_has_its_curvature(size):
    target = torch.tensor([1.0, 2j, 0], dtype=C128, requires_grad=True)
    solution = tim.minimize(lambda x: size(x - target), target)
    assert_same_gradients([solution.point], [target], target)


def test_soft_links_against_differences():
    links = (0.2 + 0.8 * torch.rand(10, 6, 6, dtype=F64)) * (1 - torch.eye(6))
    change, weights = torch.randn_like(links) * (links > 0), torch.randn_like(links)

    def outcome(links, start):
        point = tim.minimize(
            lambda x: tim.LRMCLoss(0.01)(x, links), start, quotient, tolerance=1e-11
        ).point
        return (weights * (point[:, :6] @ point[:, 6:].mT)).sum((1, 2)), point

    quotient = tim.FixedRankQuotient(6, 6, 2)
    value, point = outcome(links.requires_grad_(), quotient.random(10, 12, 2, dtype=F64))
    (gradient,) = torch.autograd.grad(value.sum(), links)
    ahead, behind = (outcome(links.detach() + h * change, point)[0] for h in (1e-5, -1e-5))
    assert_close((gradient * change).sum((1, 2)), (ahead - behind) / 2e-5, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("preconditioned", [False, True])
def test_a_modules_parameters_through_two_solves(preconditioned):
    module, inputs = torch.nn.Linear(3, 20).double(), torch.randn(6, 3, dtype=F64)
    scales, target = torch.logspace(0, 6, 20, dtype=F64), module(inputs)
    options = {"preconditioner": lambda _, v: v / scales.sqrt()} if preconditioned else {}
    zeros = torch.zeros(6, 20, dtype=F64)
    first = tim.minimize(lambda x: (scales * (x - target) ** 2).sum(1), zeros, **options).point
    second = tim.minimize(lambda x: (x - first.sin()).square().sum(1), zeros).point
    assert_same_gradients([second], [target.sin()], [*module.parameters()])


def test_the_graph_does_not_grow_with_the_steps():
    target = torch.ones(2, dtype=F64, requires_grad=True)
    solutions = (tim.minimize(lambda x: (x - target).square().sum(), x * target) for x in (1, 1e9))
    near, far = (len(list(graph_of(solution.point.grad_fn))) for solution in solutions)
    assert near == far


@pytest.mark.parametrize("output", ["point", "loss"])
def test_a_problem_that_did_not_converge_warns_and_passes_nothing(output):
    target = torch.tensor([[1.0], [1e6]], dtype=F64, requires_grad=True)
    solution = tim.minimize(lambda x: (x * x / 2 - x * target).sum(1), 0 * target, max_steps=8)
    with pytest.warns(UserWarning, match="1 of 2 problems of minimize did not converge"):
        (gradient,) = torch.autograd.grad(
            getattr(solution, output).sum(), target, retain_graph=True
        )
    assert gradient.abs().flatten().tolist() == pytest.approx([1, 0])
    with warnings.catch_warnings(action="error"):
        getattr(solution, output)[solution.converged].sum().backward()


class Square(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, cuts):
        ctx.save_for_backward(x)
        ctx.cuts = cuts
        return x * x

    @staticmethod
    def backward(ctx, incoming):
        (x,) = ctx.saved_tensors
        return 2 * incoming * (x.detach() if ctx.cuts else x), None


@pytest.mark.parametrize("cuts", [False, True])
def test_a_custom_backward_is_right_or_refused(cuts):
    target = torch.randn(3, dtype=F64, requires_grad=True)
    solution = tim.minimize(lambda x: (Square.apply(x - target, cuts) + x * x).sum(), 0 * target)
    assert_close(torch.autograd.grad(solution.loss, target, retain_graph=True)[0], target)
    if cuts:
        with pytest.raises(RuntimeError, match="second derivatives"):
            solution.point.sum().backward()
    else:
        assert_same_gradients([solution.point], [target / 2], target)


def test_second_derivatives_are_refused():
    target = torch.ones(2, dtype=F64, requires_grad=True)
    solution = tim.minimize(lambda x: (x.exp() - target * x).sum(), 0 * target)
    for output in (solution.point.sum(), solution.loss):
        (gradient,) = torch.autograd.grad(output, target, create_graph=True)
        with pytest.raises(RuntimeError, match="only once"):
            torch.autograd.grad(gradient.sum(), target)
