"""Sparse channels against dense ones, and against sums written by hand."""

import pickle

import numpy as np
import pytest
import torch
from support import DATA

import torch_tim as tim
from torch_tim._methods.finite_snr.rates import sum_rate

GAINS = tim.link_layout(12, batch=3, seed=0, side=200).gains
LEVELS = {"power_db": torch.linspace(-3, 0, 12), "noise_db": torch.linspace(0, 2, 12)}
POWER = torch.rand(3, 12, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def test_rates_are_those_of_a_sum_by_hand():
    own, ends, gains = [3.0, 2, 5], [[0, 2, 1], [1, 1, 2]], [1.0, 0.5, 4]
    channel = tim.Channel.from_edges(own, ends, gains, 10, rest=[0.1, 0, 0.2])
    sinr = np.array([30 / 2, 10 / (1 + 10 + 1), 10 / (3 + 20)])
    np.testing.assert_allclose(channel.rates([1, 0.5, 0.2], 3), np.log2(1 + sinr / 10**0.3))


@pytest.mark.parametrize("fading", [None, "rayleigh"])
def test_all_edges_give_the_dense_rates_and_fewer_give_no_more(fading):
    dense = tim.Channel(GAINS, 142, fading=fading, **LEVELS)
    true, signals = dense.rates(POWER, 6), torch.rand(3, 12, 2).double() / 2
    torch.testing.assert_close(dense.sparse(11).rates(POWER, 6), true)
    loss = tim.SumRateLoss(6)
    torch.testing.assert_close(loss(signals, dense.sparse(11)), loss(signals, dense))
    torch.testing.assert_close(-loss(POWER.sqrt()[..., None], dense), true.sum(-1))
    for neighbours in (0, 3, 8):
        assert (dense.sparse(neighbours).rates(POWER, 6) <= true * (1 + 1e-9)).all()
        assert (dense.sparse(neighbours, rest=0).rates(POWER, 6) >= true * (1 - 1e-9)).all()
        assert (dense.sparse(neighbours).sinr(signals) <= dense.sinr(signals) * (1 + 1e-9)).all()
    twice, once = dense.sparse(8).sparse(3), dense.sparse(3)
    torch.testing.assert_close(twice.rates(POWER), once.rates(POWER))


def test_rates_pass_gradcheck():
    ends = torch.tensor([[0, 2, 1], [1, 1, 2]])

    def rates(own, gains, rest, power):
        return tim.Channel.from_edges(own, ends, gains, 5, rest=rest).rates(power, 2)

    assert torch.autograd.gradcheck(
        rates, [torch.rand(3).double().requires_grad_() for _ in "1234"]
    )


def test_batches_pyg_and_pickles_keep_the_rates():
    members = [tim.Channel(GAINS[0], 142).sparse(4), tim.Channel(GAINS[1, :7, :7], 140).sparse(2)]
    batch = tim.collate(members)
    expected = batch.rates(POWER[:2])
    torch.testing.assert_close(expected[1, :7], members[1].rates(POWER[1, :7]))
    for form in (tim.Channel.from_pyg(batch.to_pyg()), pickle.loads(pickle.dumps(batch))):
        assert form.is_sparse
        torch.testing.assert_close(form.rates(POWER[:2]), expected)


CALLS = {
    "allocation": lambda channel: tim.admit_at_sinr(channel, 2, 10, "slots"),
    "frame": lambda channel: tim.shortest_frame(channel, 10),
    "rate": lambda channel: tim.maximize_rate(channel, gap_db=6),
    "floors": lambda channel: tim.maximize_rate(channel, min_rate=0.01),
    "least": tim.maximize_min_sinr,
}


@pytest.mark.parametrize("call", CALLS)
def test_each_call_takes_one_and_its_result_saves(call, tmp_path):
    dense = tim.Channel(GAINS, 142, **LEVELS)
    whole = CALLS[call](dense.sparse(11)).objective
    torch.testing.assert_close(whole, CALLS[call](dense).objective, rtol=0.01, atol=0)
    result = CALLS[call](dense.sparse(8))
    result.save(tmp_path / "kept.npz")
    found = tim.load_result(tmp_path / "kept.npz")
    assert found.channel.is_sparse and found.verified.all() and found.power.equal(result.power)
    torch.testing.assert_close(found.objective, result.objective)
    if result.target_db is not None:
        assert (tim.reliability(result, dense)[result.admitted] == 1).all()


@pytest.mark.parametrize("name", ["allocation_v3", "frame_v2"])
def test_the_stored_samples_open(name):
    found, stored = tim.load_result(DATA / f"{name}.npz"), np.load(DATA / f"{name}.npz")
    assert found.verified.all() and (found.power.numpy() == stored["power"]).all()
    assert (found.channel.edges.edge_gains.numpy() == stored["edge_gains"]).all()


def test_past_the_dense_limit_some_calls_work_and_the_others_say_which(tmp_path):
    channel = tim.Channel(tim.link_layout(6000, seed=0, side=5500, neighbours=8).gains, 142)
    result = tim.maximize_rate(channel, effort=0.1)
    assert result.verified and result.sum_rate > channel.rates(tim.baselines.fplinq(channel)).sum()
    assert tim.maximize_rate(channel, start=result, effort=0).power.equal(result.power)
    result.save(tmp_path / "kept.npz")
    assert tim.load_result(tmp_path / "kept.npz").sum_rate == result.sum_rate
    scheduler = tim.ProportionalFairScheduler(channel, effort=0.1)
    assert scheduler.step().verified and scheduler.step().verified
    for name in CALLS.keys() - {"rate"}:
        with pytest.raises(ValueError, match=r"past the limit of 5,000.*maximize_rate"):
            CALLS[name](channel)


def test_a_sparse_layout_has_the_dense_ones_strongest_gains():
    dense, sparse = (tim.link_layout(200, seed=1, side=1000, neighbours=x) for x in (None, 6))
    expected = tim.Channel(dense.gains, 142).sparse(6).edges
    for ours, theirs in zip(sparse.gains[:3], expected, strict=False):
        torch.testing.assert_close(ours, theirs, atol=0, rtol=1e-9)
    torch.testing.assert_close(sparse.gains.rest, expected.rest, atol=0, rtol=0.3)


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ([[0, 2], [1, 0]], "holds 2, out of range for 2 users"),
        ([[0, -1], [1, 0]], "holds -1, out of range"),
        ([[0, 0], [1, 1]], "from 0 to 1 twice"),
        ([[0, 1], [1, 1]], "joins user 1 to itself"),
    ],
)
def test_bad_edges_are_named(ends, message):
    with pytest.raises(ValueError, match=message):
        tim.Channel.from_edges([1.0, 1], ends, [0.5, 0.5], 10)


