"""Bands and power levels against brute force, in arithmetic of its own."""

import functools
import itertools

import numpy as np
import pytest
import torch
from scipy.integrate import quad_vec

import torch_tim as tim

pytestmark = pytest.mark.filterwarnings("ignore:.*samples are too few", "ignore:.*cannot be served")
LEVELS_DB, TARGET_DB, OUTAGE = [-1, -6, -14], 6, 0.2
KINDS = ["fixed", "rayleigh", "samples"]


class Case:
    def __init__(self, seed, kind, users, bands, differ):
        rng = np.random.default_rng(seed)
        shape = (bands if differ else 1, users, users)
        snr = 10 ** rng.normal(0.9, 0.9, shape)
        snr[:, range(users), range(users)] = 10 ** rng.normal(2.3, 0.7, shape[:2])
        snr = snr * (
            10 ** rng.normal(0, 0.2, (10, *shape)) if kind == "samples" else np.ones((1, *shape))
        )
        conflicts = np.triu(rng.random(shape[1:]) < 0.15 * (seed % 2), 1)
        self.kind, self.users, self.bands, self.conflicts = (
            kind,
            users,
            bands,
            conflicts | conflicts.T,
        )
        self.snr, self.weights = (
            np.broadcast_to(snr, (len(snr), bands, users, users)),
            rng.uniform(1, 2, users),
        )
        self.outage = None if kind == "fixed" else OUTAGE
        terms = {"conflicts": conflicts, "fading": "rayleigh" if kind == "rayleigh" else None}
        gains = snr if kind == "samples" else snr[0]
        if differ:
            self.channel = tim.Channel.from_bands(gains, 0, samples=kind == "samples", **terms)
        else:
            make = tim.Channel.from_samples if kind == "samples" else tim.Channel
            self.channel = make(gains[..., 0, :, :], 0, bands=bands, **terms)

    def received(self, band, users, levels):
        """By pattern of levels and sample: the signals, and the terms of interference."""
        powers = np.array(list(itertools.product(levels, repeat=len(users))))
        heard = self.snr[:, band][:, users][:, :, users] * powers[:, None, None, :]
        return heard.diagonal(0, 2, 3), heard * (1 - np.eye(len(users)))

    def fits(self, band, users, levels):
        (signal, cross), target = self.received(band, users, levels), 10 ** (TARGET_DB / 10)
        if self.kind == "rayleigh":
            chance = np.exp(-target / signal) / (1 + target * cross / signal[..., None]).prod(-1)
        else:
            chance = signal >= target * (1 + cross.sum(-1))
        return 0.0 if (chance.mean(1) >= 1 - (self.outage or 0)).all(-1).any() else -np.inf

    def rate(self, band, users, levels):
        signal, cross = self.received(band, users, levels)
        rates = np.log1p(signal / (1 + cross.sum(-1)))
        if self.kind == "rayleigh":

            def above(x):
                share = np.expm1(x) / signal
                return np.exp(-share) / (1 + share[..., None] * cross).prod(-1)

            rates = quad_vec(above, 0, 20, epsrel=1e-9)[0]
        return (rates.mean(1) @ self.weights[users]).max() / np.log(2)

    def best_of_each_set(self, value, levels):
        """Over every way to put the set's users on the bands."""
        on_band = functools.cache(lambda b, users: value(b, list(users), levels) if users else 0)
        best = {}
        for bands in itertools.product(range(-1, self.bands), repeat=self.users):
            on = tuple(np.flatnonzero(np.array(bands) >= 0))
            if not self.conflicts[np.ix_(on, on)].any():
                parts = (tuple(x for x in on if bands[x] == b) for b in range(self.bands))
                total = sum(on_band(*part) for part in enumerate(parts))
                best[frozenset(on)] = max(best.get(frozenset(on), -np.inf), total)
        return best


def fewest_slots(slots, demands):
    states, length = {tuple(demands)}, 0
    while all(map(any, states)):
        states = {
            tuple(max(x - (i in slot), 0) for i, x in enumerate(state))
            for state in states
            for slot in slots
        }
        length += 1
    return length


SHAPES = [
    (1, False, LEVELS_DB),
    (2, False, LEVELS_DB),
    (3, True, LEVELS_DB),
    (2, True, [-2]),
    (2, True, None),
]


