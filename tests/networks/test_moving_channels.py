"""Channels with fading, samples, and a level for each radio."""

import math
import pickle

import numpy as np
import pytest
import scipy.special
import torch
from torch_geometric.loader import DataLoader as GraphLoader

import torch_tim as tim


def make(kind, users):
    samples = torch.rand(6, users, users, dtype=torch.float64) * (torch.rand(users, users) > 0.3)
    levels = {"power_db": torch.randn(users), "noise_db": 2.0} if users > 3 else {}
    if kind == "samples":
        return tim.Channel.from_samples(samples, 7, conflicts=torch.eye(users).roll(1, 0), **levels)
    return tim.Channel(samples[0], 7, fading=kind, **levels)


def assert_same(found, expected):
    for name in ("gains", "samples", "snr_db", "power_db", "noise_db", "conflicts", "present"):
        torch.testing.assert_close(getattr(found, name), getattr(expected, name))
    assert found.fading == expected.fading


@pytest.mark.parametrize("kind", [None, "rayleigh", "samples"])
def test_batches_padding_pickles_and_pyg(kind):
    small, large = make(kind, 3), make(kind, 5)
    batch = tim.collate([small, large])
    assert_same(batch[1], large)
    assert_same(batch[torch.tensor([[1, 0]])][0, 0], large)
    assert not batch.gains[0, 3:].any() and batch.power_db[0].tolist() == [0] * 5
    assert_same(pickle.loads(pickle.dumps(batch)).to("cpu"), batch)
    assert_same(tim.Channel.from_pyg(large.to_pyg()), large)
    (graphs,) = GraphLoader([small.to_pyg(), large.to_pyg()], batch_size=2)
    assert_same(tim.Channel.from_pyg(graphs), batch)


def test_a_batch_cannot_hide_how_a_member_moves():
    members = [make(kind, 3) for kind in (None, "rayleigh", "samples")]
    for other in members[1:]:
        with pytest.raises(ValueError, match="move alike"):
            tim.collate([members[0], other])
        (graphs,) = GraphLoader([members[0].to_pyg(), other.to_pyg()], batch_size=2)
        with pytest.raises(ValueError, match=r"move alike|lacks edge_samples"):
            tim.Channel.from_pyg(graphs)


def test_coefficients():
    h = torch.randn(4, 3, 3, dtype=torch.complex64, requires_grad=True)
    channel = tim.Channel.from_coefficients(h, 0)
    torch.testing.assert_close(channel.gains, h.abs() ** 2)
    torch.testing.assert_close(torch.autograd.grad(channel.gains.sum(), h)[0], 2 * h)
    sampled = tim.Channel.from_coefficients(h.detach().numpy(), 0, samples=True)
    torch.testing.assert_close(sampled.gains, channel.gains.mean(0))
    assert tim.Channel.from_coefficients([[-3]], 0).gains.item() == 9
    assert tim.Channel.from_coefficients([[3 + 4j]], 0).gains.item() == 25


def test_draws():
    fading = tim.Channel(torch.tensor([[[2.0]], [[5.0]]]), 0, fading="rayleigh")
    drawn = fading.draw(20_000, seed=0)
    assert drawn.fading is None and torch.equal(drawn.gains, fading.draw(20_000, seed=0).gains)
    for moment in (drawn.gains.mean(0), drawn.gains.std(0)):
        torch.testing.assert_close(moment, fading.gains, rtol=0.03, atol=0)
    drawn = tim.Channel.from_samples(torch.arange(6.0).view(2, 3, 1, 1), 0).draw(50)
    assert drawn.samples is None
    assert [set(x.tolist()) for x in drawn.gains.view(50, 2).T] == [{0, 1, 2}, {3, 4, 5}]


def test_flows_take_their_nodes_levels():
    gains_db, levels = -60 - torch.rand(5, 3, 3), {"power_db": [1, 2, 3], "noise_db": [4, 5, 6]}
    found = tim.Channel.from_nodes(gains_db, [(0, 1), (2, 0)], 100, samples=True, **levels)
    assert found.power_db.tolist() == [1, 3] and found.noise_db.tolist() == [5, 4]
    torch.testing.assert_close(found.samples[:, 0, 1], 10 ** (gains_db[:, 1, 2] / 10))


