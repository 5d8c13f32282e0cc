"""`admit`: check the arguments, run a method, and hand its vectors to verification."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .._base.progress import Progress
from .._kernels.threads import deadline
from .._losses import AdmissionObjective
from .._topology import Topology, as_topology
from .completion import CHECKS, FeasibilityTest, orthogonal_scheme
from .exhaustive import exhaustive
from .large_search import Stage
from .paper import bisect, places, stage_one
from .request import Options, Request, per_user
from .results import Admission
from .search import search
from .solver import BACKENDS, Solver

# Each method, with the keywords that it takes beyond those that all do.
METHODS = {
    "auto": {"weights"},
    "paper": {"check", "backend", "lam", "rho", "eps", "scores"},
    "exhaustive": {"weights", "check", "backend"},
    "coloring": {"weights"},
    "orthogonal": {"weights"},
}
WEIGHTED_METHODS = [name for name, keywords in METHODS.items() if "weights" in keywords]
_SEARCHES = {"auto": Stage.GROWTH, "coloring": Stage.COLORING}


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
    for name in keywords.keys() - METHODS[method]:
        takers = ", ".join(other for other, names in METHODS.items() if name in names)
        raise ValueError(f"method {method!r} does not take {name}; these do: {takers}")
    options, topology = Options.checked(min_gain, effort, time_limit, seed), as_topology(topology)
    if weights is not None:
        topology, weights = per_user("weights", weights, topology)
    if scores is not None:
        topology, keywords["scores"] = per_user("scores", scores, topology)

    with Progress(progress, "admitting", topology.batch_shape.numel()) as bar:
        request = Request(topology, rank, weights, options, bar)
        if method in _SEARCHES:
            vectors, bounds = search(request, _SEARCHES[method])
            scheme = torch.from_numpy(vectors)
        elif method == "orthogonal":
            priority, bounds = torch.from_numpy(request.weights), _bounds(request)
            scheme = orthogonal_scheme(places(priority, priority > 0), priority > 0, rank)
        else:
            with torch.inference_mode(False), torch.autocast(topology.device.type, enabled=False):
                scheme, bounds = _by_completion(request, method, keywords)

    batch, device = topology.batch_shape, topology.device
    decoders, precoders = scheme.reshape(2, *batch, topology.users, rank).to(device)
    if weights is None:
        bounds = np.floor(bounds + 1e-6).astype(np.int64)
    else:
        weights = torch.from_numpy(weights).to(device)
    upper_bound = torch.from_numpy(bounds).reshape(batch).to(device)
    return Admission(topology, precoders, decoders, options.min_gain, upper_bound, weights, method)


def _bounds(request: Request) -> np.ndarray:
    quiet = replace(request, options=Options(), progress=Progress(False, ""))
    return search(quiet, Stage.BOUND)[1]


def _by_completion(
    request: Request, method: str, keywords: dict[str, Any]
) -> tuple[Tensor, np.ndarray]:
    topology, options, bar = request.topology, request.options, request.progress
    if method == "exhaustive":
        within_limit("users in an exhaustive search", topology.users)
    check = arguments.one_of("check", keywords.get("check", "exact"), CHECKS)
    backend = keywords.get("backend", "numba" if topology.device.type == "cpu" else "torch")
    solver = Solver(arguments.one_of("backend", backend, BACKENDS))
    objective = AdmissionObjective(
        **{k: keywords[k] for k in keywords.keys() & {"lam", "rho", "eps"}}
    )
    test, bounds = FeasibilityTest(check, request.rank, options, solver), _bounds(request)
    networks = topology._flat()
    seconds = None if options.time_limit is None else options.time_limit * request.networks

    if seconds is not None:  # compile before the clock starts
        stage_one(Topology.random(2, 1, 1, seed=0), objective, replace(test, rank=1))
    with deadline(solver.stop, seconds):
        if method == "exhaustive":
            return exhaustive(networks, request.weights, test, bar), bounds
        if "scores" in keywords:
            scores = torch.from_numpy(keywords["scores"]).to(networks.device)
        else:
            # Half of the time is kept for the bisection, which is what admits anyone.
            first_stage = replace(test, solver=Solver(backend, report=lambda n: bar.advance(n / 2)))
            with deadline(first_stage.solver.stop, seconds and seconds / 2):
                scores = stage_one(networks, objective, first_stage)
        most = torch.from_numpy(bounds + (1e-6 if check == "exact" else np.inf)).to(scores.device)
        scores = scores.reshape(request.weights.shape)
        return bisect(networks, scores, most, test, bar), bounds
