"""The gains from each receiver's nearest transmitters, by a k-d tree and with nothing K x K."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy.spatial import KDTree

from .._base import threads
from .edges import Edges

_EXACT_REST = 96  # further transmitters; at the usual density they make most of the rest
_DISTANCES_A_BLOCK = 2**20
_RINGS = 32  # in which the transmitters beyond those are counted

Loss = Callable[[np.ndarray], np.ndarray]


def distance_to_nearest(transmitters: np.ndarray, by_tree: bool) -> Callable[..., np.ndarray]:
    """A function of points in the complex plane, and of the `nonzero` of whose they are."""
    if not by_tree:
        return lambda points, where: abs(points[:, None] - transmitters[where[:-1]]).min(-1)
    apart = 2 * abs(transmitters).max(initial=1)  # networks lie in planes this far above each other

    def in_space(points: np.ndarray, where: Any) -> np.ndarray:
        network = np.ravel_multi_index(where, transmitters.shape) // transmitters.shape[-1]
        return np.stack([points.real, points.imag, apart * network], 1)

    if not transmitters.size:
        return lambda points, where: abs(points)
    tree = KDTree(in_space(transmitters.ravel(), np.ones(transmitters.shape).nonzero()))
    return lambda points, where: tree.query(in_space(points, where))[0]


def _beyond(reach: np.ndarray, counted: int, users: int, loss: Loss) -> np.ndarray:
    """The gain from the uncounted, at the density that the counted have within their `reach`."""
    numbers = np.geomspace(counted, users - 1, _RINGS + 1)
    distances = reach[:, None] * (numbers[1:] * numbers[:-1] / counted**2) ** 0.25
    return 10 ** (-loss(distances) / 10) @ np.diff(numbers)


def _one_network(
    sources: np.ndarray, sinks: np.ndarray, loss: Loss, out: tuple[np.ndarray, ...]
) -> None:
    (senders, gains, rest), tree = out, KDTree(sources)
    users, neighbours = senders.shape
    counted = min(neighbours + _EXACT_REST, users - 1)
    size = max(_DISTANCES_A_BLOCK // counted, 1)
    for first in range(0, users, size):
        block = np.arange(first, min(first + size, users))
        distances, found = tree.query(sinks[block], counted + 1, workers=threads.available())
        is_other = found != block[:, None]
        is_other[:, -1] &= ~is_other.all(1)  # where the own transmitter is further still
        distances, found = (x[is_other].reshape(-1, counted) for x in (distances, found))
        heard, order = 10 ** (-loss(distances) / 10), found[:, :neighbours].argsort()
        senders[block], gains[block] = (np.take_along_axis(x, order, 1) for x in (found, heard))
        rest[block] = heard[:, neighbours:].sum(1) + _beyond(distances[:, -1], counted, users, loss)


def nearest_gains(sources: np.ndarray, sinks: np.ndarray, loss: Loss, neighbours: int) -> Edges:
    """For `(..., K, 2)` positions, and fewer neighbours than K."""
    *batch, users = sinks.shape[:-1]
    ends = np.zeros((*batch, 2, users, neighbours), np.int64)
    gains, rest = np.zeros((*batch, users, neighbours)), np.zeros((*batch, users))
    ends[..., 1, :, :] = np.arange(users)[:, None]
    for index in np.ndindex(*batch) if users > 1 else ():
        out = ends[index][0], gains[index], rest[index]
        _one_network(sources[index], sinks[index], loss, out)
    own = 10 ** (-loss(np.linalg.norm(sinks - sources, axis=-1)) / 10)
    edge_index, edge_gains = (torch.from_numpy(x).flatten(-2) for x in (ends, gains))
    return Edges(torch.from_numpy(own), edge_index, edge_gains, torch.from_numpy(rest))
