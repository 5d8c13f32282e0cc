"""Each slot model's relaxation is sound, and its searches are as good as on fixed gains."""

import copy
from pathlib import Path

import numpy as np
import pytest

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._methods.finite_snr.slots import model as models
from torch_tim._methods.finite_snr.slots.choice import slot_model
from torch_tim._methods.finite_snr.slots.kernels import assignment, frame_search, reweighing
from torch_tim._requests.channel_request import TargetRequest
from torch_tim._runtime.cache import sources


@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_whatever_fits_on_samples_fits_their_relaxation(seed, power_control):
    rng = np.random.default_rng(seed)
    means = np.eye(9) + 10 ** rng.uniform(-2.5, -0.7, (9, 9))
    samples = means * 10 ** rng.normal(0, 0.03 + 0.06 * seed, (40, 9, 9))
    samples *= rng.random(samples.shape) > 0.02  # some are not heard
    channel = tim.Channel.from_samples(samples, 20)
    model = slot_model(TargetRequest(channel, power_control, np.full(9, 4.77), 0.2), 0)

    def fitting(needs):
        relaxed = copy.copy(model.stand_in)
        relaxed.test = needs
        return relaxed.subsets(False, Budget())

    true, relaxed = model.subsets(False, Budget()), fitting(model.relaxation)
    by_pairs = fitting(model.relaxation._replace(coupling=0 * model.relaxation.coupling))
    assert 9 < true.sum() <= relaxed.sum() <= by_pairs.sum() and relaxed[true].all()
    assert relaxed.sum() < by_pairs.sum() or seed > 3  # then the samples are far apart


def test_samples_that_hardly_move_get_the_answers_of_fixed_gains():
    gains = tim.link_layout(30, seed=1).gains.numpy()
    samples = gains * 10 ** np.random.default_rng(0).uniform(-1e-4, 1e-4, (30, 30, 30))
    found = []
    for channel, outage in (
        (tim.Channel(gains, 142), None),
        (tim.Channel.from_samples(samples, 142), 0.1),
    ):
        frame = tim.shortest_frame(channel, 25, 2, outage=outage)
        slot = tim.admit_at_sinr(channel, 1, 25, outage=outage)
        assert frame.optimal and slot.optimal
        found.append((frame.length, slot.count))
    assert found[0] == found[1]


def test_slots_with_little_room_are_kept_to(monkeypatch):
    monkeypatch.setattr(models, "_MOST_INVERSES", 0)
    channel = tim.Channel(np.eye(40) + 1e-6, 30, fading="rayleigh")
    result = tim.admit_at_sinr(channel, 20, 0, "slots", outage=0.1)
    assert result.verified and result.count == 40
    assert (result.precoders != 0).sum(0).max() <= 4 * 40 // 20


@pytest.mark.parametrize("search", [assignment, frame_search, reweighing])
def test_a_change_to_a_model_compiles_the_searches_anew(search):
    assert {"fixed.py", "moving.py", "outage.py"} <= {
        path.name for path in sources(Path(search.__file__))
    }


def test_conflicts_hold_when_time_is_up_before_the_subsets_are_tested():
    channel = tim.Channel(np.eye(3), 30, fading="rayleigh", conflicts=~np.eye(3, dtype=bool))
    result = tim.admit_at_sinr(channel, 1, 0, "slots", outage=0.1, time_limit=1e-9)
    assert result.verified and result.count == 1
