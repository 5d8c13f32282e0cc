"""`admit_at_sinr` against brute force and plain linear algebra."""

import numpy as np
import pytest
import torch
from support import reference, subsets

import torch_tim as tim


def snr_of(channel, rank):
    return channel.gains.numpy() * rank * 10 ** (channel.snr_db.numpy()[..., None, None] / 10)


def slot_powers(snr, targets):
    own = snr.diagonal()
    return np.linalg.solve(np.diag(own / targets + own) - snr, np.ones(len(own)))


def brute_force(channel, rank, target_db, weights, power_control):
    snr, targets = snr_of(channel, rank), 10 ** (target_db / 10) * np.ones(channel.users)
    conflicts, fitting = channel.conflicts.numpy(), []
    for chosen in subsets(channel.users):
        part, wanted = snr[np.ix_(chosen, chosen)], targets[chosen]
        if conflicts[np.ix_(chosen, chosen)].any() or not part.diagonal().all():
            continue
        if power_control:
            fits = ((power := slot_powers(part, wanted)) > 0).all() and (power <= 1).all()
        else:
            fits = (part.diagonal() / (1 + part.sum(1) - part.diagonal()) >= wanted).all()
        if fits:
            fitting.append(sum(1 << user for user in chosen))
    served = np.zeros(1, int)
    for _ in range(rank):
        served = np.unique(served[:, None] | np.array(fitting))
    return ((served[:, None] >> np.arange(channel.users) & 1) @ weights).max()


def sinr_by_loops(result):
    snr, U, V, power = (
        snr_of(result.channel, result.rank),
        result.decoders,
        result.precoders,
        result.power,
    )
    users = range(len(snr))
    heard = np.array(
        [[snr[i, j] * float(power[j] * (U[i] @ V[j]) ** 2) for j in users] for i in users]
    )
    signal = heard.diagonal().copy()
    np.fill_diagonal(heard, 0)
    return signal / (1 + heard.sum(1))


def crowded(users, batch=None, seed=0, snr_db=100):
    return tim.Channel(tim.d2d_layout(users, batch, seed, density=500).gains, snr_db)


@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("users, networks", [(1, 3), (5, 10), (8, 20), (13, 2)])
def test_slots_equal_brute_force(users, networks, weighted, power_control):
    rng = np.random.default_rng(users)
    for seed in range(networks):
        rank, target_db = 1 + seed % 3, rng.uniform(0, 20, users)
        conflicts = rng.random((users, users)) < 0.1 * (seed % 2)
        channel = tim.Channel(crowded(users, seed=seed).gains, 100, conflicts=conflicts)
        weights = rng.uniform(0.1, 1, users) if weighted else np.ones(users)
        slots, auto = (
            tim.admit_at_sinr(channel, rank, target_db, x, weights, power_control=power_control)
            for x in ("slots", "auto")
        )
        best = brute_force(channel, rank, target_db, weights, power_control)
        assert slots.weight == pytest.approx(best) and auto.weight >= slots.weight
        assert slots.verified and auto.verified
        assert (slots.precoders != 0).sum(-1).tolist() == slots.admitted.tolist()


@pytest.mark.parametrize("method", ["slots", "auto"])
def test_targets_are_met_with_the_least_power_or_with_full_power(method):
    channel = crowded(24, 3, snr_db=110)
    for result in tim.admit_at_sinr(channel, 4, 5, method):
        found = sinr_by_loops(result)
        np.testing.assert_allclose(result.sinr, found, rtol=1e-9)
        np.testing.assert_allclose(found[result.admitted], 10**0.5, rtol=1e-6)
        # No better decoder is left, which would allow less power.
        best = result.channel.sinr(result.precoders * result.power.sqrt()[:, None])
        np.testing.assert_allclose(best, found, rtol=1e-6)
    for result in tim.admit_at_sinr(channel, 4, 5, method, power_control=False):
        assert result.power.tolist() == result.admitted.tolist()
        assert (sinr_by_loops(result)[result.admitted] >= 10**0.5 * (1 - 1e-12)).all()


