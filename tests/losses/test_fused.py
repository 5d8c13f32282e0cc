"""Fused steps are the general path's steps, and serve only the very loss that offers them."""

import copy

import pytest
import torch
from torch.testing import assert_close

import torch_tim as tim
from torch_tim._losses import compiled

F64 = torch.float64
NETWORKS = tim.Topology.random(8, 45, batch=6, seed=0)
PADDED = tim.collate([tim.Topology.random(k, k * (k - 2), seed=k) for k in (6, 8, 7, 8, 5, 8)])
GENERATOR = torch.Generator().manual_seed(0)
WEIGHTS = 0.5 + torch.rand(6, 8, dtype=F64, generator=GENERATOR)
SOFT = NETWORKS.mask * torch.rand(6, 8, 8, dtype=F64, generator=GENERATOR)
OBJECTIVE, COMPLETION = tim.AdmissionObjective(), tim.LRMCLoss(0.01)

CASES = {
    "weights": (lambda x: OBJECTIVE(x, NETWORKS, WEIGHTS), (8, 3, 6)),
    "shared links and weights": (lambda x: OBJECTIVE(x, NETWORKS[0], WEIGHTS[0]), (8, 2, (2, 3))),
    "one network as a mask": (lambda x: OBJECTIVE(x, NETWORKS.mask[1]), (8, 3)),
    "soft": (lambda x: OBJECTIVE(x, SOFT, WEIGHTS), (8, 3, 6)),
    "soft and sparse": (lambda x: COMPLETION(x, SOFT.to_sparse()), (8, 3, 6)),
    "padded": (lambda x: OBJECTIVE(x, PADDED, WEIGHTS), (8, 3, 6)),
    "padded with a ridge": (lambda x: COMPLETION(x, PADDED), (8, 3, 6)),
    "no ridge": (lambda x: tim.LRMCLoss()(x, NETWORKS), (8, 2, 6)),
    "a wide rank": (lambda x: COMPLETION(x, NETWORKS), (8, 5, 6)),
    "full rank": (lambda x: COMPLETION(x, NETWORKS), (8, 8, 6)),
    "alignment": (lambda x: tim.AlignmentLoss()(x, PADDED, 50 * WEIGHTS - 30), (8, 3, 6)),
    "soft alignment": (lambda x: tim.AlignmentLoss()(x, SOFT), (8, 3, 6)),
    "large and sparse": (lambda x: OBJECTIVE(x, tim.Topology.random(900, 9000, seed=0)), (900, 3)),
}


def start(*shape, plain=False, **options):
    point = tim.LowRankFactors(*shape, seed=1, **options)()
    return point.detach().requires_grad_() if plain else point


def run(point, loss, steps, optimizer=None, **options):
    optimizer = optimizer or tim.RiemannianTrustRegion([point], **options)
    for _ in range(steps):
        optimizer.step(lambda: loss(point))
    return optimizer


