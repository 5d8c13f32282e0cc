"""`admit`: check the arguments, run a method, and hand its vectors to verification."""

from typing import Any

import numpy as np
from torch import Tensor

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.devices import exact_device
from ..._base.naming import public
from ..._base.tensors import from_array
from ..._networks import as_topology
from ..._networks.pyg import padded_like
from ..._requests.request import Request, checked_min_gain, per_user
from ..._requests.solutions import Solution
from ..._results.results import Admission
from .methods import METHODS


@public
def admit(
    topology: Any,
    rank: int,
    method: str = "auto",
    weights: Any = None,
    min_gain: float = 0.01,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    *,
    check: str | None = None,
    backend: str | None = None,
    lam: float | None = None,
    rho: float | None = None,
    eps: float | None = None,
    scores: Any = None,
    progress: bool = False,
) -> Admission:
    """Admit as many users, or as much weight, as fit in `rank` channel uses without interference.

    Args:
        topology: a `Topology`, or anything that it takes. Leading axes are batch axes.
        rank: the number of channel uses.
        method: "auto", "coloring", "paper", "exhaustive" or "orthogonal".
        weights: `(..., K)`. Users whose weight is not positive are left out. Not for "paper".
        min_gain: the least `|X[i, i]|` that an admitted user may have.
        effort: scales the fixed amount of work. The same seed then gives the same answer.
        time_limit: seconds a network. "auto" and "coloring" search until then, or until a proof;
            "paper" and "exhaustive" stop then with what they have.
        check: for "paper" and "exhaustive": "exact" (default), or the paper's own "residual"
            test, which accepts impossible sets.
        backend: for "paper" and "exhaustive": "numba" (default on the CPU) or "torch".
        lam, rho, eps: for "paper", as in `AdmissionObjective`.
        scores: for "paper": `(..., K)` priorities, highest first, in place of stage one.
        progress: draw a bar on standard error.
    """
    method, rank = arguments.one_of("method", method, METHODS), arguments.integer("rank", rank, 1)
    keywords = {"weights": weights, "check": check, "backend": backend, "scores": scores}
    keywords |= {"lam": lam, "rho": rho, "eps": eps}
    keywords = {name: value for name, value in keywords.items() if value is not None}
    for name in keywords.keys() - METHODS[method].keywords:
        takers = ", ".join(other for other, x in METHODS.items() if name in x.keywords)
        raise ValueError(f"method {method!r} does not take {name}; these do: {takers}")
    min_gain, seed = checked_min_gain(min_gain), arguments.integer("seed", seed)
    weights, scores = (padded_like(topology, values) for values in (weights, scores))
    topology = as_topology(topology)
    device = exact_device(topology.device)
    topology = topology if device == topology.device else topology.to(device)
    if weights is not None:
        topology, weights = per_user("weights", weights, topology)
        del keywords["weights"]
    if scores is not None:
        topology, keywords["scores"] = per_user("scores", scores, topology)

    request = Request(topology, min_gain, rank=rank, given_weights=weights, seed=seed)
    title = "admitting" if progress else None
    with Budget.open(effort, time_limit, request.networks, title) as budget:
        solution = METHODS[method].run(request, budget, **keywords)
    return admission(request, solution, method)


def admission(request: Request, solution: Solution, method: str) -> Admission:
    """Hand a method's vectors and bounds to verification."""
    topology, given = request.topology, request.given_weights
    batch, device = topology.batch_shape, topology.device
    shape = (*batch, topology.users, request.rank)
    precoders, decoders = (
        x.reshape(shape).to(device)
        if isinstance(x, Tensor)
        else from_array(x.reshape(shape), device)
        for x in (solution.precoders, solution.decoders)
    )
    bounds = solution.upper_bound
    weights = None if given is None else from_array(given, device)
    bounds = np.floor(bounds + 1e-6).astype(np.int64) if given is None else bounds
    bound = from_array(bounds.reshape(batch), device)
    return Admission(topology, precoders, decoders, request.min_gain, bound, weights, method)