def test_one_power_a_user_in_snr_db_gets_a_warning():
    with pytest.warns(UserWarning, match="power_db"):
        assert tim.Channel(torch.ones(3, 3), [1, 2, 3]).batch_shape == (3,)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: tim.Channel([[1]], 0, fading="rice"), "'rice'"),
        (lambda: tim.Channel.from_samples([[[1]], [[math.nan]]], 0), "samples .* nan"),
        (lambda: tim.Channel.from_samples([[[2]], [[-1]]], 0), "samples .* not dB; got -1"),
        (lambda: tim.Channel.from_samples(torch.ones(3, 3), 0), r"\(3, 3\)"),
        (lambda: tim.Channel.from_samples(torch.ones(3, 3, 9), 0), r"\(3, 3, 9\)"),
        (lambda: tim.Channel.from_samples(torch.ones(0, 3, 3), 0), r"\(0, 3, 3\)"),
        (lambda: tim.Channel.from_samples(torch.ones(2, 3, 3), 0, fading="rayleigh"), "own fading"),
        (lambda: tim.Channel(torch.ones(3, 3), 0, power_db=[1, 2]), r"power_db .* \(2,\)"),
        (lambda: tim.Channel(torch.ones(3, 3), 0, noise_db=math.inf), "noise_db must be finite"),
        (lambda: tim.Channel(torch.ones(3, 3), 100, noise_db=-250), "300 dB"),
        (lambda: tim.Channel(np.ones((2, 2), complex), 0), "from_coefficients"),
    ],
)
def test_bad_input_is_named(make, named):
    with pytest.raises((ValueError, TypeError), match=named):
        make()


@pytest.mark.parametrize("snr_db", [-60, -10, 0, 20, 90, 250])
def test_the_expected_rate_of_one_link_is_its_closed_form(snr_db):
    inverse = 10 ** (-snr_db / 10)
    expected = scipy.special.hyperu(1, 1, inverse) / math.log(2)  # exp(x) E1(x)
    found = tim.SumRateLoss()([[1.0]], tim.Channel([[1.0]], snr_db, fading="rayleigh"))
    assert -found.item() == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("kind", ["rayleigh", "samples"])
def test_the_expected_rate_agrees_with_simulation(kind, rank):
    channel, V = make(kind, 5), torch.randn(5, rank, dtype=torch.float64)
    scale = rank * 10 ** ((7 + channel.power_db - channel.noise_db[:, None]) / 10)
    states = channel.draw(200_000, seed=0).gains if channel.samples is None else channel.samples
    total = 0
    for i, snr in enumerate(channel.gains * scale):
        noise = torch.eye(rank) + sum(snr[j] * V[j].outer(V[j]) for j in range(5) if j != i)
        u = noise.inverse() @ V[i]
        received = states[:, i] * scale[i] * (V @ u) ** 2 / (u @ u)
        sinr = received[:, i] / (1 + received.sum(1) - received[:, i])
        total += torch.log2(1 + sinr / 10**0.2).mean() / rank
    tolerance = 5e-3 if kind == "rayleigh" else 1e-9
    assert -tim.SumRateLoss(2)(V, channel).item() == pytest.approx(total.item(), rel=tolerance)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("kind", ["rayleigh", "samples"])
def test_the_expected_rate_is_differentiable_also_at_zero_power(kind, rank):
    V, gains, power_db = (
        torch.rand(*x, dtype=torch.float64) for x in ((2, 3, rank), (4, 3, 3), (3,))
    )
    V[0, 1], gains[:, 0, 2] = 0, 0

    def loss(V, gains, power_db):
        if kind == "samples":
            return tim.SumRateLoss(2.0)(V, tim.Channel.from_samples(gains, 5, power_db=power_db))
        return tim.SumRateLoss(2.0)(V, tim.Channel(gains[0], 5, fading=kind, power_db=power_db))

    assert torch.autograd.gradcheck(loss, [x.requires_grad_() for x in (V, gains, power_db)])


def test_one_value_a_node_of_a_batch():
    members = [make(None, 3), make(None, 5)]
    (graphs,) = GraphLoader([x.to_pyg() for x in members], batch_size=2)
    V, weights = torch.rand(8, 1, dtype=torch.float64), torch.rand(8)
    parts = list(zip(members, V.split([3, 5]), weights.split([3, 5]), strict=True))
    expected = torch.stack([tim.SumRateLoss()(v, member, w) for member, v, w in parts])
    for precoders in (V, V[:, 0]):
        torch.testing.assert_close(tim.SumRateLoss()(precoders, graphs, weights), expected)
    expected = torch.stack([tim.maximize_rate(member, w).objective for member, _, w in parts])
    torch.testing.assert_close(tim.maximize_rate(graphs, weights).objective, expected)
    expected = torch.stack([tim.admit_at_sinr(x, 2, 0, weights=w).weight for x, _, w in parts])
    torch.testing.assert_close(tim.admit_at_sinr(graphs, 2, 0, weights=weights).weight, expected)
