"""Algorithm 1 of Shi and Mishra, for a flat batch of networks."""

import math

import torch
from torch import Tensor

from .._base.progress import Progress
from .._losses import AdmissionObjective
from .._topology import Topology
from .completion import ITERATIONS, TOLERANCE, FeasibilityTest, orthogonal_scheme, random_start


def places(scores: Tensor, present: Tensor) -> Tensor:
    """Each user's place when the highest score goes first, ties by index and padding last."""
    scores = torch.where(present, scores.clamp(min=-1e300), -math.inf)
    return scores.argsort(dim=-1, descending=True, stable=True).argsort(-1)


def stage_one(topology: Topology, objective: AdmissionObjective, test: FeasibilityTest) -> Tensor:
    """Score each user by its diagonal entry at a minimum of the sparsity-inducing objective."""
    scores = torch.zeros_like(topology.present, dtype=torch.float64)
    crowded = topology.present.sum(-1) > test.rank
    networks = topology[crowded]
    start = random_start(networks, test.rank, test.options, 0)
    U, V = test.solver.minimize(objective, start, networks, ITERATIONS, TOLERANCE).chunk(2, -2)
    scores[crowded] = (U * V).sum(-1).abs()
    return scores


def bisect(
    topology: Topology, scores: Tensor, most: Tensor, test: FeasibilityTest, progress: Progress
) -> Tensor:
    """Stages two and three: the scheme for the longest passing prefix, of at most `most` users."""
    users, place = topology.present.sum(-1), places(scores, topology.present)
    # `low` users are known to fit and `high` are known not to, so all K get their try.
    low, high = users.clamp(max=test.rank), users + 1
    scheme = orthogonal_scheme(place, topology.present, test.rank)
    while (high - low > 1).any() and not test.solver.stop[0]:
        size = (low + high) // 2
        members = ((size > low) & (size <= most)).nonzero()[:, 0]
        prefixes = topology[members].restrict(place[members] < size[members, None])
        passed, vectors = test(prefixes, users[members], tries=1)
        scheme[:, members[passed]] = vectors[:, passed]
        low[members[passed]] = size[members[passed]]
        high = torch.where(size > low, size, high)
        progress.advance(len(topology) / 2 / max(topology.users - test.rank, 1).bit_length())
    return scheme
