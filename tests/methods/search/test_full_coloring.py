import numpy as np
import pytest

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._methods.search.full_coloring import first_slots
from torch_tim._methods.search.kernels.full_coloring import place_the_rest

networkx = pytest.importorskip("networkx")


@pytest.mark.parametrize("seed", range(12))
def test_the_first_colouring_is_proper_and_never_above_dsatur(seed):
    graph = networkx.gnp_random_graph(40 + 7 * seed, 0.05 + 0.07 * seed, seed)
    one_way = np.triu(networkx.to_numpy_array(graph) > 0)
    slots = first_slots(tim.collate([tim.Topology.random(150, 9000, seed=0), one_way]))[1]
    assert all(slots[a] != slots[b] for a, b in graph.edges) and (slots[len(graph) :] == -1).all()
    assert slots.max() <= max(networkx.greedy_color(graph, "DSATUR").values())


def test_tabu_search_finds_a_planted_colouring():
    rng, colors = np.random.default_rng(0), np.arange(150) % 6
    mask = np.triu((rng.random((150, 150)) < 0.3) & (colors != colors[:, None]))
    mask[:6, :6] = ~np.eye(6, dtype=bool)
    topology = tim.Topology(mask | mask.T)
    assert first_slots(tim.collate([topology])).max() > 6
    result = tim.min_rank(topology)
    assert result.rank == 6 and result.optimal


@pytest.mark.parametrize("weighted", [False, True])
def test_partial_colourings_end_proper_and_only_where_one_exists(weighted):
    graph = networkx.mycielski_graph(5)  # its chromatic number is 5
    links = networkx.to_scipy_sparse_array(graph)
    state, stop = np.ones(1, np.uint64), Budget().stop
    for rank in (4, 5):
        colors = np.full(len(graph), rank, np.int32)
        settings = rank, 1e6, weighted, state, stop
        found = place_the_rest(links.indptr, links.indices, colors, *settings)
        assert found == (rank == 5) == (colors < rank).all()
        assert all(colors[a] != colors[b] or colors[a] == rank for a, b in graph.edges)
