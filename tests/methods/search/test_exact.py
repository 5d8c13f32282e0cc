"""Networks of 17 to 200 users."""

import networkx as nx
import numpy as np
import pytest
import torch
from benchmarks.peers.cp_sat_coloring import most_colored
from support import assert_sound, reference

import torch_tim as tim


@pytest.mark.parametrize(("layout", "users"), [(tim.d2d_layout, 50), (tim.cellular_layout, 61)])
def test_default_bounds_are_tight_on_geometric_networks(layout, users):
    result = tim.admit(layout(users, batch=12, seed=1).topology, 3, effort=0.3)
    assert result.verified.all() and result.upper_bound.sum() <= 1.06 * result.count.sum()


def test_a_higher_effort_proves_and_a_seed_gives_one_answer(threads, capfd):
    networks = tim.d2d_layout(40, batch=4, seed=0).topology
    for weights in (None, torch.rand(4, 40) + 0.5):
        threads(2)
        result = tim.admit(networks, 3, weights=weights, effort=8)
        assert_sound(result, networks.mask)
        assert result.optimal.sum() >= 3
        assert (result.weight >= tim.admit(networks, 3, "coloring", weights).weight).all()
    threads(1)
    assert torch.equal(tim.admit(networks[1], 3, "auto", weights[1], effort=8).gain, result.gain[1])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("users", "probability", "rank"), [(20, 0.8, 7), (24, 0.5, 4)])
def test_the_search_stops_at_a_proof(users, probability, rank):
    masks = np.random.default_rng(0).random((4, users, users)) < probability
    assert tim.admit(masks, rank, time_limit=200).optimal.all()


@pytest.mark.parametrize("users", [9, 30, 64, 65, 130])
def test_rank_one_against_networkx(users):
    masks = np.random.default_rng(users).random((3, users, users)) < 0.25
    for weights in (np.ones((3, users), int), np.random.randint(-20, 100, (3, users))):
        result = tim.admit(masks, 1, weights=weights / 7)
        assert_sound(result, masks & ~np.eye(users, dtype=bool))
        assert result.optimal.all()
        for mask, worth, found in zip(masks, weights, result.weight, strict=True):
            graph = nx.complement(nx.Graph(mask | mask.T))
            nx.set_node_attributes(graph, dict(enumerate(worth.clip(0).tolist())), "weight")
            assert found == pytest.approx(nx.max_weight_clique(graph)[1] / 7)


def test_rank_one_is_proved_on_sparse_and_on_larger_networks():
    masks = reference("random_100")["mask"]
    assert tim.admit(masks, 1).optimal.all()
    assert tim.admit(masks, 1, weights=torch.rand(4, 100)).optimal.all()
    network, weights = tim.d2d_layout(280, seed=0).topology, np.random.randint(1, 50, 280)
    result = tim.admit(network, 1, weights=weights)
    assert result.optimal and result.weight == most_colored(network.mask.numpy(), 1, weights)


@pytest.mark.parametrize("name", ["planted_100", "planted_200"])
def test_planted_schemes_are_found(name):
    data = reference(name)
    result = tim.admit(data["mask"][:2], data["rank"])
    assert result.optimal.all() and result.admitted.all()


def test_min_rank_is_proved_above_16_users():
    result = tim.min_rank(tim.Topology.random(20, 80, batch=12, seed=1))
    assert result.verified.all() and result.optimal.sum() >= 11
