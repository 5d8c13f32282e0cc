"""Algorithm 1 of Shi and Mishra: order the users, bisect for a prefix that fits, and factor it."""

import math

import numpy as np
import torch
from torch import Tensor

from ..._base.budget import Budget
from ..._bounds.upper import BOUND_TIME, upper_bounds
from ..._losses import AdmissionObjective
from ..._networks import Topology, flat
from ..._requests.request import Request
from ..._requests.solutions import Solution
from .completion import ITERATIONS, TOLERANCE, FeasibilityTest, only
from .orthogonal import orthogonal_scheme, places

_ORDERING_TIME = 0.5  # of a time limit; the rest is for the bisection, which is what admits anyone


def algorithm_one(
    request: Request,
    budget: Budget,
    check: str = "exact",
    backend: str | None = None,
    scores: np.ndarray | None = None,
    **settings: float,
) -> Solution:
    """`settings` are those of `AdmissionObjective`."""
    test, objective = FeasibilityTest(request, check, backend), AdmissionObjective(**settings)
    networks = flat(request.topology)
    with budget.share(time=BOUND_TIME) as share:
        bounds = upper_bounds(request, share)
    if scores is None:
        with budget.share(time=_ORDERING_TIME, progress=0.5) as share:
            priority = stage_one(networks, objective, test, share)
    else:
        priority = torch.from_numpy(scores).to(networks.device).reshape(networks.present.shape)
    # The exact test cannot pass a set that a bound rules out, so those are not tried.
    most = torch.from_numpy(bounds + (1e-6 if check == "exact" else np.inf)).to(networks.device)
    with budget.share(progress=1.0) as share:
        return Solution.of(bisect(networks, priority, most, test, share), bounds)


def stage_one(
    topology: Topology, objective: AdmissionObjective, test: FeasibilityTest, budget: Budget
) -> Tensor:
    """Score each user by its diagonal entry at a minimum of the sparsity-inducing objective."""
    scores = torch.zeros_like(topology.present, dtype=torch.float64)
    crowded = (topology.present.sum(-1) > test.rank).nonzero()[:, 0]
    networks = only(topology, crowded)
    start = test.random_start(networks, 0)
    point = test.solver.minimize(objective, start, networks, ITERATIONS, TOLERANCE, budget)
    U, V = point.chunk(2, -2)
    scores[crowded] = (U * V).sum(-1).abs()
    return scores


def bisect(
    topology: Topology, scores: Tensor, most: Tensor, test: FeasibilityTest, budget: Budget
) -> Tensor:
    """Stages two and three: the scheme for the longest passing prefix, of at most `most` users."""
    users, place = topology.present.sum(-1), places(scores, topology.present)
    # `low` users are known to fit and `high` are known not to, so all K get their try.
    low, high = users.clamp(max=test.rank), users + 1
    scheme = orthogonal_scheme(place, topology.present, test.rank)
    halvings = math.log2(max(topology.users - test.rank, 1) + 1)
    while (high - low > 1).any() and not budget.spent:
        size = (low + high) // 2
        members = ((size > low) & (size <= most)).nonzero()[:, 0]
        with budget.share(progress=1 / halvings) as share:
            if len(members):
                prefixes = only(topology, members).restrict(place[members] < size[members, None])
                passed, vectors = test(prefixes, users[members], 1, share)
                fitting = members[passed]
                scheme[:, fitting], low[fitting] = vectors[:, passed], size[fitting]
        high = torch.where(size > low, size, high)
    return scheme
