"""The paper's reference: test the subsets of each network from the heaviest down."""

import numpy as np
import torch
from torch import Tensor

from .._base.progress import Progress
from .._kernels.adjacency import adjacency
from .._kernels.subsets import needed_ranks
from .._topology import Topology
from .completion import FeasibilityTest, orthogonal_scheme
from .paper import places

_TABLE_ENTRIES = 2**20
_EXACT_TRIES = 8  # one start may miss a true solution, and the bounds leave few false sets


def exhaustive(
    topology: Topology, weights: np.ndarray, test: FeasibilityTest, progress: Progress
) -> Tensor:
    scores = torch.from_numpy(weights).to(topology.device)
    scheme = orthogonal_scheme(places(scores, scores > 0), scores > 0, test.rank)
    step = _TABLE_ENTRIES >> topology.users
    for first in range(0, len(topology), step):
        chunk = slice(first, first + step)
        _search(topology[chunk], weights[chunk], test, scheme[:, chunk], progress)
    return scheme


def _candidates(
    topology: Topology, weights: np.ndarray, test: FeasibilityTest
) -> tuple[np.ndarray, np.ndarray]:
    """Each network's subsets that beat orthogonal scheduling, heaviest first, and how many."""
    users = topology.users
    members = np.arange(1 << users)[:, None] >> np.arange(users) & 1
    weight = np.zeros((len(weights), 1))
    for user in range(users):
        weight = np.hstack([weight, weight + weights[:, user, None]])
    worthwhile = weight > weight[:, members.sum(1) <= test.rank].max(1, keepdims=True)
    worthwhile &= (weights <= 0) @ members.T == 0
    if test.check == "exact":  # a subset that is proved impossible cannot pass
        transmitters, receivers = topology.edge_index.cpu().numpy()
        needed = np.zeros(weight.shape, np.uint8)
        needed_ranks(
            *adjacency(receivers.copy(), transmitters % users, weights.size), users, needed
        )
        worthwhile &= needed <= test.rank
    return np.argsort(-weight * worthwhile, axis=1, kind="stable"), worthwhile.sum(1)


def _search(
    topology: Topology,
    weights: np.ndarray,
    test: FeasibilityTest,
    scheme: Tensor,
    progress: Progress,
) -> None:
    order, counts = _candidates(topology, weights, test)
    users, tries = topology.present.sum(-1), _EXACT_TRIES if test.check == "exact" else 1
    done, searching = 0, len(counts)
    while (counts > done).any() and not test.solver.stop[0]:
        still_searching = int((counts > done).sum())
        progress.advance(searching - still_searching)
        # Waves widen, so that a lone network keeps all threads busy and a batch wastes little.
        width, searching = 1 + min(done // 4, 4096 // still_searching), still_searching
        networks, turns = np.nonzero(np.arange(done, done + width) < counts[:, None])
        keep = order[networks, done + turns, None] >> np.arange(topology.users) & 1 == 1
        passed, vectors = test(topology[networks].restrict(keep), users[networks], tries)
        winners = np.flatnonzero(passed.cpu().numpy())
        solved, first = np.unique(networks[winners], return_index=True)
        scheme[:, solved], counts[solved] = vectors[:, winners[first]], 0
        done += width
    progress.advance(searching)
