import itertools

import numpy as np

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._bounds.upper import bound_large
from torch_tim._requests.parts import Part
from torch_tim._runtime.adjacency import adjacency


def test_the_packing_bound_is_never_below_the_optimum():
    tight = 0
    for seed, rank in itertools.product(range(40), (1, 2, 3)):
        network, weights = tim.Topology.random(10, 70, seed=seed), np.random.rand(10) ** (seed % 3)
        transmitters, receivers = network.edge_index.numpy()
        part = Part(adjacency(receivers, transmitters, 10), weights, rank)
        bound_large(part, Budget())
        best = tim.admit(network, rank, weights=weights).weight
        assert part.bound * part.unit >= best - 1e-12
        tight += part.bound * part.unit < 0.8 * weights.sum()
    assert tight > 90
