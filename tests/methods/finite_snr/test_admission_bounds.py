from pathlib import Path

import numpy as np
import pytest
from slot_oracle import fitting_sets, random_gains

import torch_tim as tim
from torch_tim._methods.finite_snr.slots import model

REFERENCE = Path(__file__).parents[2] / "data" / "reference"


@pytest.mark.parametrize("seed", range(24))
def test_one_slot_is_exact(seed):
    rng, gains, control = np.random.default_rng(seed), random_gains(seed, 14, -16), seed % 3 > 0
    conflicts = np.triu(rng.random((14, 14)) < 0.1 * (seed % 2), 1)
    conflicts, weights = conflicts | conflicts.T, rng.random(14) if seed % 4 else np.ones(14)
    channel = tim.Channel(gains, 10, conflicts=conflicts)
    result = tim.admit_at_sinr(channel, 1, 3, weights=weights, power_control=control)
    best = max(
        weights[list(x)].sum() for x in fitting_sets(10 * gains, 10**0.3, conflicts, control)
    )
    assert result.optimal and result.weight.item() == pytest.approx(best)


@pytest.mark.parametrize("kind", ["fixed", "rayleigh", "samples"])
@pytest.mark.parametrize("seed", range(8))
def test_no_bound_is_below_the_best_admission(seed, kind, monkeypatch):
    rng, gains = np.random.default_rng(seed), random_gains(seed, 10, -8 if kind == "fixed" else -16)
    channel = tim.Channel(gains, 20, fading=None if kind == "fixed" else "rayleigh")
    if kind == "samples":
        channel = tim.Channel.from_samples(channel.draw(40, seed=0).gains, 20)
    weights = (None, rng.integers(1, 4, 10), rng.random(10))[seed % 3]
    terms = {"outage": None if kind == "fixed" else 0.2, "power_control": seed % 4 > 0}
    exact = tim.admit_at_sinr(channel, 1 + seed % 2, 3, "slots", weights, **terms)
    monkeypatch.setattr(model, "EXACT_USERS", 0)  # the way of larger networks
    priced = tim.admit_at_sinr(channel, 1 + seed % 2, 3, "slots", weights, effort=2, **terms)
    assert exact.optimal and priced.upper_bound >= exact.weight * (1 - 1e-12)
    assert priced.upper_bound <= 1.2 * exact.weight or kind != "fixed"


def test_a_bound_on_slots_is_not_claimed_for_free_precoders():
    channel = tim.Channel(np.stack([random_gains(x, 8, -8) for x in range(20)]), 40)
    slots, free = (tim.admit_at_sinr(channel, 2, 5, x) for x in ("slots", "auto"))
    assert slots.optimal.all() and (free.count > slots.upper_bound).any()
    assert (free.upper_bound == 8).all() and free.optimal.tolist() == (free.count == 8).tolist()


def test_conflicts_bound_any_scheme():
    channel = tim.Channel(np.eye(20), 20, conflicts=~np.eye(20, dtype=bool))
    result = tim.admit_at_sinr(channel, 3, 5, weights=np.arange(20))
    assert result.optimal and result.upper_bound == 19 + 18 + 17


def test_reference_networks_are_proved():
    data = np.load(REFERENCE / "sinr_d2d_50.npz")
    channel = tim.Channel(10 ** (data["gains_db"].astype(float) / 10), data["snr_db"])
    assert tim.admit_at_sinr(channel, 1, data["target_db"]).optimal.all()
    result = tim.admit_at_sinr(channel[:2], 3, data["target_db"], "slots", effort=3)
    assert result.optimal.all() and result.count.tolist() == data["slots"][:2].tolist()
