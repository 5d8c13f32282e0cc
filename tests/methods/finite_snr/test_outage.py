"""Admission within an outage, against brute force, plain replays and simulation."""

import itertools
import math
import warnings

import numpy as np
import pytest
import scipy.optimize
import torch
from support import reference, subsets

import torch_tim as tim


def snr_of(users, seed):
    return tim.d2d_layout(users, seed=seed, density=1500).gains.numpy() * 10**10.5


def sampled(snr, count, seed):
    rng = np.random.default_rng(seed)
    samples = snr * 10 ** (rng.uniform(1, 6, snr.shape) * rng.normal(size=(count, *snr.shape)) / 10)
    return samples * (rng.random(samples.shape) > 0.02)


def fixed_point(need, users):
    """Whether plain iteration from zero stays within the limit."""
    power = np.zeros(users)
    for _ in range(3000):
        before, power = power, need(power)
        if not (power <= 1).all() or np.allclose(power, before, rtol=1e-9, atol=0):
            break
    return (power <= 1).all()


def fits_samples(samples, target, outage, power_control=True):
    own, cross = samples.diagonal(0, 1, 2), samples * (1 - np.eye(samples.shape[1]))

    def need(power):
        with np.errstate(divide="ignore"):
            return np.sort(target * (1 + cross @ power) / own, 0)[
                -1 - math.floor(outage * len(own))
            ]

    users = own.shape[1]
    return fixed_point(need, users) if power_control else (need(np.ones(users)) <= 1).all()


def fits_rayleigh(snr, target, outage, power_control=True):
    """The largest slack over the logarithms of the powers, which is a convex problem."""
    own, cross, limit = snr.diagonal(), snr * (1 - np.eye(len(snr))), -math.log1p(-outage)

    def slack(logs):
        share = target / (own * np.exp(logs))
        return np.log(limit / (share + np.log1p(share[:, None] * cross * np.exp(logs)).sum(1)))

    start = np.zeros(len(snr))
    if not power_control or len(snr) < 2:
        return (slack(start) >= 0).all()
    found = scipy.optimize.minimize(
        lambda x: -x[-1],
        np.append(start, slack(start).min()),
        bounds=[(-40, 0)] * len(snr) + [(None, None)],
        constraints={"type": "ineq", "fun": lambda x: slack(x[:-1]) - x[-1]},
    )
    return slack(found.x[:-1]).min() >= 0


def brute_force(fits, weights, rank, conflicts):
    slots = {()}
    for chosen in map(tuple, subsets(len(weights))):
        may_fit = chosen and {*itertools.combinations(chosen, len(chosen) - 1)} <= slots
        if may_fit and not conflicts[np.ix_(chosen, chosen)].any() and fits(list(chosen)):
            slots.add(chosen)
    unions = {frozenset()}
    for _ in range(rank):
        unions = {union.union(slot) for union in unions for slot in slots}
    return max(weights[list(union)].sum() for union in unions)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["samples", "rayleigh"])
def test_slots_equal_brute_force(kind, seed):
    rng, rank, power_control = np.random.default_rng(seed), 1 + seed % 3, seed % 4 != 3
    snr, weights, targets_db = snr_of(8, seed), rng.uniform(0.5, 1.5, 8), rng.uniform(0, 8, 8)
    conflicts, targets = np.triu(rng.random((8, 8)) < 0.08, 1), 10 ** (targets_db / 10)
    if kind == "samples":
        gains, fits = sampled(snr, 40, seed), fits_samples
        channel = tim.Channel.from_samples(gains, 0, conflicts=conflicts)
    else:
        gains, fits = snr, fits_rayleigh
        channel = tim.Channel(snr, 0, conflicts=conflicts, fading="rayleigh")
    options = {"outage": 0.15, "power_control": power_control}
    result = tim.admit_at_sinr(channel, rank, targets_db, "slots", weights, **options)
    expected = brute_force(
        lambda s: fits(rank * gains[..., s, :][..., s], targets[s], **options),
        weights,
        rank,
        conflicts,
    )
    assert result.verified and result.weight.item() == pytest.approx(expected)


