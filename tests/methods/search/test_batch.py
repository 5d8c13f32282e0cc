"""The default method, colouring and the bounds."""

import itertools

import numpy as np
import pytest
import torch
from support import assert_sound, colorable, fits_rank_two, heaviest, reference, rows

import torch_tim as tim
from torch_tim._requests.reductions import set_aside
from torch_tim._runtime.adjacency import adjacency


@pytest.mark.parametrize("name", ["eight_users", "eight_users_sparse"])
def test_optimum_on_eight_users(name):
    data, proved, gains = reference(name), [], []
    for rank, optimum, coloring in zip(
        data["ranks"], data["optimum"].T, data["coloring"].T, strict=True
    ):
        result, slots = tim.admit(data["mask"], rank), tim.admit(data["mask"], rank, "coloring")
        for found, expected in ((result, optimum), (slots, coloring)):
            assert_sound(found, data["mask"])
            assert found.count.tolist() == expected.tolist()
            assert (found.upper_bound.numpy() >= optimum).all()
        assert (result.worst_gain[optimum == coloring] == 1).all()
        proved += result.optimal.tolist()
        gains += result.worst_gain[optimum > coloring].tolist()
    assert all(proved) and np.median(gains) >= 0.8


@pytest.mark.parametrize(
    "name", ["random_30", "random_60", "random_100", "d2d_50", "random_2000", "d2d_1000"]
)
def test_larger_networks_against_the_best_colouring(name):
    data = reference(name)
    result = tim.admit(data["mask"], data["rank"])
    assert_sound(result, data["mask"])
    large = data["mask"].shape[-1] >= 1000
    assert (result.count.numpy() >= data["coloring"] * (0.99 if large else 1)).all()
    assert (result.count >= tim.admit(data["mask"], data["rank"], "coloring").count).all()
    assert (result.upper_bound.numpy() >= data["best_known"]).all()
    if name.startswith("random") and not large:
        assert result.count.sum() >= 1.03 * data["coloring"].sum()


@pytest.mark.parametrize("links", [12, 28, 45])
def test_weights_against_brute_force(links):
    masks, weights = (
        tim.Topology.random(8, links, batch=12).mask.numpy(),
        np.random.rand(12, 8) + 0.01,
    )
    cases = [
        (1, "auto", lambda m: not m.any()),
        (2, "auto", fits_rank_two),
        (3, "coloring", lambda m: colorable(m, 3)),
    ]
    for rank, method, fits in cases:
        expected = [heaviest(*pair, fits) for pair in zip(masks, weights, strict=True)]
        result = tim.admit(masks, rank, method, weights)
        assert_sound(result, masks)
        np.testing.assert_allclose(result.weight, expected)
        assert method == "coloring" or result.optimal.all()
    for rank in (3, 4, 5):
        ours, theirs = (
            tim.admit(masks, rank, method, weights) for method in ("auto", "exhaustive")
        )
        assert (ours.weight >= theirs.weight - 1e-12).all() and (
            ours.upper_bound >= theirs.weight - 1e-12
        ).all()


def test_weights_on_a_larger_network():
    networks, weights = tim.Topology.random(40, 300, batch=4), torch.randn(4, 40).exp()
    result, slots = (tim.admit(networks, 3, method, weights) for method in ("auto", "coloring"))
    assert_sound(result, networks.mask)
    assert (result.weight >= slots.weight).all() and result.weight.sum() > 1.01 * slots.weight.sum()
    assert (slots.weight > (tim.admit(networks, 3, "coloring").admitted * weights).sum(-1)).all()


@pytest.mark.parametrize(("users", "links"), [(7, 12), (8, 22), (8, 34), (10, 50)])
def test_optimal_counts_are_invariant_and_monotone(users, links):
    masks, order = tim.Topology.random(users, links, batch=60).mask, torch.randperm(users)
    thinned = masks & (torch.rand(masks.shape) > 0.1)
    for rank in (1, 2, 3, 4):
        result = tim.admit(masks, rank)
        assert result.verified.all() and result.optimal.double().mean() > 0.9
        for same in (masks.mT, masks[:, order][:, :, order]):
            other = tim.admit(same, rank)
            assert (other.upper_bound >= result.count).all()
            assert (other.count == result.count)[result.optimal & other.optimal].all()
        for easier in (tim.admit(masks, rank + 1), tim.admit(thinned, rank)):
            assert (easier.count >= result.count)[easier.optimal].all()


