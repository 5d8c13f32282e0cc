"""The layer on a channel, whose perturbed copies share their work, against solving each afresh."""

import pytest
import torch

import torch_tim as tim


def step(channel, rank, **options):
    generator = torch.Generator().manual_seed(0)
    weights = 0.2 + torch.rand(channel.present.shape, dtype=torch.float64, generator=generator)
    weights[..., 0] = -0.1  # only noise admits this user
    layer = tim.AdmissionLayer(rank, sigma=0.2, target_db=10, **options).eval()
    decision, result = layer(weights.requires_grad_(), channel, return_result=True)
    assert result.verified.all() and torch.equal(decision > 0, result.admitted)
    incoming = torch.randn(weights.shape, dtype=torch.float64, generator=generator)
    return result.weight.sum(), torch.autograd.grad(decision, weights, incoming)[0].flatten()


def d2d(users, batch, seed=0, **options):
    return tim.Channel(tim.d2d_layout(users, batch, seed, density=600).gains, 115, **options)


@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize(("users", "rank"), [(10, 1), (10, 2), (30, 1)])
def test_where_the_search_is_exact_so_is_the_gradient(users, rank, power_control):
    conflicts = tim.Topology.random(users, 8, seed=0)
    members = [d2d(users, None, conflicts=conflicts.mask), d2d(users - 3, None, seed=1)]
    options = {"method": "slots", "power_control": power_control}
    shared, afresh = (step(tim.collate(members), rank, quick=x, **options) for x in (None, False))
    torch.testing.assert_close(shared, afresh)
    assert shared[1].any() and not shared[1][-3:].any()


@pytest.mark.parametrize("kind", ["fixed", "rayleigh", "samples"])
def test_annealing_gives_nearly_the_weight_and_the_direction(kind):
    channel = d2d(20, 6, fading=None if kind == "fixed" else "rayleigh")
    if kind == "samples":
        channel = tim.Channel.from_samples(channel.draw(30, seed=0).gains.transpose(0, 1), 115)
    options = {"method": "slots", "outage": None if kind == "fixed" else 0.2}
    weight, gradient = step(channel, 2, **options)
    best, expected = step(channel, 2, quick=False, effort=0.1, **options)
    assert weight > 0.97 * best
    assert torch.cosine_similarity(gradient, expected, 0) > 0.6


def test_a_network_that_can_serve_nobody_has_no_gradient():
    weight, gradient = step(tim.Channel(torch.ones(2, 20, 20), -20), 2)
    assert weight == 0 and not gradient.any()
