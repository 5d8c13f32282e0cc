import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim

F64 = torch.float64


@pytest.mark.parametrize("users", [6, 40])  # by the dense product, and by links
@pytest.mark.parametrize(("point_batch", "batch"), [(3, 3), (None, 3), (3, None), ((2, 1), 3)])
def test_losses_equal_their_dense_formulas(users, point_batch, batch):
    topology, point = (
        tim.Topology.random(users, 4 * users, batch),
        tim.LowRankFactors(users, 2, point_batch)(),
    )
    X, weights = point[..., :users, :] @ point[..., users:, :].mT, torch.rand(users, dtype=F64)
    diagonal, leakage = X.diagonal(0, -2, -1), (X * topology.mask).square().sum((-2, -1))
    admission = (weights * (0.3 * diagonal**2 - (diagonal**2 + 0.01).sqrt())).sum(-1)
    completion = leakage + (diagonal - 1).square().sum(-1)
    for links in (topology, topology.mask, topology.mask.float() + torch.eye(users)):
        assert_close(
            tim.AdmissionObjective(0.3, 0.2, 0.1)(point, links, weights),
            leakage / 2 + 0.2 * admission,
        )
        assert_close(tim.LRMCLoss()(point, links), completion)
    assert_close(
        tim.LRMCLoss(0.5)(point, topology), completion + 0.5 / users * X.square().sum((-2, -1))
    )


def test_gradcheck_in_point_strengths_and_weights():
    point, strengths, weights = (
        torch.rand(*shape, dtype=F64, requires_grad=True)
        for shape in ((2, 8, 2), (2, 4, 4), (2, 4))
    )
    for check in (torch.autograd.gradcheck, torch.autograd.gradgradcheck):
        assert check(tim.AdmissionObjective(), (point, strengths, weights))
        assert check(tim.LRMCLoss(0.1), (point, strengths))
        assert check(lambda x, s: tim.LRMCLoss()(x, s.to_sparse()), (point, strengths))
    assert_close(tim.LRMCLoss()(point, strengths.to_sparse()), tim.LRMCLoss()(point, strengths))
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        tim.LRMCLoss()(point, strengths + 1)


@pytest.mark.parametrize("loss", [tim.AdmissionObjective(), tim.LRMCLoss(0.1)])
def test_padding_costs_nothing(loss):
    small, point = tim.Topology.random(3, 4), torch.randn(2, 10, 2, dtype=F64)
    batch = tim.collate([small, tim.Topology.random(5, 9)])
    assert_close(loss(point, batch)[0], loss(point[0, [0, 1, 2, 5, 6, 7]], small))


def test_a_network_too_large_for_x():
    factors = tim.LowRankFactors(300_000, 2)
    tim.LRMCLoss(0.1)(factors(), tim.Topology.random(300_000, 100_000)).backward()
    assert factors().grad.isfinite().all()
