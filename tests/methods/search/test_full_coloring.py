import numpy as np
import pytest

import torch_tim as tim
from torch_tim._methods.search.full_coloring import first_slots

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
