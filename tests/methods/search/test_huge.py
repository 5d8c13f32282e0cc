"""Parts of many thousand users, which the heat bath colours on all threads."""

import numpy as np
import pytest
import torch

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._bounds import upper
from torch_tim._methods.search.graphic_codes import serve_outsiders
from torch_tim._methods.search.heat_bath import HeatBath
from torch_tim._methods.search.incumbent import Incumbent
from torch_tim._runtime.adjacency import adjacency


def part_of(network, rank, weights=None):
    transmitters, receivers = network.edge_index.numpy()
    weights = np.ones(network.users) if weights is None else weights
    return Incumbent(adjacency(receivers, transmitters, network.users), weights, rank, 0.01)


def test_a_hundred_thousand_users():
    result = tim.admit(tim.Topology.random(100_000, 600_000, seed=0), 4)
    assert result.verified and result.count >= 90_000


@pytest.mark.parametrize("rank", [1, 2, 5, 9])
def test_one_answer_for_any_number_of_threads(rank, threads):
    network = tim.Topology.random(20_000, 40_000 * rank, seed=rank)
    weights, results = None if rank % 3 == 2 else torch.randn(20_000).mul(3).exp(), []
    for count in (1, 2, 5):
        threads(count)
        results.append(tim.admit(network, rank, weights=weights, effort=0.02))
        assert results[-1].verified and torch.equal(results[-1].precoders, results[0].precoders)
    slots = tim.admit(network, rank, "coloring", weights, effort=0.02)
    assert slots.verified and slots.worst_gain == 1 and slots.weight <= results[0].weight


def test_the_bath_finds_the_optimum_of_many_small_cliques():
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (2000, 5))
    edges = tim.Topology(np.ones((2000, 5, 5))).edge_index
    part = part_of(tim.Topology.from_edges(edges, 10_000), 3, weights.ravel())
    colors = HeatBath(part).colors(300, np.random.default_rng(0), Budget()).reshape(2000, 5)
    assert (np.sort(colors) == [-1, -1, 0, 1, 2]).all()
    assert weights[colors >= 0].sum() > 0.98 * np.sort(weights)[:, 2:].sum()


@pytest.mark.parametrize("rank", [2, 3, 6, 14])
def test_graphic_codes_serve_outsiders_without_leakage(rank):
    network = tim.Topology.random(600, 900 * rank, seed=0)
    part = part_of(network, rank)
    colors = HeatBath(part).colors(2, np.random.default_rng(0), Budget())
    colors[::3] = -1
    part.colors = colors
    serve_outsiders(part, Budget())
    assert tim.verify(network, part.scheme[1], part.scheme[0], 0.15).verified
    assert part.admitted[colors >= 0].all() and ((part.scheme[0] < 0) | (part.scheme[1] < 0)).any()


def test_sifting_seeds_loses_no_bound(monkeypatch):
    network = tim.d2d_layout(1500, seed=0, density=60).topology
    bounds = []
    for users in (10**6, 100):
        monkeypatch.setattr(upper, "_SIFTED_USERS", users)
        upper.bound_large(part := part_of(network, 3), Budget())
        bounds.append(part.bound)
    assert bounds[1] <= bounds[0] < 1400


def test_a_short_time_limit_still_gives_a_verified_answer():
    network = tim.Topology.random(30_000, 180_000, seed=0)
    hurried, timed = (tim.admit(network, 4, time_limit=limit) for limit in (1e-4, 0.5))
    assert hurried.verified and timed.verified and 20_000 < hurried.count <= timed.count
