import itertools

import numpy as np
import pytest
import scipy.optimize
import torch
from slot_oracle import random_gains

import torch_tim as tim
from torch_tim._methods.finite_snr.rates import rate_floors
from torch_tim._methods.finite_snr.rates.rate_model import RateModel


def rates(snr, power):
    signal = snr.diagonal() * power
    return np.log2(1 + signal / (1 + snr @ power - signal))


@pytest.mark.parametrize("snr_db", [-30, 10, 60, 150])
@pytest.mark.parametrize("seed", range(8))
def test_the_least_sinr_equals_the_closed_form(seed, snr_db):
    users = 1 + 3 * seed
    gains = random_gains(seed, users)
    if seed % 2:  # parts that do not hear each other, or only one way
        gains = np.triu(gains) * (np.arange(users) % 2 == np.arange(users)[:, None] % 2)
    own = gains.diagonal()
    cross, noise = (gains - np.diag(own)) / own[:, None], 10 ** (-snr_db / 10) / own
    radii = [abs(np.linalg.eigvals(cross + np.outer(noise, e))).max() for e in np.eye(users)]
    result = tim.maximize_min_sinr(tim.Channel(gains, snr_db))
    assert result.verified and result.objective == result.sinr.min()
    assert result.objective.item() == pytest.approx(1 / max(radii), rel=1e-6)


def test_padding_does_not_count_and_conflicts_are_refused():
    channels = [tim.Channel(random_gains(x, x), 20) for x in (3, 5)]
    alone = [tim.maximize_min_sinr(x).objective.item() for x in channels]
    assert tim.maximize_min_sinr(tim.collate(channels)).objective.tolist() == pytest.approx(alone)
    with pytest.raises(ValueError, match="shortest_frame"):
        tim.maximize_min_sinr(tim.Channel(np.eye(2), 20, conflicts=[[0, 1], [1, 0]]))


@pytest.mark.parametrize("seed", range(16))
def test_floors_do_as_well_as_slsqp(seed):
    rng = np.random.default_rng(seed)
    snr, floors = 10 * rng.exponential(size=(6, 6)), rng.uniform(0, 0.3, 6) * (rng.random(6) < 0.8)
    result, best = tim.maximize_rate(tim.Channel(snr, 0), min_rate=floors), 0
    for start in rng.random((10, 6)):
        power = scipy.optimize.minimize(
            lambda p: -rates(snr, p).sum(),
            start,
            bounds=[(0, 1)] * 6,
            constraints={"type": "ineq", "fun": lambda p: rates(snr, p) - floors},
        ).x
        if (rates(snr, power) >= floors - 1e-6).all():
            best = max(best, rates(snr, power).sum())
    assert result.verified == (rates(snr, result.power.numpy()) >= floors - 1e-12).all()
    assert not best or (result.verified and result.sum_rate >= 0.995 * best)


def test_floors_can_be_met_up_to_the_best_least_rate():
    channel = tim.Channel(random_gains(0, 7), 25)
    edge = torch.log2(1 + tim.maximize_min_sinr(channel).objective)
    floors = edge * torch.tensor([[1 - 1e-7], [1 + 1e-7]], dtype=torch.float64).expand(2, 7)
    assert tim.maximize_rate(channel, min_rate=floors).verified.tolist() == [True, False]


def test_the_way_of_large_networks_is_about_as_good(monkeypatch):
    channel = tim.Channel(np.stack([random_gains(x, 12, -20) for x in range(3)]), 25)
    small = tim.maximize_rate(channel, min_rate=0.5)
    monkeypatch.setattr(rate_floors, "_SLSQP_USERS", 0)
    large = tim.maximize_rate(channel, min_rate=0.5, effort=0.3)
    assert large.verified.all() and (large.sum_rate >= 0.97 * small.sum_rate).all()


def test_floors_without_power_control_equal_brute_force():
    snr, floors = 100 * random_gains(3, 7), np.array([1.0, 0.5, 0, 0, 0, 0, 0])
    found = [rates(snr, np.array(x)) for x in itertools.product((0, 1), repeat=7)]
    result = tim.maximize_rate(tim.Channel(snr, 0), min_rate=floors, power_control=False)
    best = max(x.sum() for x in found if (x >= floors).all())
    assert result.verified and result.sum_rate.item() == pytest.approx(best)


def test_floors_keep_conflicts():
    channel = tim.Channel(np.diag([9.0, 1, 5]), 10, conflicts=[[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    result = tim.maximize_rate(channel, min_rate=[[0, 1, 0], [1, 1, 0]])
    assert result.verified.tolist() == [True, False] and result.admitted[0].tolist() == [0, 1, 1]


@pytest.mark.parametrize("kind", ["rayleigh", "samples"])
def test_floors_are_on_expected_rates(kind):
    channel = tim.Channel(random_gains(2, 5, -8), 20, fading="rayleigh")
    if kind == "samples":
        channel = tim.Channel.from_samples(channel.draw(50, seed=0).gains, 20)
    free, floored = (tim.maximize_rate(channel, min_rate=x, effort=0.3) for x in (None, 0.4))
    assert free.rate.min() < 0.4 and floored.verified
    assert floored.rate.min().item() == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize("fades", [False, True])
def test_the_slopes_equal_differences(fades):
    rng = np.random.default_rng(0)
    model, power = RateModel(10 * rng.random((4, 4, 1 if fades else 3)), 2.0, fades), rng.random(4)
    differences = scipy.optimize.approx_fprime(power, model)
    np.testing.assert_allclose(model.with_slopes(power)[1], differences, rtol=1e-4)


def test_a_negative_floor_is_refused():
    with pytest.raises(ValueError, match="min_rate"):
        tim.maximize_rate(tim.Channel(np.eye(2), 10), min_rate=-1)


@pytest.mark.parametrize("seed", range(30))
def test_floors_that_some_powers_meet_are_met_on_moving_gains(seed):
    rng = np.random.default_rng(seed)
    gains = random_gains(seed, 4) * ((rng.random((4, 4)) < 0.2 + seed / 30) | np.eye(4, dtype=bool))
    channel = tim.Channel(gains, rng.uniform(0, 100), fading="rayleigh")
    if seed % 2:
        channel = tim.Channel.from_samples(channel.draw(20, seed=0).gains, channel.snr_db)
    amplitudes, each = torch.tensor(10 ** rng.uniform(-1, 0, (4, 1))), torch.eye(4).double()
    floors = -0.9999 * tim.SumRateLoss()(amplitudes, channel, each)
    assert tim.maximize_rate(channel, min_rate=floors, effort=0.1).verified
