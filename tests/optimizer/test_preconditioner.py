import geoopt
import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim

F64 = torch.float64


def products_to_converge(parameters, loss, **options):
    """Autograd passes through the first parameter once for the gradient, then once a product."""
    passes, optimizer = [], tim.RiemannianTrustRegion(parameters, tolerance=1e-7, **options)
    with parameters[0].register_hook(passes.append):
        for steps in range(1, 200):
            optimizer.step(loss)
            if optimizer.converged.all():
                return len(passes) - steps
    raise AssertionError(optimizer.status)


def test_far_fewer_products_for_the_same_eigenvector():
    diagonal, coupling = torch.logspace(0, 5, 200, dtype=F64), torch.randn(200, 200, dtype=F64)
    matrix, counts = diagonal.diag() + 0.01 * (coupling + coupling.T), []
    for preconditioner in (None, lambda point, vector: vector / diagonal):
        x = geoopt.ManifoldParameter(torch.ones(200, dtype=F64) / 200**0.5, geoopt.Sphere())
        loss = lambda x=x: x @ matrix @ x  # noqa: E731
        counts.append(products_to_converge([x], loss, preconditioner=preconditioner))
        assert_close(loss(), torch.linalg.eigvalsh(matrix)[0])
    assert counts[1] < counts[0] / 3


def test_several_parameters_of_a_batch_come_as_lists():
    x, unused, y = (torch.zeros(3, 20, dtype=F64, requires_grad=True) for _ in range(3))
    scales = torch.logspace(-2, 2, 20, dtype=F64)

    def preconditioner(points, vectors):
        assert len(points) == len(vectors) == 3
        return [vectors[0].div_(scales), vectors[1], vectors[2] * scales]

    def loss():
        return (scales * (x - 1) ** 2 + (y - 2) ** 2 / scales).sum(-1)

    assert products_to_converge([x, unused, y], loss, preconditioner=preconditioner) < 15
    assert_close([x, y], [torch.ones_like(x), torch.full_like(y, 2)])


@pytest.mark.parametrize(
    ("preconditioner", "message"),
    [(lambda x, v: -v, "positive definite"), (lambda x, v: v[:1], "shapes"), (3, "function")],
)
def test_a_bad_preconditioner_is_named_and_moves_nothing(preconditioner, message):
    x = torch.ones(2, requires_grad=True)
    with pytest.raises((ValueError, TypeError), match=message):
        tim.RiemannianTrustRegion([x], preconditioner=preconditioner).step(lambda: x @ x)
    assert x.tolist() == [1, 1]
