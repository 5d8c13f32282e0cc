import time
from fractions import Fraction

import numpy as np
import pytest
import torch
from stream_model import draw, heaviest, recovered
from support import reference
from torch.testing import assert_close

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._bounds import polymatroid

RING = torch.eye(5).roll(1, 0) + torch.eye(5).roll(-1, 0)


@pytest.mark.parametrize(
    ("users", "kind"),
    [
        (6, {"streams": 2}),
        (5, {"sharing": 0.5}),
        (5, {"antennas": 2}),
        (4, {"streams": 2, "sharing": 0.3, "antennas": 2}),
    ],
    ids=str,
)
def test_admission_and_its_bound_agree_with_brute_force(users, kind):
    rng = np.random.default_rng(0)
    for _ in range(15):
        (mask, given), rank = draw(rng, users, 0.55, **kind), int(rng.integers(1, 4))
        weights = rng.random(users) + 0.2
        best = heaviest(mask, rank, weights, **given)
        result = tim.admit_streams(mask, rank, weights=weights, **given)
        assert result.optimal and result.weight.item() == pytest.approx(best)
        hurried = tim.admit_streams(mask, rank, weights=weights, effort=1e-4, **given)
        assert hurried.verified and hurried.upper_bound >= best - 1e-9


@pytest.mark.parametrize("name", ["streams", "sharing", "antennas"])
def test_reference_answers(name):
    for data in (reference(f"{name}_{7 if name == 'antennas' else 8}"), reference(f"{name}_30")):
        count = 30 if "optimum" in data else 2
        data = {key: x[:count] if x.ndim else x for key, x in data.items()}
        given = {key: data[key] for key in ("streams", "holds", "antennas") if key in data}
        result = tim.admit_streams(data["mask"], int(data["rank"]), **given)
        assert result.verified.all() and (result.count.numpy() >= data["slots"]).all()
        if "optimum" in data:
            assert result.optimal.all() and (result.count.numpy() == data["optimum"]).all()


@pytest.mark.parametrize("users", [6, 20])
def test_symbols_are_recovered_through_random_channels(users):
    rng, aligned = np.random.default_rng(1), 0
    for _ in range(4):
        mask, given = draw(rng, users, 0.45, streams=2, sharing=0.2, antennas=3)
        results = [tim.admit_streams(mask, 3, **given, effort=0.1), tim.symmetric_dof(mask, 1)]
        del given["streams"]
        for result in (*results, tim.symmetric_dof(mask, 2, **given, effort=0.1)):
            sent, decoded = recovered(result, rng)
            assert result.verified and len(sent) and abs(sent - decoded).max() < 1e-6
            aligned += result.worst_gain < 0.99
    assert aligned


@pytest.mark.parametrize("weighted", [False, True])
def test_without_any_of_the_three_it_is_admit(weighted):
    networks = tim.collate([tim.Topology.random(n, 4 * n, seed=n) for n in (7, 25)])
    weights = torch.rand(2, 25) if weighted else None
    ours, plain = (
        call(networks, 3, weights=weights, seed=4) for call in (tim.admit_streams, tim.admit)
    )
    assert_close(ours.precoders[..., 0, :], plain.precoders)
    for name in ("admitted", "weight", "upper_bound", "optimal"):
        assert_close(getattr(ours, name), getattr(plain, name))


def test_padding_and_the_place_in_a_batch_change_nothing():
    small, large = tim.Topology.random(7, 25, seed=0), tim.Topology.random(9, 40, seed=1)
    batch, antennas = tim.collate([large, small]), torch.tensor([[1] * 9, [2] * 7 + [0] * 2])
    for call in (
        lambda x, n: tim.admit_streams(x, 3, 2, antennas=n),
        lambda x, n: tim.symmetric_dof(x, 2, antennas=n),
    ):
        together, alone = call(batch, antennas), call(small, 2)
        assert together.verified.all() and not together.admitted[1, 7:].any()
        assert_close(together[1].senders[:7, : alone.senders.shape[1]], alone.senders)
        assert_close(together[1].upper_bound, alone.upper_bound)


def test_users_that_cannot_fit_are_left_out():
    result = tim.admit_streams(torch.zeros(3, 3), 2, [3, 2, 1], [1, 1, -1])
    assert result.admitted.tolist() == [False, True, False] and result.optimal
    assert tim.admit_streams(torch.ones(2, 2), 1, 2).count == 0
    # Two antennas take two streams at once, if two transmitters have the message.
    assert tim.admit_streams(torch.ones(2, 2), 1, 2, holds=torch.ones(2, 2), antennas=2).count == 1


