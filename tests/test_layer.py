import numpy as np
import pytest
import torch
from support import rows

import torch_tim as tim
from torch_tim._nn import layer as layer_module


def gradient(layer, weights, topology):
    weights = weights.clone().requires_grad_()
    (layer(weights, topology) * torch.arange(weights.shape[-1])).sum().backward()
    return weights.grad


def test_mean_gradient_is_that_of_the_smoothed_decision():
    # Two users in conflict, far from zero: P(first wins) = Phi((w0 - w1) / (sigma sqrt 2)).
    # A third is alone and near zero: P(admitted) = Phi(w2 / sigma).
    weights, sigma = torch.tensor([5.3, 5.0, 0.2], requires_grad=True), 0.5
    normal, worth = torch.distributions.Normal(0, 1), torch.tensor([2.0, 0.5, -1.0])
    first = normal.cdf((weights[0] - weights[1]) / (sigma * 2**0.5))
    (exact,) = torch.autograd.grad(
        torch.stack([first, 1 - first, normal.cdf(weights[2] / sigma)]) @ worth, weights
    )
    (
        tim.AdmissionLayer(1, sigma=sigma, samples=200_000)(weights, rows("010 000 000")) @ worth
    ).backward()
    torch.testing.assert_close(weights.grad, exact, rtol=0, atol=0.02)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_forward_is_the_verified_decision_under_autocast(dtype):
    networks, weights = tim.Topology.random(8, 28, batch=5), torch.randn(5, 8).to(dtype)
    with torch.autocast("cpu"):
        decision, result = tim.AdmissionLayer(2)(
            weights.requires_grad_(), networks, return_result=True
        )
    decision.sum().backward()
    assert decision.dtype == weights.grad.dtype == dtype and result.verified.all()
    assert torch.equal(decision.bool(), tim.admit(networks, 2, weights=weights).admitted)


def test_noise_is_fixed_in_eval_and_resumes_from_the_state_dict():
    networks, weights = tim.Topology.random(8, 28, batch=5), torch.rand(5, 8)
    layer = tim.AdmissionLayer(2)
    assert not torch.equal(gradient(layer, weights, networks), gradient(layer, weights, networks))
    assert torch.equal(
        gradient(layer.eval(), weights, networks), gradient(layer, weights, networks)
    )
    layer, resumed = tim.AdmissionLayer(2, seed=3), tim.AdmissionLayer(2, seed=3)
    gradient(layer, weights, networks)
    resumed.load_state_dict(layer.state_dict())
    assert torch.equal(gradient(layer, weights, networks), gradient(resumed, weights, networks))


def test_one_solve_without_backward(monkeypatch):
    calls = []
    monkeypatch.setattr(layer_module, "admit", lambda *a: calls.append(a) or tim.admit(*a))
    with torch.no_grad():
        tim.AdmissionLayer(2)(torch.rand(8, requires_grad=True), tim.Topology.random(8, 28))
    assert len(calls) == 1


def test_padding_gets_no_gradient_and_shared_weights_get_the_sum():
    batch = tim.collate([tim.Topology.random(4, 8), tim.Topology.random(6, 20)])
    layer, weights = tim.AdmissionLayer(2).eval(), torch.rand(6)
    apart = gradient(layer, weights.expand(2, 6), batch)
    assert (apart[0, 4:] == 0).all() and apart.abs().sum() > 0
    torch.testing.assert_close(gradient(layer, weights, batch), apart.sum(0))


@pytest.mark.parametrize("rank", [2, 4])
def test_fair_scheduler_serves_everyone_and_beats_colouring(rank):
    networks, logs = tim.Topology.random(8, 45, batch=40), {}
    for method in ("auto", "coloring"):
        scheduler = tim.ProportionalFairScheduler(networks, rank, method)
        served = sum(scheduler.step().admitted.double() for _ in range(150))
        torch.testing.assert_close(scheduler.throughput, served / 150 / rank)
        assert served.min() > 0
        logs[method] = scheduler.throughput.log().sum(-1)
    assert logs["auto"].sum() > logs["coloring"].sum()
    assert (logs["auto"] >= logs["coloring"] - 0.01).all()


def test_fair_shares_on_a_star_are_the_known_optimum():
    # The hub excludes three leaves, so log x + 3 log(1 - x) peaks at x = 1/4.
    scheduler = tim.ProportionalFairScheduler(rows("0111 0000 0000 0000"), 1, horizon=200)
    for _ in range(400):
        scheduler.step()
    np.testing.assert_allclose(scheduler.throughput, [0.25, 0.75, 0.75, 0.75], atol=0.01)
