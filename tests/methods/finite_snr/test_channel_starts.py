"""Starts and scores on channels."""

import numpy as np
import pytest
import torch
from support import reference

import torch_tim as tim
from torch_tim._cli.main import main

GAINS = tim.d2d_layout(24, batch=3, seed=0, density=400).gains
FIXED, FADING = tim.Channel(GAINS, 115), tim.Channel(GAINS, 115, fading="rayleigh")
SAMPLES = tim.Channel.from_samples(FADING.draw(40, 0).gains.transpose(0, 1), 115)
KINDS = {"fixed": (FIXED, None), "fading": (FADING, 0.1), "samples": (SAMPLES, 0.1)}
SHARES = torch.rand(3, 24, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def disturbed(channel):
    louder = 1 + 4 * (1 - torch.eye(24))
    if channel.samples is not None:
        return tim.Channel.from_samples(channel.samples * louder, 115)
    return tim.Channel(channel.gains * louder, 115, fading=channel.fading)


@pytest.mark.parametrize("kind", KINDS)
def test_powers_come_back_verified_and_the_search_only_improves_them(kind):
    channel = KINDS[kind][0]
    kept = tim.maximize_rate(channel, start=SHARES.float().requires_grad_(), effort=0)
    assert kept.verified.all() and kept.power.equal(SHARES.float().double())
    best = tim.maximize_rate(channel, effort=3)
    for start in (kept, best):
        found = tim.maximize_rate(channel, start=start, effort=0.01)
        is_same = (found.power == start.power).all(-1)
        assert (is_same | (found.objective > start.objective)).all()
    assert (tim.maximize_rate(channel, start=kept, effort=0.01).objective > kept.objective).all()


def test_a_repair_of_powers_keeps_the_rules_and_adds_nobody():
    conflicts = tim.Topology.random(24, 30, seed=0).mask
    channel, weights = tim.Channel(GAINS, 115, conflicts=conflicts), torch.arange(24.0) % 5
    start = SHARES * (SHARES > 0.2)
    for control in (True, False):
        found = tim.maximize_rate(channel, weights, power_control=control, start=start, effort=0)
        assert found.verified.all() and found.count.min() > 3
        assert not (found.admitted & ((start == 0) | (weights == 0))).any()
        assert (found.power == (start if control else 1))[found.admitted].all()


def test_a_start_that_misses_a_floor_is_moved_or_shown_to_miss_it():
    channel, floors = tim.Channel([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], 20), [4, 0, 0]
    moved = tim.maximize_rate(channel, min_rate=floors, start=[1, 1, 0], effort=0)
    assert moved.verified and moved.rate[0] >= 4 and moved.power[2] == 0
    assert not tim.maximize_rate(channel, min_rate=floors, start=[0, 1, 1], effort=0).verified
    assert tim.maximize_rate(channel, min_rate=floors, start=[0, 1, 1]).verified
    low = tim.maximize_rate(channel, min_rate=floors, start=[0.01, 0, 0], effort=0)
    assert low.verified and low.count == 1


@pytest.mark.parametrize("control", [True, False])
@pytest.mark.parametrize("method", ["auto", "slots"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_allocation_stays_and_another_is_repaired(kind, method, control):
    channel, outage = KINDS[kind]
    terms = {"rank": 3, "target_db": 12, "method": method, "outage": outage}
    terms["power_control"] = control
    start = tim.admit_at_sinr(channel, **terms, effort=0.3)
    for effort in (0, 0.01):
        found = tim.admit_at_sinr(channel, **terms, start=start, effort=effort, seed=5)
        is_same = (found.signals == start.signals).flatten(1).all(1)
        assert found.verified.all() and (is_same | (effort > 0) & (found.count > start.count)).all()
    repaired = tim.admit_at_sinr(disturbed(channel), **terms, start=start, effort=0)
    assert repaired.verified.all() and not (repaired.admitted & ~start.admitted).any()
    assert (repaired.count >= start.count / 2).all() and repaired.count.sum() < start.count.sum()
    found = tim.admit_at_sinr(disturbed(channel), **terms, start=start, effort=0.01)
    assert found.verified.all() and (found.count >= repaired.count).all()
    assert (repaired.upper_bound >= found.count).all()


def test_scores_let_each_user_into_the_first_slot_where_it_fits():
    found = tim.admit_at_sinr(FIXED, 2, 12, scores=SHARES, effort=0, boost=False)
    for snr, scores, precoders in zip(
        GAINS.numpy() * 10**11.5, SHARES, found.precoders, strict=True
    ):

        def fits(users, snr=snr):
            part = snr[np.ix_(users, users)]
            power = np.linalg.solve(
                np.diag(part.diagonal() * (1 + 10**-1.2)) - part, [1] * len(users)
            )
            return ((power > 0) & (power <= 1)).all()

        slots = [[], []]
        for user in scores.argsort(descending=True).tolist():
            next((x for x in slots if fits([*x, user])), []).append(user)
        assert [x.nonzero()[:, 0].tolist() for x in precoders.T] == list(map(sorted, slots))


def test_users_are_matched_by_label():
    labels, order = [f"u{x}" for x in range(24)], torch.arange(23, 2, -1)
    other = tim.Channel(GAINS[0][order][:, order], 115, [labels[x] for x in order])
    start = tim.admit_at_sinr(tim.Channel(GAINS[0], 115, labels), 1, 10)
    assert tim.admit_at_sinr(other, 1, 10, start=start, effort=0).power.equal(start.power[order])
    assert tim.maximize_rate(other, start=start, effort=0).power.equal(start.power[order])


@pytest.fixture(scope="module")
def free():
    channel = tim.Channel(10 ** (reference("sinr_d2d_50")["gains_db"][:3] / 10), 115)
    result = tim.admit_at_sinr(channel, 3, 15)
    return result[(result.precoders != 0).sum(-1).amax(-1) > 1]


def test_free_precoders_stay_or_are_repaired(free):
    assert len(free) and tim.admit_at_sinr(
        free.channel, 3, 15, start=free, effort=0.01
    ).signals.equal(free.signals)
    moved = tim.admit_at_sinr(free.channel, 3, 15.5, start=free, effort=0)
    assert moved.verified.all() and (moved.count >= 0.8 * free.count).all()
    assert moved.precoders[moved.admitted].equal(free.precoders[moved.admitted])


def test_bad_starts_are_named(free):
    with pytest.raises(ValueError, match="keeps to slots"):
        tim.admit_at_sinr(free.channel, 3, 15, "slots", start=free)
    with pytest.raises(ValueError, match="the start has rank 3, but this call has rank 1"):
        tim.maximize_rate(free.channel, start=free)
    with pytest.raises(ValueError, match="the start has 50 users and the network 24"):
        tim.admit_at_sinr(FIXED[0], 3, 15, start=free)
    with pytest.raises(TypeError, match="start must be an Allocation, got Tensor"):
        tim.admit_at_sinr(FIXED, 3, 15, start=SHARES)
    for wrong in (SHARES + 0.5, -SHARES):
        with pytest.raises(ValueError, match="shares of full power, from 0 to 1"):
            tim.maximize_rate(FIXED, start=wrong)
    with pytest.raises(ValueError, match="start must be finite"):
        tim.maximize_rate(FIXED, start=SHARES * np.nan)
    for call in (
        lambda: tim.maximize_rate(FIXED, effort=0),
        lambda: tim.admit_at_sinr(FIXED, 1, 5, effort=0),
    ):
        with pytest.raises(ValueError, match="effort=0 only repairs a start"):
            call()


@pytest.mark.parametrize("command", ["max-rate", "admit --rank 2 --target-db 10"])
def test_the_command_takes_a_saved_start(command, tmp_path):
    first, second = (str(tmp_path / f"{x}.npz") for x in "ab")
    words = [*command.split(), "example", "--snr-db", "100", "--output"]
    assert main([*words, first]) == main([*words, second, "--start", first, "--effort", "0"]) == 0
    assert tim.load_result(second).power.equal(tim.load_result(first).power)
