"""The promise with confidence, against chances that are known exactly."""

import re

import numpy as np
import pytest
import scipy.stats
import torch

import torch_tim as tim
from torch_tim._results.confidence import proved_together

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be served")


def lossy(losses, samples, networks=1, seed=0):
    """Links that do not disturb each other, and lose these shares of their packets."""
    is_heard = np.random.default_rng(seed).random((networks, samples, len(losses))) > losses
    return tim.Channel.from_samples(torch.from_numpy(1.0 * is_heard).diag_embed(), 30)


CALLS = {
    "admit": lambda channel, **terms: tim.admit_at_sinr(channel, 2, 10, outage=0.1, **terms),
    "frame": lambda channel, **terms: tim.shortest_frame(channel, 10, 2, outage=0.1, **terms),
}


@pytest.mark.parametrize("call", CALLS)
def test_users_just_past_the_outage_seldom_get_in(call):
    """With few samples to choose on, such users often look perfect there."""
    result = CALLS[call](lossy([0, 0.101, 0.101, 0.101, 0.101], 50, networks=300), confidence=0.6)
    assert result.verified.all() and result.admitted[:, 0].double().mean() > 0.9 * (call == "frame")
    assert result.admitted[:, 1:].any(1).double().mean() <= 0.4


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("radios", [{}, {"levels_db": [0, -5, -12]}])
def test_under_fading_the_true_chances_keep_the_promise(call, radios):
    fading = tim.Channel(
        tim.d2d_layout(8, 20, seed=0, density=500).gains, 115, fading="rayleigh", bands=2
    )
    known = tim.Channel.from_samples(fading.draw(300, 0).gains.transpose(0, 1), 115, bands=2)
    result, plain = (CALLS[call](known, confidence=x, **radios) for x in (0.9, None))
    assert result.verified.all() and result.count.sum() > 0.8 * plain.count.sum()
    assert (result.admitted & (tim.reliability(result, fading) < 0.9)).any(1).sum() <= 2
    later = tim.Channel.from_samples(known.samples[:, -result.tested_samples :], 115, bands=2)
    assert (tim.reliability(result, later, confidence=0.9)[result.admitted] >= 0.9).all()


@pytest.mark.parametrize("call", CALLS)
def test_the_later_samples_are_the_ones_that_test(call):
    samples = torch.eye(3).repeat(200, 1, 1)
    samples[:12, 0, 0] = samples[-12:, 1, 1] = 0  # 6% of all, but 10% of the later ones
    result = CALLS[call](tim.Channel.from_samples(samples, 30), confidence=0.95)
    assert result.verified and result.admitted[1:].tolist() == [False, True]
    if call == "frame":
        assert result.unreachable.tolist() == [False, True, False]


@pytest.mark.parametrize("call", CALLS)
def test_too_few_samples_are_told_how_many_will_do(call):
    with pytest.raises(ValueError, match="20 samples cannot prove an outage") as error:
        CALLS[call](lossy([0, 0, 0], 20), confidence=0.95)
    needed = int(re.search(r"at least (\d+)", str(error.value))[1])
    assert CALLS[call](lossy([0, 0, 0], needed), confidence=0.95).count == 3
    with pytest.raises(ValueError, match="cannot prove"):
        CALLS[call](lossy([0, 0, 0], needed - 1), confidence=0.95)


def test_the_lower_limit_is_that_of_clopper_and_pearson():
    result, channel = (
        tim.admit_at_sinr(tim.Channel(torch.eye(3), 30), 1, 10),
        lossy([0, 0.3, 1], 50)[0],
    )
    hits = (50 * tim.reliability(result, channel)).round().long().tolist()
    limits = [
        scipy.stats.binomtest(x, 50, alternative="greater").proportion_ci(0.9).low for x in hits
    ]
    np.testing.assert_allclose(tim.reliability(result, channel, confidence=0.9), limits, atol=1e-9)


def test_holms_test_stops_at_the_first_that_fails():
    doubts, is_tested = np.array([0.04, 0.001, 0.03, 0.012, 0.0]), np.arange(5) < 4
    assert proved_together(doubts, is_tested, 0.05).tolist() == [False, True, False, True, False]


def test_bad_arguments_and_the_warning():
    for wrong in (0, 1, 95):
        with pytest.raises(ValueError, match="confidence must be strictly between"):
            CALLS["frame"](lossy([0], 99), confidence=wrong)
    fading = tim.Channel(torch.eye(2), 30, fading="rayleigh")
    with pytest.raises(ValueError, match="confidence is for a channel of samples"):
        CALLS["admit"](fading, confidence=0.9)
    with pytest.raises(ValueError, match="confidence is for a channel of samples"):
        tim.reliability(CALLS["admit"](fading), fading, confidence=0.9)
    with pytest.raises(ValueError, match="takes no start or scores"):
        CALLS["admit"](lossy([0], 99), confidence=0.9, scores=[1])
    with pytest.warns(UserWarning, match="100 samples are too few.*pass confidence="):
        CALLS["admit"](lossy([0], 100))
