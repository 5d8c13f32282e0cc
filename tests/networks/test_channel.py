import math
import pickle

import numpy as np
import pytest
import torch
from benchmarks.peers import link_scheduling as peer
from torch.utils.data import DataLoader
from torch_geometric.loader import DataLoader as GraphLoader

import torch_tim as tim


def channel(users, batch=(), **options):
    return tim.Channel(torch.rand(*batch, users, users, dtype=torch.float64), 7.0, **options)


def assert_same(found, expected):
    for name in ("gains", "snr_db", "conflicts", "present", "positions"):
        torch.testing.assert_close(getattr(found, name), getattr(expected, name))
    assert found.labels == expected.labels


@pytest.mark.parametrize("rank", [1, 3])
def test_sinr_is_that_of_the_mmse_decoder(rank):
    network, V = channel(5), torch.randn(5, rank, dtype=torch.float64) / 2
    snr = rank * 10**0.7 * network.gains
    for i, found in enumerate(network.sinr(V)):
        noise = torch.eye(rank) + sum(snr[i, j] * V[j].outer(V[j]) for j in range(5) if j != i)
        assert found == pytest.approx(snr[i, i] * V[i] @ noise.inverse() @ V[i])
    loss = tim.SumRateLoss(3.0)(V, network, torch.arange(5.0))
    assert loss == pytest.approx(
        -(1 + network.sinr(V) / 10**0.3).log2() @ torch.arange(5.0).double() / rank
    )


@pytest.mark.parametrize("rank", [1, 2])
def test_the_loss_is_twice_differentiable_also_at_zero_power(rank):
    V, gains, weights = (torch.rand(2, 3, k, dtype=torch.float64) for k in (rank, 3, 1))
    V[0, 1], gains[1, 0, 2] = 0, 0
    inputs = [x.requires_grad_() for x in (V, gains, weights[..., 0])]

    def loss(V, gains, weights):
        return tim.SumRateLoss(2.0)(V, tim.Channel(gains, 5), weights)

    assert torch.autograd.gradcheck(loss, inputs) and torch.autograd.gradgradcheck(loss, inputs)


def test_float32_keeps_the_noise_beside_strong_interference():
    network = tim.Channel(torch.ones(2, 2), 120)
    found = network.sinr(torch.tensor([[0.6, 0.8], [0.8, -0.6]]))
    assert found.dtype == torch.float32 and found.tolist() == pytest.approx([2e12] * 2, rel=1e-3)


def test_batches_padding_pickles_and_pyg():
    conflicts = torch.tensor([[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    small = channel(3, labels="abc", positions=torch.rand(3, 2), conflicts=conflicts)
    large = channel(5, labels="vwxyz", positions=torch.rand(5, 2))
    (batch,) = DataLoader([small, large], batch_size=2)
    assert batch.present.sum(-1).tolist() == [3, 5] and not batch.gains[0, 3:].any()
    assert batch.conflicts[0].nonzero().tolist() == [[0, 1], [1, 0]]
    assert_same(batch[1], large)
    assert_same(pickle.loads(pickle.dumps(batch)).to("cpu"), batch)
    assert_same(tim.Channel.from_pyg(small.to_pyg()), small)
    (graphs,) = GraphLoader([small.to_pyg(), large.to_pyg()], batch_size=2)
    assert_same(tim.Channel.from_pyg(graphs), batch)
    V = torch.rand(2, 5, 2, dtype=torch.float64)
    assert tim.SumRateLoss()(V, graphs)[0] == pytest.approx(tim.SumRateLoss()(V[0, :3], small))


def test_a_topology_from_gains():
    layout = tim.d2d_layout(12, batch=2, seed=0)
    found = tim.Channel(layout.gains, 100).topology(margin_db=20)
    assert torch.equal(found.mask, layout.topology.mask)


def test_from_nodes():
    nan, inf = math.nan, math.inf
    gains_db = [[nan, -10, -20, -30], [-40, 0, -inf, -50], [-60, nan, 0, -70], [-80, -90, 10, 0]]
    flows = [("a", "b"), ("c", "d"), ("b", "a")]
    found = tim.Channel.from_nodes(gains_db, flows, 100, labels="abcd")
    assert found.labels == ["a->b", "c->d", "b->a"]
    assert found.conflicts.nonzero().tolist() == [[0, 2], [2, 0]]
    expected = [[1e-4, 0, 10], [1e-8, 10, 1e-9], [10, 1e-2, 1e-1]]
    np.testing.assert_allclose(found.gains, expected, rtol=1e-5)
    numbered = tim.Channel.from_nodes(gains_db, [(0, 1), (2, 3), (1, 0)], 100)
    assert torch.equal(numbered.gains, found.gains)


@pytest.mark.parametrize(
    "make, named",
    [
        (lambda: tim.Channel([[1, -80.0], [0, 1]], 0), "not dB; got -80"),
        (lambda: tim.Channel([[1, -1e-9], [0, 1]], 0), "not dB"),
        (lambda: tim.Channel([[1, math.nan], [0, 1]], 0), "got nan"),
        (lambda: tim.Channel([[math.inf]], 0), "got inf"),
        (lambda: tim.Channel([[1]], math.nan), "snr_db must be finite"),
        (lambda: tim.Channel([[1]], 1e10), "300 dB"),
        (lambda: tim.Channel(torch.ones(2, 3), 0), r"\(2, 3\)"),
        (lambda: tim.Channel.from_nodes(torch.ones(3, 3), [(0, 7)], 0), "node 7"),
        (lambda: tim.Channel.from_nodes(torch.ones(3, 3), [(0, -1)], 0), "node -1"),
        (lambda: tim.Channel.from_nodes(torch.ones(3, 3), [(1, 1)], 0), "node 1 to itself"),
        (lambda: tim.Channel.from_nodes(torch.ones(2, 2), ["az"], 0, "ab"), "node 'z'"),
        (lambda: channel(3).sinr(torch.ones(3)), "precoders must have shape"),
    ],
)
def test_bad_input_is_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()


def test_the_link_layout_is_that_of_the_literature():
    layout = tim.link_layout(50, batch=100, seed=0)
    lengths = (layout.transmitters - layout.receivers).norm(dim=-1)
    assert lengths.min() >= 2 and lengths.max() <= 65
    assert layout.receivers.min() >= 0 and layout.receivers.max() <= 500
    ours, theirs = 10 * np.log10(layout.gains.numpy()) + 142, 10 * np.log10(peer.layouts(100))
    for pick in (np.ravel, lambda x: x.diagonal(0, 1, 2)):
        quartiles = (np.quantile(pick(x), [0.25, 0.5, 0.75]) for x in (ours, theirs))
        np.testing.assert_allclose(*quartiles, atol=0.6)
