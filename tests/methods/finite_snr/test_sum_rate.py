"""`maximize_rate` against a grid of powers, and against FPLinQ."""

import itertools

import numpy as np
import pytest
import torch
from benchmarks.peers import link_scheduling as peer

import torch_tim as tim


@pytest.mark.parametrize(
    "users, levels", [(4, [0, *np.geomspace(1e-4, 1, 13)]), (8, [0, 1])], ids=["powers", "on-off"]
)
def test_no_point_of_a_grid_is_better(users, levels):
    snr = peer.layouts(20, users, side=150)
    weights = np.random.default_rng(0).uniform(0.2, 1, (20, users))
    result = tim.maximize_rate(
        tim.Channel(snr, 0), weights, gap_db=6, power_control=len(levels) > 2
    )
    grid = np.array(list(itertools.product(levels, repeat=users)))
    best = np.array([(peer.rates(x, grid) @ w).max() for x, w in zip(snr, weights, strict=True)])
    np.testing.assert_allclose(result.rate, peer.rates(snr, result.power.numpy()), atol=1e-9)
    shares = (result.rate.numpy() * weights).sum(-1) / best
    assert result.verified.all() and shares.mean() > 0.999 and shares.min() > 0.98
    assert len(levels) > 2 or set(result.power.unique().tolist()) == {0, 1}


@pytest.mark.parametrize("side", [500, 1000])
def test_it_beats_fplinq(side):
    snr = peer.layouts(60, side=side, seed=1)

    def share(powers, **options):
        result = tim.maximize_rate(tim.Channel(snr, 0), gap_db=peer.GAP_DB, **options)
        return (result.sum_rate.numpy() / peer.rates(snr, powers).sum(-1)).mean()

    assert share(peer.fplinq(snr)) > 1.02 and share(peer.fplinq(snr), effort=0.01) > 1
    assert share(peer.fplinq(snr, gap_db=0) > 0.25, power_control=False) > 1.03


def test_users_without_a_gain_or_a_weight_stay_silent():
    result = tim.maximize_rate(tim.Channel(np.diag([0, 3, 3, 1e-9]), 0), [1, 1, -1, 1])
    assert result.power.tolist() == [0, 1, 0, 1] and result.rate[1] == pytest.approx(2)


def test_the_fair_scheduler_beats_fplinq_under_the_same_weights():
    snr, served = peer.layouts(2, 20, side=300), np.zeros((2, 20))
    scheduler = tim.ProportionalFairScheduler(tim.Channel(snr, 0), gap_db=peer.GAP_DB)
    total = 0
    for _ in range(100):
        total += scheduler.step().rate
        with np.errstate(all="ignore"):
            served += peer.rates(
                snr, np.nan_to_num(peer.fplinq(snr, np.log1p(1 / (served + 1e-6))))
            )
    np.testing.assert_allclose(scheduler.throughput, total / 100)
    assert (np.log(total.numpy()).sum(-1) > np.log(served).sum(-1)).all()


def test_it_is_never_below_the_best_pattern():
    snr = 10 * np.random.default_rng(0).exponential(size=(1000, 10, 10))
    patterns = np.array(list(itertools.product([0, 1], repeat=10)))
    best = np.array([peer.rates(x, patterns, gap_db=0).sum(-1).max() for x in snr])
    for power_control in (True, False):
        result = tim.maximize_rate(tim.Channel(snr, 0), power_control=power_control)
        assert (result.sum_rate.numpy() >= best * (1 - 1e-9)).all()


@pytest.mark.parametrize("users", [6, 30])
def test_it_is_never_below_the_best_user_alone(users):
    snr = 10 ** np.random.default_rng(0).uniform(0, 25, (300, users, users))
    result = tim.maximize_rate(tim.Channel(snr, 0), effort=0.1)
    assert (result.sum_rate.numpy() >= np.log2(1 + snr.diagonal(0, 1, 2).max(1)) - 1e-9).all()


@pytest.mark.parametrize("kind", ["rayleigh", "samples"])
def test_on_gains_that_move_it_maximizes_the_expected_rate(kind):
    channel, loss = (
        tim.Channel(peer.layouts(10, 7, side=120), 0, fading="rayleigh"),
        tim.SumRateLoss(3),
    )
    if kind == "samples":
        channel = tim.Channel.from_samples(channel.draw(40, 0).gains.transpose(0, 1), 0)
    result = tim.maximize_rate(channel, gap_db=3)
    torch.testing.assert_close(result.sum_rate, -loss(result.signals, channel))
    patterns = torch.tensor(list(itertools.product([0.0, 1.0], repeat=7)))[:, None, :, None]
    on_means = tim.maximize_rate(tim.Channel(channel.gains, 0), gap_db=3)
    for rival in (-loss(patterns, channel).amin(0), -loss(on_means.signals, channel)):
        assert (result.sum_rate >= rival * (1 - 1e-4)).all()
    amplitudes = result.signals.clone().requires_grad_()
    optimizer = torch.optim.Adam([amplitudes], 0.002)
    for _ in range(100):
        optimizer.zero_grad()
        loss(amplitudes.clamp(0, 1), channel).sum().backward()
        optimizer.step()
    assert (result.sum_rate >= -0.998 * loss(amplitudes.clamp(0, 1), channel)).all()


@pytest.mark.parametrize("effort", [1e-4, 0.01, 1])
def test_it_is_never_below_fplinq(effort):
    rng = np.random.default_rng(0)
    for gains in (rng.exponential(10, (100, 20, 20)), peer.layouts(40, 30, side=300, seed=2)):
        dense, weights = tim.Channel(gains, 0), rng.random(gains.shape[:2])
        for channel in (dense, dense.sparse(6)):
            rival = channel.rates(tim.baselines.fplinq(channel, weights, gap_db=3), 3).numpy()
            found = tim.maximize_rate(channel, weights, gap_db=3, effort=effort).objective.numpy()
            assert (found >= (weights * rival).sum(-1) * (1 - 1e-9)).all()