@pytest.mark.parametrize(("bands", "differ", "levels_db"), SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_few_users_equal_brute_force(kind, bands, differ, levels_db):
    levels = 10 ** (np.array(levels_db or [0]) / 10)
    radios = {"levels_db": levels_db, "power_control": levels_db is not None}
    for seed in range(3):
        case = Case(seed, kind, 6, bands, differ)
        slots = [users for users, x in case.best_of_each_set(case.fits, levels).items() if x == 0]
        terms = {"outage": case.outage, **radios}
        found = tim.admit_at_sinr(
            case.channel, 2, TARGET_DB, "slots", case.weights, boost=False, **terms
        )
        heaviest = max(case.weights[list(a | b)].sum() for a in slots for b in slots)
        assert found.optimal and found.weight == pytest.approx(heaviest)
        demands = [(1 + x % 2) * (frozenset([x]) in slots) for x in range(6)]
        frame = tim.shortest_frame(case.channel, TARGET_DB, [1, 2] * 3, **terms)
        assert frame.optimal and frame.length == fewest_slots(slots, demands)
        rate = tim.maximize_rate(case.channel, case.weights, **radios)
        assert rate.verified
        assert rate.objective == pytest.approx(
            max(case.best_of_each_set(case.rate, levels).values())
        )
        for result in (found, frame, rate):
            assert np.isin(result.power, [0, *levels]).all()
            assert ((result.band == -1) == (result.power == 0)).all()


@pytest.mark.parametrize(("bands", "differ", "levels_db"), [*SHAPES[:3], (3, True, None)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_searches_and_their_bounds_meet_the_exact_answers(
    kind, bands, differ, levels_db, monkeypatch
):
    def solved(case):
        terms = {"outage": case.outage, "levels_db": levels_db, "effort": 1.1}
        admitted = [
            tim.admit_at_sinr(case.channel, x, TARGET_DB, "slots", case.weights, **terms)
            for x in (1, 2)
        ]
        return *admitted, tim.shortest_frame(case.channel, TARGET_DB, [1, 2, 3] * 4, **terms)

    cases = [Case(seed, kind, 12, bands, differ) for seed in range(2)]
    exact = [solved(case) for case in cases]
    monkeypatch.setattr("torch_tim._methods.finite_snr.slots.model.EXACT_USERS", 0)
    for case, (*admitted, frame) in zip(cases, exact, strict=True):
        *found, found_frame = solved(case)
        for ours, best in zip(found, admitted, strict=True):
            assert ours.verified and 0.95 * best.weight <= ours.weight <= best.weight + 1e-9
            assert ours.upper_bound >= best.weight - 1e-9
        assert found_frame.verified
        assert found_frame.lower_bound <= frame.length <= found_frame.length <= frame.length + 1


def test_without_conflicts_bands_that_are_alike_are_as_good_as_slots():
    gains = tim.d2d_layout(40, seed=0, density=600).gains
    slots = tim.admit_at_sinr(tim.Channel(gains, 115), 4, 15, "slots", boost=False, effort=3)
    bands = tim.admit_at_sinr(tim.Channel(gains, 115, bands=2), 2, 15, boost=False, effort=3)
    assert slots.optimal and bands.optimal and bands.count == slots.count < 40


@pytest.mark.parametrize("bands", [2, 16, 1024])
def test_a_tree_that_does_not_interfere_needs_the_slots_of_its_busiest_node(bands):
    rng = np.random.default_rng(0)
    flows, demands = [(x, rng.integers(x)) for x in range(1, 40)], rng.integers(1, 5, 39)
    gains_db = np.full((40, 40), np.nan)
    gains_db[[x for _, x in flows], [x for x, _ in flows]] = -60
    frame = tim.shortest_frame(
        tim.Channel.from_nodes(gains_db, flows, 100, bands=bands), 10, demands
    )
    assert frame.optimal and frame.length == np.bincount(np.ravel(flows), demands.repeat(2)).max()


@pytest.mark.parametrize("kind", KINDS)
def test_rates_and_the_loss_add_up_the_bands(kind):
    case = Case(0, kind, 5, 3, True)
    power = torch.rand(4, 5, 3, dtype=torch.float64, requires_grad=True)
    make = (
        tim.Channel.from_samples
        if kind == "samples"
        else functools.partial(tim.Channel, fading=case.channel.fading)
    )
    gains = case.channel.gains if case.channel.samples is None else case.channel.samples
    expected = sum(make(gains[..., b, :, :], 0).rates(power[..., b], 2) for b in range(3))
    torch.testing.assert_close(case.channel.rates(power, 2), expected)
    torch.testing.assert_close(tim.SumRateLoss(2)(power.sqrt(), case.channel), -expected.sum(-1))
    assert torch.autograd.gradcheck(case.channel.rates, power[0])
    result = tim.maximize_rate(case.channel)
    spread = result.power[:, None] * (result.band[:, None] == torch.arange(3))
    torch.testing.assert_close(case.channel.rates(spread), result.rate)
    torch.testing.assert_close(-tim.SumRateLoss()(result, case.channel), result.sum_rate)
    torch.testing.assert_close(case.channel.sinr(result), result.sinr)
    torch.testing.assert_close(tim.sinr(result, case.channel), result.sinr)


@pytest.mark.parametrize("differ", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_batches_draws_pyg_the_layer_and_the_scheduler(kind, differ):
    cases = [Case(1, kind, users, 2, differ) for users in (14, 5)]
    batch, power = tim.collate([case.channel for case in cases]), torch.rand(2, 14, 2).double()
    torch.testing.assert_close(batch.rates(power)[1, :5], cases[1].channel.rates(power[1, :5]))
    torch.testing.assert_close(
        tim.Channel.from_pyg(batch.to_pyg()).rates(power), batch.rates(power)
    )
    mean = batch.draw(4000, seed=0).rates(power).mean(0)
    torch.testing.assert_close(mean, batch.rates(power), atol=0.15, rtol=0)
    weights = (1 + torch.rand(2, 14)).requires_grad_()
    layer = tim.AdmissionLayer(1, target_db=TARGET_DB, outage=cases[0].outage, seed=0)
    decision, result = layer(weights, batch, return_result=True)
    decision[0, 0].backward()
    assert result.verified.all() and result.band.max() == 1 and weights.grad[0].any()
    scheduler = tim.ProportionalFairScheduler(batch)
    assert all(scheduler.step().verified.all() for _ in range(15))
    assert (scheduler.throughput[batch.present] > 0).all()


def test_a_sparse_channel_may_have_bands():
    dense = tim.Channel(tim.link_layout(30, seed=0, side=200).gains, 142, bands=3)
    for solve in (tim.maximize_rate, functools.partial(tim.admit_at_sinr, rank=1, target_db=15)):
        whole, pruned = solve(dense.sparse(29)), solve(dense.sparse(20), levels_db=LEVELS_DB)
        assert whole.objective.item() == pytest.approx(solve(dense).objective.item(), rel=0.01)
        assert pruned.verified and (dense.sinr(pruned) >= pruned.sinr * (1 - 1e-9)).all()


def test_starts_keep_their_bands_and_levels():
    channel, terms = Case(1, "fixed", 20, 3, True).channel, {"levels_db": LEVELS_DB}
    for solve in (tim.maximize_rate, functools.partial(tim.admit_at_sinr, rank=1, target_db=12)):
        start = solve(channel, **terms)
        kept = solve(channel, start=start, effort=0, **terms)
        assert kept.power.equal(start.power) and kept.band.equal(start.band)
        free = solve(channel)
        for other in (channel, Case(1, "fixed", 20, 2, False).channel):
            moved = solve(other, start=free, effort=0, **terms)
            assert moved.verified and moved.count and not (moved.admitted & ~free.admitted).any()
    shares = torch.rand(20, 3).double()
    found = tim.maximize_rate(channel, start=shares, effort=0)
    assert found.verified and (found.band == shares.argmax(1))[found.admitted].all()


def test_bad_input_is_named():
    gains, two = torch.rand(3, 3), tim.Channel(torch.rand(3, 3), 20, bands=2)
    own = tim.Channel.from_bands(torch.rand(2, 3, 3), 20)
    for message, call in [
        ("bands must be at least 1", lambda: tim.Channel(gains, 20, bands=0)),
        ("bands: 2,000 is past the limit", lambda: tim.Channel(gains, 20, bands=2000)),
        (r"\(..., S, B, K, K\)", lambda: tim.Channel.from_bands(own.gains, 20, samples=True)),
        ("linear powers, not dB", lambda: tim.Channel.from_bands(torch.stack([gains, -gains]), 20)),
        ("at least one level", lambda: tim.maximize_rate(two, levels_db=[])),
        ("at most 0 dB", lambda: tim.shortest_frame(two, 5, levels_db=[1, 0])),
        ("levels_db must be finite", lambda: tim.admit_at_sinr(two, 1, 5, levels_db=[np.nan])),
        ("takes one band.*maximize_rate", lambda: tim.maximize_min_sinr(two)),
        ("takes one band", lambda: tim.baselines.fplinq(two)),
        ("takes one band", lambda: tim.baselines.greedy(own)),
        ("takes one band", lambda: two.sinr(gains[:, :1])),
        ("differ by band", lambda: own.sparse(1)),
        ("min_rate is for one band", lambda: tim.maximize_rate(two, min_rate=1)),
        (r"shape \(..., 3, 2\)", lambda: two.rates(torch.ones(3))),
        ("as many bands", lambda: tim.collate([two, tim.Channel(gains, 20)])),
        (
            "is for 2 bands",
            lambda: tim.reliability(tim.maximize_rate(two), tim.Channel(gains, 20), 5),
        ),
        ("is for 1 band,", lambda: tim.reliability(tim.admit(gains > 0.5, 2), own, 5)),
        ("on several bands", lambda: tim.sinr(tim.maximize_rate(two), gains, 20)),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