def replay(result, samples, snr_db):
    """Each user's share of the samples, one at a time."""
    X, energy = (result.decoders @ result.precoders.T).numpy(), result.rank * result.power.numpy()
    met = []
    for gains in np.asarray(samples):
        received = gains * X**2 * energy * 10 ** (snr_db / 10)
        interference = received.sum(1, where=~np.eye(len(X), dtype=bool))
        met.append(
            received.diagonal() / (1 + interference) >= 10 ** (result.target_db.numpy() / 10)
        )
    return np.mean(met, 0)


@pytest.mark.parametrize("power_control", [True, False])
def test_a_schedule_holds_on_its_samples_and_on_unseen_ones(power_control):
    samples = sampled(snr_of(30, 0), 400, 0)
    known, unseen = (tim.Channel.from_samples(half, 0) for half in np.split(samples, 2))
    result = tim.admit_at_sinr(known, 3, 5, outage=0.1, power_control=power_control, effort=0.1)
    on = result.admitted.numpy()
    assert result.verified and on.sum() > 8
    np.testing.assert_allclose(result.reliability, replay(result, samples[:200], 0))
    np.testing.assert_allclose(tim.reliability(result, unseen), replay(result, samples[200:], 0))
    assert result.reliability[on].min() >= 0.9 and tim.reliability(result, unseen)[on].mean() > 0.88
    assert all(result.power[slot].max() == 1 for slot in (result.precoders != 0).T)


@pytest.mark.parametrize("outage", [0.1, 0.01])
def test_rayleigh_agrees_with_simulation_and_beats_the_margin(outage):
    data = reference("sinr_d2d_50")
    gains, options = 10 ** (data["gains_db"][:3] / 10), {"effort": 0.2}
    channel = tim.Channel(gains, data["snr_db"], fading="rayleigh")
    slots, auto = (
        tim.admit_at_sinr(channel, 3, 15, x, outage=outage, **options) for x in ("slots", "auto")
    )
    margin_db = -10 * math.log10(-math.log1p(-outage))
    plain = tim.admit_at_sinr(
        tim.Channel(gains, data["snr_db"]), 3, 15 + margin_db, "slots", **options
    )
    assert slots.verified.all() and auto.verified.all()
    assert (auto.count >= slots.count).all() and (slots.count >= plain.count).all()
    fades = np.random.default_rng(0).exponential(size=(4000, 50, 50))
    simulated, exact = (
        replay(auto[0], gains[0] * fades, data["snr_db"]),
        auto.reliability[0].numpy(),
    )
    assert (abs(simulated - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / 4000) + 1e-3).all()


def test_free_precoders_are_verified_under_fading():
    # Three users in a ring, each drowned by the next: two channel uses serve all only by alignment.
    channel = tim.Channel(np.eye(3) + 1e3 * np.roll(np.eye(3), 1, 1), 45, fading="rayleigh")
    slots, auto = (tim.admit_at_sinr(channel, 2, 10, x, outage=0.05) for x in ("slots", "auto"))
    assert (slots.count, auto.count) == (2, 3) and auto.verified
    torch.testing.assert_close(channel.sinr(auto.signals), auto.sinr)
    drawn = tim.reliability(auto, channel.draw(40_000, seed=0)).mean(0)
    torch.testing.assert_close(drawn, auto.reliability, atol=0.005, rtol=0)


@pytest.mark.parametrize("kind", ["samples", "rayleigh"])
def test_a_padded_batch_equals_a_loop(kind, threads):
    def make(users):
        if kind == "samples":
            return tim.Channel.from_samples(sampled(snr_of(users, 1), 40, 1), 0)
        return tim.Channel(snr_of(users, 1), 0, fading="rayleigh")

    members, options = [make(users) for users in (5, 0, 20, 11)], {"outage": 0.2, "effort": 0.05}
    threads(2)
    together = tim.admit_at_sinr(tim.collate(members), 2, 5, **options)
    rates = tim.maximize_rate(tim.collate(members), effort=0.1)
    threads(1)
    for member, padded, rate in zip(members, together, rates, strict=True):
        alone = tim.admit_at_sinr(member, 2, 5, **options)
        assert alone.verified and torch.equal(alone.power, padded.power[: member.users])
        torch.testing.assert_close(tim.maximize_rate(member, effort=0.1).sum_rate, rate.sum_rate)


