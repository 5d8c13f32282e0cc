"""The default search as a training step needs it: many times on one batch, and mostly for who."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
import torch

from ..._base.budget import Budget
from ..._base.devices import exact_device
from ..._methods.search import plans
from ..._methods.search.resolving import again_at_rank_one
from ..._methods.search.runner import search
from ..._networks import Topology, edges_of, flat
from ..._requests import sizes
from ..._requests.per_user import per_user
from ..._requests.request import Request
from ..._requests.solutions import Solution
from ..._results.results import Admission
from ..deciding import Decider
from .solve import admission, admit

_CLUSTERED = 0.13  # random networks are near 0, and geometric ones near 0.25
_DECISION_MOVES = 6.0  # of the quick search, over those of a perturbed solve
_MOST_PATHS = 2e7  # of two links; counting more would take longer than it saves


def _clustering(topology: Topology) -> np.ndarray:
    """How much likelier than chance two neighbours of a user are neighbours, from 0 to 1."""
    present = topology.present.cpu().numpy().reshape(-1, topology.users)
    ends = edges_of(topology).cpu().numpy()
    links = scipy.sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (present.size,) * 2)
    links, users = (links + links.T).sign(), present.sum(1)
    degree = np.diff(links.indptr).reshape(present.shape).astype(float)
    paths = (degree * (degree - 1)).sum(1)
    links = scipy.sparse.diags_array((paths <= _MOST_PATHS).repeat(topology.users) * 1.0) @ links
    closed = ((links @ links) * links).sum(1).reshape(present.shape).sum(1) / np.maximum(paths, 1)
    density = degree.sum(1) / np.maximum(users * (users - 1), 1)
    return (closed - density) / np.maximum(1 - density, 1e-9)


class _SearchDecider(Decider):
    """It leaves out the stages that a training step can do without."""

    def __init__(self, topology: Topology, quick: bool | None, **options: Any) -> None:
        super().__init__(admit, topology.to(exact_device(topology.device)), **options)
        self.rank, self.plan = options["rank"], plans.PLANS[options["method"]]
        # Up to this size the full search is exact, and about as quick.
        is_large = topology.present.sum(-1).cpu().numpy() > sizes.SMALL
        self.is_quick = is_large & (quick is not False)
        if quick is None and self.rank > 1 and self.is_quick.any():
            self.is_quick &= _clustering(topology).reshape(self.is_quick.shape) > _CLUSTERED

    def _search(self, weights: Any, is_shown: bool, moves: float) -> tuple[Request, Solution]:
        topology, arrays = per_user(self.network, None, weights=weights)
        weights = arrays["weights"]
        request = Request(topology, self.options["min_gain"], rank=self.rank, given_weights=weights)
        is_quick = np.broadcast_to(self.is_quick, topology.batch_shape).ravel()

        def solve(request: Request, quickly: bool) -> Solution:
            plan = plans.quick(self.plan, self.rank, moves) if quickly else self.plan
            with Budget.open(self.options["effort"], None, request.networks) as budget:
                return search(request, budget, plan if is_shown else plans.decision_only(plan))

        if is_quick.all() or not is_quick.any():
            return request, solve(request, bool(is_quick.any()))
        networks, shape = flat(topology), (request.networks, topology.users, self.rank)
        precoders, decoders, bounds = np.zeros(shape), np.zeros(shape), np.zeros(request.networks)
        for quickly in (True, False):
            members = np.flatnonzero(is_quick == quickly)
            some = replace(
                request, topology=networks[members], given_weights=request.weights[members]
            )
            found = solve(some, quickly)
            precoders[members] = found.precoders.reshape(-1, *shape[1:])
            decoders[members] = found.decoders.reshape(-1, *shape[1:])
            bounds[members] = found.upper_bound
        return request, Solution(precoders=precoders, decoders=decoders, upper_bound=bounds)

    def result(self, weights: Any, is_shown: bool) -> Admission:
        return admission(*self._search(weights, is_shown, _DECISION_MOVES), self.options["method"])

    def admitted(self, start: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        topology = self.network
        can_branch = self.rank == 1 and topology.users <= sizes.BRANCHING
        if can_branch and self.is_quick.any() and start.shape == topology.present.shape:
            shape = -1, topology.batch_shape.numel(), topology.users
            ends = edges_of(topology).cpu().contiguous().numpy()
            present = torch.where(topology.present.cpu(), weights, 0).contiguous()
            draws, known = (x.reshape(shape).numpy() for x in (present, start.cpu()))
            found = again_at_rank_one(ends, draws, known, Budget())
            return torch.from_numpy(found).view(weights.shape)
        request, solution = self._search(weights, False, 1.0)
        return torch.from_numpy(solution.precoders.any(-1)).view(request.topology.present.shape)


def decider(topology: Topology, settings: dict[str, Any]) -> Decider:
    options = {name: settings[name] for name in ("rank", "method", "min_gain", "effort")}
    if settings["method"] in ("auto", "coloring"):
        return _SearchDecider(topology, settings["quick"], **options)
    return Decider(admit, topology, **options)
