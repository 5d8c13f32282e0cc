import pytest
import torch
from benchmarks import repair
from support import reference
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode
from torch_geometric.data import Batch

import torch_tim as tim

F64, LOSS = torch.float64, tim.AlignmentLoss()


@pytest.mark.parametrize("users", [6, 40])
def test_it_is_the_formula_of_its_docstring_in_any_factoring(users):
    networks = tim.Topology.random(users, 3 * users, batch=2)
    U, V = torch.randn(2, 5, 2, users, 3, dtype=F64)
    X, weights, M = U @ V.mT, torch.rand(2, users, dtype=F64), torch.randn(3, 3, dtype=F64)
    own, relative = X.diagonal(0, -2, -1), weights / weights.mean(-1, keepdim=True)
    expected = ((networks.mask / 4 + 0.32 * 3 / users) * X**2).sum((-2, -1))
    expected += (relative * (0.28 * own**2 - (own**2 + 0.01**2).sqrt())).sum(-1)
    point = torch.cat([U @ M, V @ M.inverse().T], -2)
    assert_close(LOSS(point, networks, weights), expected)
    assert_close(LOSS(point, networks.mask.double(), 1000 * weights), expected)
    assert_close(LOSS(point, networks, torch.ones(users, dtype=torch.long)), LOSS(point, networks))


def test_it_is_twice_differentiable_in_all_that_goes_in():
    inputs = torch.randn(2, 10, 2), 0.1 + 0.8 * torch.rand(2, 5, 5), 0.2 + torch.rand(5)
    inputs = [x.double().requires_grad_() for x in inputs]
    assert torch.autograd.gradcheck(LOSS, inputs) and torch.autograd.gradgradcheck(LOSS, inputs)


def test_weights_that_are_not_positive_count_as_zero():
    network, point = tim.Topology.random(4, 6), torch.randn(8, 2)
    assert LOSS(point, network, [1.0, -5, 2, 0]) == LOSS(point, network, [1.0, 0, 2, 0])
    assert LOSS(point, network, torch.zeros(4)).isfinite()
    with pytest.raises(ValueError, match="weights must end in 4 users"):
        LOSS(point, network, torch.ones(3))


def test_padding_and_graph_batches_change_no_value():
    members = [tim.Topology.random(k, 2 * k) for k in (20, 4, 9)]
    points = [torch.randn(2, x.users, 3, dtype=F64) for x in members]
    weights = [torch.rand(x.users, dtype=F64) for x in members]
    alone = torch.stack(
        [LOSS(p.flatten(0, 1), *x) for p, *x in zip(points, members, weights, strict=True)]
    )
    padded, padded_weights = torch.randn(3, 2, 20, 3, dtype=F64), torch.rand(3, 20, dtype=F64)
    for member, (point, worth) in enumerate(zip(points, weights, strict=True)):
        padded[member, :, : len(worth)], padded_weights[member, : len(worth)] = point, worth
    assert_close(LOSS(padded.flatten(1, 2), tim.collate(members), padded_weights), alone)
    graphs = Batch.from_data_list([x.to_pyg() for x in members])
    assert_close(LOSS(torch.cat(points, 1).flatten(0, 1), graphs, torch.cat(weights)), alone)


def test_no_tensor_has_an_entry_for_each_pair():
    class Largest(TorchDispatchMode):
        size = 0

        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            out = function(*args, **kwargs or {})
            self.size = max(self.size, out.numel() if isinstance(out, torch.Tensor) else 0)
            return out

    network = tim.Topology.random(3000, 9000)
    with Largest() as largest:
        LOSS(torch.randn(6000, 4, requires_grad=True), network).backward()
    assert largest.size == 9000 * 4


@pytest.mark.parametrize("train", [repair.by_trust_region, repair.by_adam])
@pytest.mark.parametrize("family", ["random_30", "random_60", "d2d_50"])
def test_the_best_of_eight_starts_comes_near_the_best_known(family, train):
    data = reference(family)
    networks, rank = tim.Topology(data["mask"][:3]), int(data["rank"])
    found = repair.from_starts(networks, rank, lambda *given: train(LOSS, *given))
    assert found.amax(0).sum() >= 0.95 * data["best_known"][:3].sum()


@pytest.mark.parametrize("weighted", [False, True])
def test_it_beats_random_points_under_the_same_repair(weighted):
    networks = tim.Topology.random(40, 260, batch=40)
    weights = torch.rand(40, 40) if weighted else None
    start = tim.LowRankFactors(40, 3, batch=40)()
    point = tim.minimize(
        lambda x: LOSS(x, networks, weights), start, max_steps=40, fused=True
    ).point
    random, trained = (
        tim.admit(networks, 3, weights=weights, start=x, effort=0) for x in (start, point)
    )
    assert trained.weight.sum() > 1.01 * random.weight.sum()


def test_half_precision_and_huge_weights_do_not_overflow():
    network, point = tim.Topology.random(400, 2000), torch.randn(800, 3)
    expected = LOSS(point, network)
    with torch.autocast("cpu", torch.float16):
        assert_close(LOSS(point, network), expected)
    for weights in (torch.full((400,), 200).half(), torch.full((400,), 1e38)):
        assert_close(LOSS(point, network, weights), expected)
