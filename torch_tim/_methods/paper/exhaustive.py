"""The paper's reference: test the subsets of each network from the heaviest down."""

import numpy as np
from torch import Tensor

from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._bounds.subsets import needed_ranks
from ..._bounds.upper import BOUND_TIME, upper_bounds
from ..._networks import Topology, flat
from ..._requests.request import Request
from ..._requests.solutions import Solution
from ..._runtime.adjacency import adjacency
from .completion import FeasibilityTest
from .orthogonal import heaviest_alone

_TABLE_ENTRIES = 2**20  # subsets ranked at a time, which bounds the memory
_EXACT_TRIES = 8  # one start may miss a true solution, and the bounds leave few false sets
_WIDEST_WAVE = 4096  # subsets tested at once; more keep threads busy, and waste more tests


def exhaustive(
    request: Request, budget: Budget, check: str = "exact", backend: str | None = None
) -> Solution:
    within_limit("users in an exhaustive search", request.topology.users)
    test, networks = FeasibilityTest(request, check, backend), flat(request.topology)
    with budget.share(time=BOUND_TIME) as share:
        bounds = upper_bounds(request, share)
    scheme, step = heaviest_alone(request).to(networks.device), _TABLE_ENTRIES >> networks.users
    for first in range(0, len(networks), step):
        chunk = slice(first, first + step)
        with budget.share(progress=step / len(networks)) as share:
            _search(networks[chunk], request.weights[chunk], test, scheme[:, chunk], share)
    return Solution.of(scheme, bounds)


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
    budget: Budget,
) -> None:
    order, counts = _candidates(topology, weights, test)
    users, tries = topology.present.sum(-1), _EXACT_TRIES if test.check == "exact" else 1
    done = 0
    while (counts > done).any() and not budget.spent:
        # Waves widen, so that a lone network keeps all threads busy and a batch wastes little.
        width = 1 + min(done // 4, _WIDEST_WAVE // int((counts > done).sum()))
        networks, turns = np.nonzero(np.arange(done, done + width) < counts[:, None])
        keep = order[networks, done + turns, None] >> np.arange(topology.users) & 1 == 1
        passed, vectors = test(topology[networks].restrict(keep), users[networks], tries, budget)
        winners = np.flatnonzero(passed.cpu().numpy())
        solved, first = np.unique(networks[winners], return_index=True)
        scheme[:, solved], counts[solved] = vectors[:, winners[first]], 0
        done += width
        budget.advance(len(solved) / len(counts))
