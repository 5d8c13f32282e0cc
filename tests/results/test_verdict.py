"""Every kind of result has an objective, and holds it against its bound by one rule."""

import numpy as np
import pytest
import scipy.optimize
import torch

import torch_tim as tim

RING = np.roll(np.eye(5), 1, 1) + np.roll(np.eye(5), -1, 1)
WEIGHTS = [0.1, 0.7, 0.2, 0.3, 0.9]


def channel(users=5, seed=0, **more):
    gains = np.random.default_rng(seed).random((users, users)) * 0.4 + np.eye(users)
    return tim.Channel(gains, 20, **more)


# The call, the attribute that its objective is, and its bound.
KINDS = {
    "admission": (lambda: tim.admit(RING, 2, weights=WEIGHTS), "weight", "upper_bound"),
    "minimum rank": (lambda: tim.min_rank(RING), "rank", "lower_bound"),
    "streams": (lambda: tim.admit_streams(RING, 4, 2, weights=WEIGHTS), "weight", "upper_bound"),
    "dof": (lambda: tim.symmetric_dof(RING), "dof", "upper_bound"),
    "targets": (
        lambda: tim.admit_at_sinr(channel(), 2, 8, "slots", WEIGHTS),
        "weight",
        "upper_bound",
    ),
    "frame": (lambda: tim.shortest_frame(channel(), 8), "length", "lower_bound"),
    "max-min": (lambda: tim.maximize_min_sinr(channel()), "objective", "upper_bound"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_proved_objective_equals_its_bound_also_when_reopened(kind, tmp_path):
    solve, objective, bound = KINDS[kind]
    found = solve()
    found.save(tmp_path / "result.npz")
    for result in (found, tim.load_result(tmp_path / "result.npz")):
        assert result.verified and result.optimal
        assert result.objective == getattr(result, objective) == getattr(result, bound)


@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_that_the_scheme_beats_is_not_believed(kind, tmp_path):
    solve, _, bound = KINDS[kind]
    solve().save(tmp_path / "result.npz")
    arrays = dict(np.load(tmp_path / "result.npz"))
    arrays[bound] = arrays[bound] + 1 if bound == "lower_bound" else arrays[bound] * 0.9
    np.savez(tmp_path / "contradicted.npz", **arrays)
    result = tim.load_result(tmp_path / "contradicted.npz")
    assert not result.optimal and not result.verified


@pytest.mark.parametrize("seed", range(6))
def test_no_powers_beat_the_bound_on_the_least_sinr(seed):
    links = channel(4 + 3 * seed, seed)
    result, snr = tim.maximize_min_sinr(links), 100 * links.gains.numpy()
    own = snr.diagonal()

    def is_reached(target):
        needs = target * (snr - np.diag(own)) - np.diag(own)
        program = scipy.optimize.linprog(0 * own, needs, -target + 0 * own, bounds=(0, 1))
        return program.status == 0

    assert result.optimal and result.upper_bound == result.sinr.min()
    assert is_reached(0.9999 * result.upper_bound.item())
    assert not is_reached(1.0001 * result.upper_bound.item())


def test_a_sum_rate_claims_no_bound():
    result = tim.maximize_rate(channel())
    assert result.verified and result.upper_bound is None and not result.optimal


def test_auto_proves_what_slots_prove_where_it_keeps_to_slots():
    draws = channel(9, fading="rayleigh").draw(60, seed=0).gains
    samples = tim.Channel.from_samples(draws, 20)
    auto, slots = (tim.admit_at_sinr(samples, 2, 0, x, outage=0.2) for x in ("auto", "slots"))
    assert auto.optimal and auto.upper_bound == slots.count < 9


def test_sinrs_on_a_channel_count_its_powers_and_noise():
    links = channel(power_db=[10, 0, -3, 4, 0], noise_db=[0, 2, 0, 5, -1])
    result = tim.admit_at_sinr(links, 2, 5)
    torch.testing.assert_close(tim.sinr(result, links), result.sinr)
    torch.testing.assert_close(tim.rates(result, links), result.rate)
    for arguments in ((links, 20), (links.gains,)):
        with pytest.raises(TypeError, match="either gains and snr_db, or a Channel"):
            tim.sinr(result, *arguments)


def test_a_frame_has_no_vectors():
    frame = tim.shortest_frame(channel(), 8)
    assert not hasattr(frame, "precoders") and not hasattr(frame, "rank")
    with pytest.raises(TypeError, match="got Frame"):
        tim.sinr(frame, channel())
