"""The method "gradient". What all methods owe is in `test_admit.py`."""

import numpy as np
import pytest
import torch
from support import assert_sound, reference

import torch_tim as tim
from torch_tim._methods.search import gated_descent, gradient


@pytest.mark.parametrize("family", ["random_30", "random_60", "d2d_50"])
def test_it_comes_near_the_best_known(family):
    data = reference(family)
    result = tim.admit(data["mask"], int(data["rank"]), "gradient")
    assert_sound(result, data["mask"])
    assert result.count.sum() >= 0.97 * data["best_known"].sum()


def test_with_weights_it_comes_near_the_proved_optimum():
    mask, weights = reference("eight_users")["mask"][:40], 1e6 * np.random.rand(40, 8) ** 2
    best, found = (tim.admit(mask, 3, method, weights) for method in ("auto", "gradient"))
    assert best.optimal.all() and found.weight.sum() >= 0.99 * best.weight.sum()
    assert (found.upper_bound >= best.weight * (1 - 1e-12)).all()


@pytest.mark.parametrize("min_gain", [0.8, 1])
def test_it_honours_min_gain(min_gain):
    network = tim.Topology.random(40, 240, seed=0)
    result = tim.admit(network, 3, "gradient", min_gain=min_gain, effort=0.3)
    assert_sound(result, network.mask, min_gain)
    assert result.count >= 0.85 * tim.admit(network, 3, "coloring").count


def test_a_seed_gives_one_answer_whatever_torchs_settings():
    network = tim.Topology.random(30, 200, seed=0)
    state = torch.get_rng_state()
    first, other = (tim.admit(network, 3, "gradient", effort=0.2, seed=x) for x in (1, 2))
    with torch.inference_mode(), torch.autocast("cpu"):
        again = tim.admit(network, 3, "gradient", effort=0.2, seed=1)
    assert torch.equal(first.precoders, again.precoders) and torch.equal(
        state, torch.get_rng_state()
    )
    assert not torch.equal(first.precoders, other.precoders)


def test_every_step_runs_on_a_device_that_has_no_values(monkeypatch):
    """Reading one back from `meta` would raise."""
    rounds = []

    class Shadowed(gated_descent.GatedDescent):
        def __init__(self, links, *tensors):
            super().__init__(links, *tensors)
            on_meta = gated_descent.LinkRows(*(x.to("meta") for x in links))
            self.shadow = gated_descent.GatedDescent(
                on_meta, *(x.to("meta") for x in tensors[:3]), 0.01
            )

        def round(self, progress, noise, is_late):
            super().round(progress, noise, is_late)
            self.shadow.round(progress, noise.to("meta"), is_late)
            rounds.append((self.shadow.losses(), self.shadow.points(), self.points()))

    monkeypatch.setattr(gradient, "GatedDescent", Shadowed)
    assert tim.admit(
        tim.Topology.random(20, 150, batch=2), 3, "gradient", effort=0.03
    ).verified.all()
    assert len(rounds) == 3
    for losses, points, real in rounds:
        assert losses.is_meta and points.shape == real.shape and real.dtype == torch.float32


def test_a_time_limit_still_gives_a_scheme():
    result = tim.admit(
        tim.Topology.random(300, 1800, seed=0), 4, "gradient", effort=1e5, time_limit=1
    )
    assert result.verified and result.count > 200


def test_it_has_a_place_in_sweeps_and_in_the_layer(tmp_path):
    rows = tim.sweep(tmp_path, ranks=3, methods=["gradient:effort=0.2"], trials=4)
    assert len(rows) == 4 and all(row["verified"] for row in rows)
    layer = tim.AdmissionLayer(1, method="gradient", effort=0.1)
    assert layer(torch.tensor([1.0, 2.0]), torch.ones(2, 2)).tolist() == [0, 1]