def test_an_easy_user_adds_exactly_one_and_parts_add():
    masks = tim.Topology.random(7, 8, batch=30).mask.numpy()
    for mask, (rank, fits) in itertools.product(
        masks, [(1, lambda m: not m.any()), (2, fits_rank_two)]
    ):
        receivers, transmitters = map(np.ascontiguousarray, np.nonzero(mask))
        hard = np.ones(7, bool)
        easy = set_aside(
            adjacency(receivers, transmitters, 7), adjacency(transmitters, receivers, 7), hard, rank
        )
        assert heaviest(mask, np.ones(7), fits) == len(easy) + heaviest(
            mask[hard][:, hard], np.ones(7), fits
        )
    data = reference("eight_users")
    union = tim.Topology.from_edges(tim.Topology(data["mask"]).edge_index, 8 * 500)
    result = tim.admit(union, 3)
    assert result.count == data["optimum"][:, 2].sum() and result.optimal


def test_large_networks_that_meet_their_bound_stop_there():
    complete = tim.admit(1 - np.eye(300), 7, time_limit=1000)
    assert complete.count == 7 and complete.optimal
    ring = tim.Topology.from_edges([range(1001), [*range(1, 1001), 0]], 1001)
    result = tim.admit(ring, 2, time_limit=1000)
    assert result.count == 1001 and result.optimal and result.worst_gain > 0.8


@pytest.mark.parametrize("min_gain", [0.5, 0.8, 0.85, 1.0])
@pytest.mark.parametrize(("users", "links"), [(8, 28), (24, 150)])
def test_min_gain_is_honoured(users, links, min_gain):
    networks = tim.Topology.random(users, links, batch=400 // users**2 * 8 + 3)
    result = tim.admit(networks, 3, min_gain=min_gain)
    assert_sound(result, networks.mask, min_gain)
    assert (result.count >= tim.admit(networks, 3, "coloring").count).all()


def test_a_shuffled_even_ring_takes_two_plain_slots():
    order = np.random.permutation(1000)
    edges = np.stack([order, np.roll(order, 1)])
    result = tim.admit(tim.Topology.from_edges(np.hstack([edges, edges[::-1]]), 1000), 2)
    assert result.count == 1000 and result.worst_gain == 1


def test_weights_that_strain_rounding():
    for heavy in (0.3, 0.7, 1e5):
        assert tim.admit(np.ones((300, 300)), 1, weights=[heavy] + [0.1] * 299).optimal
    network = tim.Topology.random(60, 400, seed=0)
    mild, extreme = (tim.admit(network, 3, "coloring", [w] + [1] * 59) for w in (1e3, 1e12))
    assert extreme.admitted[0] and extreme.count >= mild.count - 1
    assert tim.admit(network, 3, weights=np.logspace(-300, 280, 60), effort=0.1).verified


def test_parts_that_get_no_table_in_time_are_still_served():
    edges = tim.Topology.random(16, 100, batch=200, seed=0).edge_index
    union = tim.Topology.from_edges(edges, 3200)
    hurried = tim.admit(union, 3, time_limit=1e-3)
    assert (
        hurried.verified
        and 1200 < hurried.count <= tim.admit(union, 3).count <= hurried.upper_bound
    )


def test_a_ring_of_three_gets_the_best_possible_gain():
    assert tim.admit(rows("001 100 010"), 2).gain.tolist() == pytest.approx([3**0.5 / 2] * 3)


def test_a_time_limit_never_does_worse_than_colouring():
    network = tim.Topology.random(40, 300)
    result = tim.admit(network, 3, time_limit=0.5)
    assert_sound(result, network.mask)
    assert result.count >= tim.admit(network, 3, "coloring").count
    for method in ("auto", "coloring", "paper"):
        assert tim.admit(network, 3, method, time_limit=1e-6).verified