def assert_agree(first, second):
    (point,), (other,) = first.state, second.state
    assert_close(point, other, rtol=0, atol=1e-9)
    assert torch.equal(first.status, second.status)
    for name in ("radius", "loss"):
        assert_close(first.state[point][name], second.state[other][name], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_both_paths_agree_for_ten_iterations(case, plain):
    loss, shape = CASES[case]
    fused, general = (run(start(*shape, plain=plain), loss, 10, fused=x) for x in (True, False))
    assert (fused.loss < loss(start(*shape)) - 1).all()
    assert_agree(fused, general)


@pytest.mark.parametrize("dtype", [torch.float32, F64])
@pytest.mark.parametrize("case", ["padded with a ridge", "a wide rank", "full rank"])
def test_both_paths_reach_the_same_verdict(case, dtype):
    loss, shape = CASES[case]
    fused, general = (
        run(start(*shape, dtype=dtype), loss, 90, fused=x, tolerance=0) for x in (True, False)
    )
    assert fused.converged.all() and general.converged.all() and fused.loss.dtype == dtype
    assert_close(fused.loss, general.loss, rtol=1e-3, atol=0)


@pytest.mark.parametrize("first", [True, False])
def test_a_state_dict_resumes_on_the_other_path(first):
    loss, shape = CASES["weights"]
    point = start(*shape)
    resumed = tim.RiemannianTrustRegion([point], fused=not first)
    resumed.load_state_dict(run(point, loss, 5, fused=first).state_dict())
    assert_agree(run(point, loss, 5, resumed), run(start(*shape), loss, 10, fused=first))
    assert resumed.fused is copy.deepcopy(resumed).fused is (not first)


def test_finished_members_cost_nothing_until_their_data_changes(monkeypatch):
    point, weights, seen = start(8, 3, 6), WEIGHTS.clone(), []
    optimizer = run(point, lambda x: OBJECTIVE(x, NETWORKS, weights), 400, tolerance=1e-4)
    assert optimizer.converged.all()
    for name in ("evaluate", "improve"):
        kernel = getattr(compiled, name)
        monkeypatch.setattr(compiled, name, lambda *a, k=kernel: seen.extend(a[1]) or k(*a))
    run(point, lambda x: OBJECTIVE(x, NETWORKS, weights), 2, optimizer)
    assert not seen
    weights.numpy()[2] *= torch.arange(8).numpy()
    point.data[4] += 0.1
    before = optimizer.step(lambda: OBJECTIVE(point, NETWORKS, weights))
    assert set(seen) == {2, 4} and optimizer.converged.tolist() == [1, 1, 0, 1, 0, 1]
    assert (optimizer.loss <= before).all()
    for links in (NETWORKS.transpose(), SOFT, SOFT / 2, SOFT.to_sparse(), SOFT.to_sparse() / 2):
        expected = OBJECTIVE(point, links, weights).detach()
        assert_close(optimizer.step(lambda x=links: OBJECTIVE(point, x, weights)), expected)


def penalty(point):
    U, V = point.chunk(2, -2)
    return (U @ V.mT).square().sum((-2, -1))


class Penalized(tim.LRMCLoss):
    def forward(self, point, topology):
        return super().forward(point, topology) + penalty(point)


def hooked(point):
    loss = tim.LRMCLoss(0.01)
    loss.register_forward_hook(lambda _, inputs, value: value + penalty(inputs[0]))
    return loss(point, NETWORKS)


def with_data_edited(point):
    loss = COMPLETION(point, NETWORKS)
    loss.data += 1
    return loss


def with_frozen_rows(point):
    (loss := COMPLETION(point, NETWORKS)).sum().backward()
    point.grad[:, :4] = 0
    return loss


def mapped(point):
    return torch.vmap(lambda w: OBJECTIVE(point, NETWORKS, w))(WEIGHTS[:2]).sum(0)


CHANGES = {
    "gradient": (with_frozen_rows, "its gradient"),
    "vmap": (mapped, "torch.func"),
    "doubled": (lambda x: 2 * COMPLETION(x, NETWORKS), "changes the loss"),
    "summed": (lambda x: COMPLETION(x, NETWORKS).sum(), "changes the loss"),
    "penalized": (lambda x: COMPLETION(x, NETWORKS) + penalty(x), "changes the loss"),
    "in place": (lambda x: COMPLETION(x, NETWORKS).add_(penalty(x)), "changes the loss"),
    "through data": (with_data_edited, "changes the loss"),
    "hook": (hooked, "changes the loss"),
    "subclass": (lambda x: Penalized(0.01)(x, NETWORKS), "subclass"),
    "another point": (lambda x: COMPLETION(2 * x, NETWORKS), "parameter of the optimizer"),
    "weights": (
        lambda x: OBJECTIVE(x, NETWORKS, 1 / (1 + penalty(x))[:, None].expand(6, 8)),
        "depend",
    ),
    "no loss of ours": (penalty, "no loss"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_closure_gets_the_minimum_of_what_it_returned(change):
    loss, reason = CHANGES[change]
    automatic, general = (run(start(8, 3, 6), loss, 6, fused=x) for x in (None, False))
    assert torch.equal(automatic.loss, general.loss)
    with pytest.raises(ValueError, match=f"fused=True, but .*{reason}"):
        run(start(8, 3, 6), loss, 1, fused=True)


def test_a_closure_may_call_backward_or_other_losses():
    weights = WEIGHTS.clone().requires_grad_()

    def loss(point):
        COMPLETION(point, NETWORKS)
        value = OBJECTIVE(point, NETWORKS, weights)
        value.sum().backward()
        return value

    plain = run(start(8, 3, 6), CASES["weights"][0], 1)
    assert_agree(run(start(8, 3, 6), loss, 1, fused=True), plain)
    (expected,) = torch.autograd.grad(OBJECTIVE(start(8, 3, 6), NETWORKS, weights).sum(), weights)
    assert_close(weights.grad, expected)


def test_bad_members_and_bad_shapes():
    point = start(8, 3, 6)
    point.data[0], point.data[1, :, 0] = torch.nan, 0
    optimizer = run(point, CASES["weights"][0], 3, fused=True)
    assert optimizer.status.tolist() == [4, 4, 0, 0, 0, 0]
    for links, weights in ((NETWORKS[:2], None), (NETWORKS, WEIGHTS[:, :7]), (SOFT + 1, None)):
        with pytest.raises(ValueError, match=r"batch shapes|must end in|\[0, 1\]"):
            optimizer.fused = None
            optimizer.step(lambda x=links, w=weights: OBJECTIVE(point, x, w))


def test_95_percent_of_stage_one_converges():
    networks = tim.Topology.random(8, 45, batch=200, seed=1)
    optimizer = run(start(8, 3, 200), lambda x: OBJECTIVE(x, networks), 500, tolerance=1e-6)
    assert optimizer.converged.double().mean() >= 0.95