@pytest.mark.parametrize("empty", [torch.zeros(0, 4, 4), torch.zeros(0, 0)])
def test_nothing_to_serve(empty):
    for result in (tim.admit_streams(empty, 2, 2, antennas=2), tim.symmetric_dof(empty)):
        assert result.optimal.all() and not result.admitted.any()


@pytest.mark.parametrize(
    ("rows", "alone", "shared"),
    [
        ("10110 01011 10101 11010 01101", 2 / 5, 1 / 2),
        ("100100 111100 101000 001110 001010 001001", 1 / 3, 2 / 5),
        ("1111 0101 0110 0011", 1 / 3, 2 / 5),
    ],
)
def test_the_examples_of_yi_and_gesbert(rows, alone, shared):
    mask = np.array([[int(cell) for cell in row] for row in rows.split()])
    plain, sharing = tim.symmetric_dof(mask), tim.symmetric_dof(mask, holds=np.ones_like(mask))
    assert plain.optimal and plain.dof == alone
    assert sharing.verified and sharing.dof == shared


def test_the_dof_of_five_users_is_proved():
    data = reference("five_users")
    result = tim.symmetric_dof(data["mask"])
    better = result.dof.numpy() != 1 / data["min_rank"]
    assert result.optimal.all() and result.dof[better].tolist() == [0.4] * 28


def test_the_dof_bound_holds_past_max_streams():
    result = tim.symmetric_dof(RING, 1)
    assert (result.dof, result.upper_bound) == (1 / 3, 0.4) and not result.optimal
    rng = np.random.default_rng(2)
    for _ in range(25):
        mask, given = draw(rng, 4, 0.7, sharing=rng.choice([0, 0.6]), antennas=rng.integers(1, 4))
        del given["streams"]
        bound = tim.symmetric_dof(mask, 1, **given).upper_bound.item()
        for streams in (1, 2, 3):
            rank = int(np.ceil(streams / bound - 1e-9)) - 1
            assert not rank or tim.admit_streams(mask, rank, streams, **given, effort=0.1).count < 4


@pytest.mark.parametrize(
    ("antennas", "shared", "dof"),
    [(2, False, 1 / 3), (4, False, 2 / 3), (9, False, 1), (3, True, 1 / 2)],
)
def test_everyone_hears_everyone(antennas, shared, dof):
    ones = torch.ones(6, 6)
    result = tim.symmetric_dof(ones, antennas=antennas, holds=ones * shared)
    assert result.optimal and result.dof == dof


def test_wrong_prices_only_loosen_the_linear_program(monkeypatch):
    links, solve, rng = (
        RING.bool().numpy(),
        polymatroid.scipy.optimize.linprog,
        np.random.default_rng(0),
    )
    assert polymatroid.polymatroid_bound(links, Budget()) == Fraction(2, 5)

    def careless(*problem, **options):
        found = solve(*problem, **options)
        found.ineqlin.marginals *= rng.uniform(0.99, 1.01, len(found.ineqlin.marginals))
        return found

    monkeypatch.setattr(polymatroid.scipy.optimize, "linprog", careless)
    assert all(0.4 <= polymatroid.polymatroid_bound(links, Budget()) < 0.5 for _ in range(10))


def test_a_time_limit_ends_the_search_with_a_verified_answer():
    network, started = tim.Topology.random(200, 4000, seed=0), time.monotonic()
    settings = {"antennas": 2, "effort": 1e6, "time_limit": 0.3}
    admitted, served = (
        tim.admit_streams(network, 4, 2, **settings),
        tim.symmetric_dof(network, **settings),
    )
    assert admitted.verified and admitted.count > 0 and served.verified
    assert time.monotonic() - started < 120  # it would take days without the limit


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"streams": 0}, "streams must be whole numbers of at least 1"),
        ({"streams": 1.5}, "whole numbers"),
        ({"streams": [1, 2]}, "5 users"),
        ({"antennas": [1, 1, 1, 1, -1]}, "antennas must be"),
        ({"antennas": None}, "antennas must be"),
        ({"holds": torch.ones(5)}, r"holds must end in shape \(5, 5\)"),
        ({"holds": torch.full((5, 5), 0.5)}, "true or false"),
        ({"streams": 3000}, "past the limit"),
    ],
)
def test_refusals(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tim.admit_streams(RING, 2, **given)
