"""Bounds that hold for every choice of senders and of nulls."""

from fractions import Fraction

import numpy as np
import scipy

from .._base.budget import Budget
from .._networks import Topology
from .._requests.request import Request
from .._requests.steps import common_step, rounded_down
from .._requests.streams import StreamNetwork
from .._runtime.adjacency import adjacency
from .neighbourhoods import WORD
from .polymatroid import MOST_USERS, polymatroid_bound
from .triangles import heavy_triangles
from .upper import upper_bounds

_SEEDS, _TRIES = 200, 4  # of the greedy search for a heavy triangular set
_SOURCES = 256  # of shortest paths at a time


def weight_bound(
    network: StreamNetwork, streams: np.ndarray, weights: np.ndarray, rank: int, budget: Budget
) -> float:
    """That of the links which no choice removes, if each stream had its share of the weight."""
    users = np.repeat(np.arange(network.users), streams * (weights > 0))
    if not len(users):
        return 0.0
    links, shares = network.forced_links[users][:, users], weights[users] / streams[users]
    (bound,) = upper_bounds(Request(Topology(links), rank=rank, given_weights=shares), budget)
    # The shares are rounded, and so may sum to a little less than their user's weight.
    bound = rounded_down(bound * (1 + 1e-13), common_step(weights[weights > 0]))
    return min(bound, weights.sum())


def _heavy_triangle(links: np.ndarray, values: np.ndarray, budget: Budget) -> np.ndarray:
    """Some users, of which each hears all later ones. In a symmetric mask, that is a clique."""
    users, links = len(links), links & ~np.eye(len(links), dtype=bool)
    receivers, transmitters = map(np.ascontiguousarray, links.nonzero())
    lists = adjacency(receivers, transmitters, users), adjacency(transmitters, receivers, users)
    seeds = np.argsort(-links.sum(0) - links.sum(1), kind="stable")[:_SEEDS].copy()
    room, state = 2 * len(seeds) * _TRIES * min(users, WORD + 1), np.ones(1, np.uint64)
    found = heavy_triangles(*lists, seeds, values, values.max(), _TRIES, room, state, budget.stop)
    sets = np.split(found.others, found.indptr[1:-1])
    return max([np.array([values.argmax()]), *sets], key=lambda members: values[members].sum())


def _single_stream_links(network: StreamNetwork) -> np.ndarray:
    users = np.flatnonzero(network.capacity == 1)
    return network.forced_links[users][:, users]


def _conflict_distance(links: np.ndarray, budget: Budget) -> float:
    """The fewest steps from a user to one that it hears, between users with a common listener."""
    users = len(links)
    hears = scipy.sparse.csr_array(links & ~np.eye(users, dtype=bool))
    graph = scipy.sparse.block_array([[None, hears.T], [hears, None]], format="csr", dtype=float)
    least = np.inf  # in that graph of transmitters and receivers, where a step takes two
    for first in range(0, users, _SOURCES):
        sources = np.arange(first, min(first + _SOURCES, users))
        steps = scipy.sparse.csgraph.dijkstra(graph, indices=sources, unweighted=True, limit=least)
        least = min(least, steps[:, :users][hears[sources].toarray()].min(initial=np.inf))
        if least == 2 or budget.spent:
            break
    return least / 2


def quick_dof_bound(network: StreamNetwork, budget: Budget) -> Fraction:
    """By a triangular set of forced links, by a conflict and, with antennas, by a clique.

    Two users with a common listener must overlap in all but a little of their space. Along a chain
    of d such pairs that ends in a conflict, this bounds the DoF by `d / (2 d + 1)` (Maleki, Cadambe
    and Jafar, IEEE Trans. Inf. Theory 60(9), 2014).

    In a clique every receiver hears every sender. Put the senders in a random order, and keep each
    stream whose own comes before all that it cancels in space. With N antennas it stays with a
    chance of at least 1 / N, and those that stay are triangular.
    """
    bound, links = Fraction(int(network.capacity.min())), _single_stream_links(network)
    if len(links):
        bound = min(bound, Fraction(1, len(_heavy_triangle(links, np.ones(len(links)), budget))))
        if bound > Fraction(1, 3) and (distance := _conflict_distance(links, budget)) < np.inf:
            bound = min(bound, Fraction(int(distance), 2 * int(distance) + 1))
    if (network.antennas > 1).any():
        mutual = network.always_hears & network.always_hears.T
        clique = _heavy_triangle(mutual, 1 / network.antennas, budget)
        senders = network.may_send[clique].any(0).sum()
        chances = (Fraction(1, x) for x in np.minimum(network.antennas[clique], senders).tolist())
        bound = min(bound, 1 / sum(chances, Fraction()))
    return bound


def programmed_dof_bound(network: StreamNetwork, budget: Budget) -> Fraction | None:
    """By a linear program on the forced links, where the network is small enough."""
    links = _single_stream_links(network)
    if not 0 < len(links) <= MOST_USERS or budget.spent:
        return None
    return polymatroid_bound(links, budget)
