import pytest
import torch
from support import rows

import torch_tim as tim
from torch_tim._problems.admission import decisions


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
    calls, search = [], decisions.search
    monkeypatch.setattr(decisions, "search", lambda *a: calls.append(a) or search(*a))
    with torch.no_grad():
        tim.AdmissionLayer(2)(torch.rand(8, requires_grad=True), tim.Topology.random(8, 28))
    assert len(calls) == 1


def test_padding_gets_no_gradient_and_shared_weights_get_the_sum():
    batch = tim.collate([tim.Topology.random(4, 8), tim.Topology.random(6, 20)])
    layer, weights = tim.AdmissionLayer(2).eval(), torch.rand(6)
    apart = gradient(layer, weights.expand(2, 6), batch)
    assert (apart[0, 4:] == 0).all() and apart.abs().sum() > 0
    torch.testing.assert_close(gradient(layer, weights, batch), apart.sum(0))


def test_a_channel_and_a_target():
    """Two users that drown each other: the heavier is served, as in a network of two links."""
    channel, gradients = tim.Channel(torch.ones(2, 2), 20), []
    for network, options in ((channel, {"target_db": 10}), (torch.ones(2, 2), {})):
        weights = torch.tensor([5.2, 5.0], requires_grad=True)
        decision = tim.AdmissionLayer(1, samples=200, seed=0, **options)(weights, network)
        decision[0].backward()
        assert decision.tolist() == [1, 0]
        gradients.append(weights.grad)
    torch.testing.assert_close(*gradients)
    with pytest.raises(ValueError, match="needs a target"):
        tim.AdmissionLayer(1)(weights, channel)


def step(networks, weights, rank, **options):
    weights = weights.clone().requires_grad_()
    layer = tim.AdmissionLayer(rank, samples=8, seed=0, **options)
    decision, result = layer(weights, networks, return_result=True)
    (decision * torch.linspace(0, 1, networks.users)).sum().backward()
    assert result.verified.all() and torch.equal(decision, layer(weights, networks))
    return result, weights.grad


@pytest.mark.parametrize("rank", [1, 3])
def test_quick_solves_follow_full_ones(rank):
    networks, weights = tim.d2d_layout(30, batch=6, seed=0).topology, torch.rand(6, 30).double()
    (quick, gradient), (full, exact) = (
        step(networks, weights, rank, quick=x) for x in (None, False)
    )
    assert torch.equal(full.admitted, tim.admit(networks, rank, weights=weights).admitted)
    assert (
        quick.upper_bound >= full.weight
    ).all() and quick.upper_bound.sum() < 1.1 * full.weight.sum()
    assert quick.weight.sum() >= tim.admit(networks, rank, "coloring", weights).weight.sum()
    assert torch.cosine_similarity(gradient.flatten(), exact.flatten(), 0) > (0.9, 0.999)[rank == 1]


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_quick_solves_on_a_mixed_padded_batch(rank):
    members = [tim.d2d_layout(k, seed=k).topology for k in (6, 40, 300)[: 2 + (rank == 4)]]
    members.append(tim.Topology.random(20, 120, seed=0))
    networks = tim.collate(members)
    weights = torch.rand(networks.present.shape).double()
    result, gradient = step(networks, weights, rank, min_gain=0.7, effort=0.05)
    assert not gradient[~networks.present].any() and (result.worst_gain >= 0.7).all()
    for member, worth, found in zip(members, weights, result.admitted, strict=True):
        alone = tim.AdmissionLayer(rank, min_gain=0.7, effort=0.05)(worth[: member.users], member)
        assert alone.tolist() == found[: member.users].tolist()


def test_a_channel_with_an_outage():
    """Under fading the second user is too unreliable, however heavy it is."""
    channel = tim.Channel(torch.tensor([[1, 1], [1, 0.2]]), 20, fading="rayleigh")
    weights = torch.tensor([0.2, 5.0], requires_grad=True)
    decision = tim.AdmissionLayer(1, samples=400, target_db=10, outage=0.1)(weights, channel)
    decision.sum().backward()
    assert decision.tolist() == [1, 0] and weights.grad[0] == pytest.approx(0.74, abs=0.2)
    with pytest.raises(ValueError, match="pass outage"):
        tim.AdmissionLayer(1, target_db=10)(weights, channel)