def test_draws_have_the_square_of_the_correlation():
    channel = tim.Channel(2 * torch.ones(5, 5).double(), 10, fading="rayleigh")
    for form in (channel, channel.sparse(4)):
        gains = form.draw(20_000, 0, correlation=0.8).gains.numpy()
        assert gains.mean() == pytest.approx(2, rel=0.02) == gains.std()
        for lag in (1, 3):
            found = np.corrcoef(gains[lag:].ravel(), gains[:-lag].ravel())[0, 1]
            assert found == pytest.approx(0.64**lag, abs=0.015)
    frozen = channel.draw(3, 0, correlation=1).gains
    assert frozen[0].equal(frozen[2])
    for wrong in (-0.1, 1.1, float("nan")):
        with pytest.raises(ValueError, match="correlation"):
            channel.draw(2, correlation=wrong)


def test_renumbering_a_large_channel_changes_nobodys_place(monkeypatch):
    edges = tim.link_layout(300, 2, seed=0, side=1200, neighbours=8).gains
    channel = tim.Channel(edges, 142, conflicts=tim.Topology.random(300, 200, seed=0))
    weights = torch.arange(300.0) % 4
    expected = tim.maximize_rate(channel, weights)
    monkeypatch.setattr(sum_rate, "_CACHED_USERS", 100)
    found = tim.maximize_rate(channel, weights, start=expected.power / 2)
    assert found.verified.all() and not found.admitted[:, ::4].any()
    torch.testing.assert_close(found.objective, expected.objective, rtol=0.01, atol=0)


def test_without_boost_the_rest_has_none_either():
    channel = tim.Channel.from_edges([1.0], [], [], 20, rest=0.1, fading="rayleigh")
    result = tim.admit_at_sinr(channel, 4, -3, outage=0.2, boost=False)
    torch.testing.assert_close(4 * result.rate, channel.rates(result.power))
    torch.testing.assert_close(-tim.SumRateLoss()(result, channel), result.sum_rate)
    for sinr in (channel.sinr(result), tim.sinr(result, channel)):
        torch.testing.assert_close(sinr, result.sinr)