@pytest.mark.parametrize("family", ["d2d_50", "cellular_61", "crowded_40"])
def test_reference_networks(family):
    data = reference(f"sinr_{family}")
    channel = tim.Channel(10 ** (data["gains_db"] / 10), data["snr_db"])
    rank, target_db = int(data["rank"]), float(data["target_db"])
    slots, auto = (tim.admit_at_sinr(channel, rank, target_db, x) for x in ("slots", "auto"))
    assert slots.verified.all() and auto.verified.all() and (auto.count >= slots.count).all()
    assert (
        slots.count.sum() >= 0.99 * data["slots"].sum() and auto.count.sum() > data["slots"].sum()
    )


def test_alignment_serves_a_ring_that_slots_cannot():
    channel = tim.Channel(torch.eye(3) + torch.eye(3).roll(1, 0), 30)
    assert [tim.admit_at_sinr(channel, 2, 20, x).count for x in ("slots", "auto")] == [2, 3]


def test_flows_that_share_a_node_never_share_a_channel_use():
    gains_db = np.random.default_rng(0).uniform(-130, -60, (14, 14))
    flows = [(i, (i + step) % 14) for i in range(14) for step in (1, 3)]
    channel = tim.Channel.from_nodes(gains_db, flows, 125)
    for result in (tim.admit_at_sinr(channel, 3, -25), tim.maximize_rate(channel)):
        assert result.verified and result.count > 1
        for use in ((result.precoders != 0) | (result.decoders != 0)).T:
            nodes = np.array(flows)[use].ravel()
            assert len(set(nodes)) == len(nodes)


@pytest.mark.parametrize("users", [8, 20])
def test_gains_that_span_150_db(users):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        gains_db = rng.uniform(-150, 0, (users, users))
        np.fill_diagonal(gains_db, rng.uniform(-90, 0, users))
        channel = tim.Channel(10 ** (gains_db / 10), 150)
        slots, auto = (tim.admit_at_sinr(channel, 2, 10, x, effort=0.2) for x in ("slots", "auto"))
        for result in (slots, auto):
            assert result.verified and (sinr_by_loops(result)[result.admitted] > 10 - 1e-9).all()
        if users == 8:
            assert slots.count == brute_force(channel, 2, 10, np.ones(8), True)


def test_who_is_left_out():
    channel = tim.Channel(torch.tensor([0.0, 1e-3, 5, 5, 5]).diag(), 10)
    result = tim.admit_at_sinr(channel, 1, 3, weights=[1, 1, 1e-200, 0, 1e100])
    assert result.admitted.tolist() == [False, False, True, False, True]
    assert result.unreachable.tolist() == [True, True, False, False, False]
    assert tim.admit_at_sinr(tim.Channel(torch.zeros(0, 0), 0), 2, 0).count == 0


@pytest.mark.parametrize(
    "solve", [lambda x: tim.admit_at_sinr(x, 3, 10, effort=0.1), tim.maximize_rate]
)
def test_an_answer_depends_on_neither_batch_padding_nor_threads(solve, threads):
    members = [crowded(users, seed=users) for users in (6, 20, 15)]
    threads(3)
    together = solve(tim.collate(members))
    threads(1)
    for member, result in zip(members, together, strict=True):
        torch.testing.assert_close(result.power[: member.users], solve(member).power)
        assert result.verified and not result.admitted[member.users :].any()


def test_a_time_limit_gives_a_verified_answer():
    for limit in (1e-6, 0.1):
        assert tim.admit_at_sinr(crowded(40, 2), 3, 10, time_limit=limit).verified.all()
        assert tim.maximize_rate(crowded(40, 2), time_limit=limit).count.all()


@pytest.mark.parametrize(
    "options, named",
    [
        ({"rank": 0}, "rank must be at least 1"),
        ({"target_db": float("nan")}, "target_db"),
        ({"target_db": [1, 2]}, "target_db"),
        ({"target_db": 1e4}, "within 300 dB"),
        ({"method": "paper"}, "'paper'"),
        ({"power_control": "no"}, "'no'"),
        ({"channel": torch.eye(4)}, "expected a Channel"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        tim.admit_at_sinr(**{"channel": crowded(4), "rank": 2, "target_db": 0} | options)