@pytest.mark.parametrize("limit", [1e-6, 0.2])
def test_any_time_limit_gives_a_verified_answer(limit):
    for users in (8, 40):
        snr = snr_of(users, 2)
        for channel in (
            tim.Channel(snr, 0, fading="rayleigh"),
            tim.Channel.from_samples(sampled(snr, 50, 2), 0),
        ):
            result = tim.admit_at_sinr(channel, 3, 5, outage=0.1, time_limit=limit)
            assert result.verified and result.count >= 3


def test_a_user_may_miss_exactly_its_share():
    def count(unheard):
        samples = np.ones((100, 1, 1))
        samples[:unheard] = 0
        result = tim.admit_at_sinr(tim.Channel.from_samples(samples, 20), 1, 10, outage=0.075)
        assert result.verified and result.unreachable.item() != result.admitted.item()
        return result.count

    assert (count(7), count(8)) == (1, 0)


def test_levels_are_a_scaling_of_the_gains():
    snr, (power_db, noise_db) = snr_of(10, 3), np.random.uniform(-9, 9, (2, 10))
    scaled = snr * 10 ** ((power_db - noise_db[:, None]) / 10)
    for fading, outage in ((None, None), ("rayleigh", 0.1)):
        given = tim.Channel(snr, 3, fading=fading, power_db=power_db, noise_db=noise_db)
        found, expected = (
            tim.admit_at_sinr(x, 2, 5, "slots", outage=outage)
            for x in (given, tim.Channel(scaled, 3, fading=fading))
        )
        for name in ("admitted", "power", "sinr", "rate", "reliability", "unreachable"):
            torch.testing.assert_close(getattr(found, name), getattr(expected, name))
        torch.testing.assert_close(given.sinr(found), found.sinr)


def test_without_boost_the_peak_power_is_the_limit():
    weak, strong = (tim.Channel([[1.0]], snr_db) for snr_db in (8, 18))
    assert tim.admit_at_sinr(weak, 6, 15).count == 1
    assert tim.admit_at_sinr(weak, 6, 15, boost=False).unreachable.all()
    result = tim.admit_at_sinr(strong, 6, 15, boost=False)
    assert result.verified and result.power.item() == pytest.approx(10**-0.3)
    for sinr in (result.sinr, strong.sinr(result.signals), tim.sinr(result, strong.gains, 18)):
        assert sinr.item() == pytest.approx(10**1.5)


def test_too_few_samples_get_a_warning():
    channel = tim.Channel.from_samples(np.ones((50, 1, 1)), 20)
    with pytest.warns(UserWarning, match="50 samples are too few.*confidence="):
        assert tim.admit_at_sinr(channel, 1, 10, outage=0.1).verified
    with warnings.catch_warnings(action="error"):
        tim.admit_at_sinr(channel, 1, 10, outage=0.1, confidence=0.9)
        tim.admit_at_sinr(channel, 1, 10, outage=0.4)


@pytest.mark.parametrize(
    ("fading", "outage", "named"),
    [("rayleigh", x, str(x)) for x in (0, 1, -0.1, 10, math.nan)]
    + [("rayleigh", None, "pass outage"), (None, 0.1, "are fixed")],
)
def test_a_bad_outage_is_named(fading, outage, named):
    with pytest.raises(ValueError, match=named):
        tim.admit_at_sinr(tim.Channel(np.eye(2), 20, fading=fading), 1, 10, outage=outage)


def test_the_allowed_misses_are_those_of_the_decimal_outage():
    samples = torch.ones(100, 1, 1)
    samples[:29] = 0
    channel = tim.Channel.from_samples(samples, 30)
    found = [tim.admit_at_sinr(channel, 1, 10, outage=x) for x in (0.29, 0.2899)]
    assert [x.count for x in found] == [1, 0] and all(x.verified for x in found)
