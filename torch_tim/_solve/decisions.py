"""The default search as a training step needs it: many times on one batch, and mostly for who."""

from typing import Any

import numpy as np
import scipy.sparse
import torch

from .._base.budget import Budget
from .._base.devices import exact_device
from .._methods.search.batch import Quick, search
from .._methods.search.large_part import Goal, Stage
from .._methods.search.quick import QUICK_USERS, again_at_rank_one
from .._problem.request import Request, per_user
from .._results.results import Admission
from .._topology import Topology, links_of
from .admit import admission

LAST_STAGES = {"auto": Stage.GROWTH, "coloring": Stage.COLORING}
_ALWAYS_FULL = 16  # users up to which the full search is exact, and about as quick
_CLUSTERED = 0.13  # random networks are near 0, and geometric ones near 0.25
_DECISION_EFFORT = 6.0  # of the quick search, over that of a perturbed solve
_MOST_PATHS = 2e7  # of two links; counting more would take longer than it saves


def _clustering(topology: Topology) -> np.ndarray:
    """How much likelier than chance two neighbours of a user are neighbours, from 0 to 1."""
    present = topology.present.cpu().numpy().reshape(-1, topology.users)
    ends = links_of(topology).edge_index.cpu().numpy()
    links = scipy.sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (present.size,) * 2)
    links, users = (links + links.T).sign(), present.sum(1)
    degree = np.diff(links.indptr).reshape(present.shape).astype(float)
    paths = (degree * (degree - 1)).sum(1)
    links = scipy.sparse.diags_array((paths <= _MOST_PATHS).repeat(topology.users) * 1.0) @ links
    closed = ((links @ links) * links).sum(1).reshape(present.shape).sum(1) / np.maximum(paths, 1)
    density = degree.sum(1) / np.maximum(users * (users - 1), 1)
    return (closed - density) / np.maximum(1 - density, 1e-9)


class Decider:
    """Solves for any weights on one batch of networks. `quick` is as for `AdmissionLayer`."""

    def __init__(
        self,
        topology: Topology,
        rank: int,
        method: str,
        min_gain: float,
        effort: float,
        quick: bool | None,
    ) -> None:
        self.topology = topology.to(exact_device(topology.device))
        self.rank, self.method, self.min_gain, self.effort = rank, method, min_gain, effort
        self.quick = (topology.present.sum(-1).cpu().numpy() > _ALWAYS_FULL) & (quick is not False)
        if quick is None and rank > 1 and self.quick.any():
            self.quick &= _clustering(topology).reshape(self.quick.shape) > _CLUSTERED

    def _search(
        self, weights: Any, only_who: bool, effort: float
    ) -> tuple[Request, np.ndarray, np.ndarray]:
        topology, weights = per_user("weights", weights, self.topology)
        request = Request(topology, self.rank, weights, self.min_gain)
        quick = Quick(np.broadcast_to(self.quick, topology.batch_shape).ravel(), effort)
        goal = Goal(LAST_STAGES[self.method], only_who=only_who)
        with Budget.open(self.effort, None, request.networks) as budget:
            return request, *search(request, budget, goal, quick)

    def result(self, weights: Any, only_who: bool) -> Admission:
        request, scheme, bounds = self._search(weights, only_who, _DECISION_EFFORT)
        return admission(request, scheme, np.minimum(bounds, request.weights.sum(1)), self.method)

    def admitted(self, start: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        """For weights with more leading axes, given the answer for others. It is not verified."""
        topology = self.topology
        if self.rank == 1 and self.quick.any() and topology.users <= QUICK_USERS:
            shape = -1, topology.batch_shape.numel(), topology.users
            if start.shape == topology.present.shape:
                ends = links_of(topology).edge_index.cpu().contiguous().numpy()
                present = torch.where(topology.present.cpu(), weights, 0).contiguous()
                draws, known = (x.reshape(shape).numpy() for x in (present, start.cpu()))
                found = again_at_rank_one(ends, draws, known, Budget())
                return torch.from_numpy(found).view(weights.shape)
        request, scheme, _ = self._search(weights, True, 1.0)
        return torch.from_numpy(scheme[1].any(1)).view(request.topology.present.shape)
