"""`admit`: check the arguments, run a method, and hand its vectors to verification."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.devices import exact_device
from ..._base.naming import public
from ..._base.tensors import from_array
from ..._networks import Topology, as_topology
from ..._networks.pyg import padded_point
from ..._requests.per_user import per_user
from ..._requests.request import Request, checked_min_gain
from ..._requests.solutions import Solution
from ..._results.results import Admission
from ..starts import is_repair
from .methods import METHODS
from .start import checked_start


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
    start: Any = None,
    scores: Any = None,
    progress: bool = False,
) -> Admission:
    """Admit as many users, or as much weight, as fit in `rank` channel uses without interference.

    Each admitted user gets a precoder and a decoder, and each decoder cancels every other admitted
    transmitter that its receiver hears. The problem is that of Shi and Mishra (arXiv 1607.07252).

    Args:
        topology: who hears whom, as a `Topology` or a mask `(..., K, K)` that is true at `[i, j]`
            if receiver i hears transmitter j. Leading axes are batch axes.
        rank: the number of channel uses, such as time slots, that the users share.
        method: "auto" is the strongest search. "coloring" gives each user one whole channel use.
            "gradient" descends from many starts in plain PyTorch, on the topology's device, and
            repairs the best. "paper" is Shi and Mishra's Algorithm 1. "exhaustive", which tries all
            sets of up to 16 users, and "orthogonal", which serves one user in each channel use, are
            their baselines.
        weights: `(..., K)`, what each user is worth; 1 by default. Users whose weight is not
            positive are left out. "paper" takes none.
        min_gain: the least size of a user's decoder times its precoder, from 0 to 1. A gain g costs
            `-20 log10(g)` dB of SNR.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better. At 0
            there is no search: the result is the repaired start, with a cheap bound.
        time_limit: seconds for each network. "auto" and "coloring" search until then, or until a
            proof. "gradient", "paper" and "exhaustive" stop by then with what they have.
        seed: without a time limit, the same seed gives the same answer.
        check: how "paper" and "exhaustive" test a set of users. The default is "exact". The paper's
            own test is "residual", which accepts some sets that cannot be served.
        backend: what runs "paper" and "exhaustive", "numba" (the default on the CPU) or "torch".
        lam: for "paper", the weight of the quadratic term that keeps gains finite; 0.5 by default.
        rho: for "paper", the weight of the gains against the interference; 0.01 by default.
        eps: for "paper", how much the absolute value of a gain is smoothed; 0.01 by default.
        start: where "auto", "coloring" or "gradient" begins. It is an `Admission`, whose users are
            matched by label if both networks have labels; or a point `(..., 2 K, rank)`, with the
            decoders on top of the precoders in any factoring of their product. Unless it verifies
            as it is, it is repaired: vectors are moved, and users dropped, until it does. A user
            with a zero row stays out of that. The search then keeps it unless it finds more weight.
            "coloring" takes only a start that is slots.
        scores: `(..., K)` priorities. They make a start, in which users enter by falling score,
            each into the first slot where it fits. With `start` too, the heavier of the two counts.
            For "paper" they take the place of its first stage.
        progress: whether to draw a bar on standard error.

    Returns:
        An `Admission`, which says whether it is `verified` and has a proved `upper_bound`.

    Example:
        In a ring of three, each receiver hears one other transmitter. Two time slots serve two of
        them, and alignment serves all three:

        >>> import torch_tim as tim
        >>> ring = tim.Topology([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
        >>> int(tim.admit(ring, rank=2, method="coloring").count)
        2
        >>> result = tim.admit(ring, rank=2)
        >>> result.admitted.tolist(), bool(result.optimal)
        ([True, True, True], True)

        A start keeps its users where it can. Here a new link costs one of them:

        >>> changed = tim.Topology([[0, 1, 1], [1, 0, 0], [0, 1, 0]])
        >>> int(tim.admit(changed, rank=2, start=result, effort=0).count)
        2
    """
    method, rank = arguments.one_of("method", method, METHODS), arguments.integer("rank", rank, 1)
    keywords = {"weights": weights, "check": check, "backend": backend, "scores": scores}
    keywords |= {"lam": lam, "rho": rho, "eps": eps, "start": start}
    keywords = {name: value for name, value in keywords.items() if value is not None}
    for name in keywords.keys() - METHODS[method].keywords:
        takers = ", ".join(other for other, x in METHODS.items() if name in x.keywords)
        raise ValueError(f"method {method!r} does not take {name}; these do: {takers}")
    min_gain, seed = checked_min_gain(min_gain), arguments.integer("seed", seed)
    if arguments.non_negative("effort", effort) == 0 and "start" not in METHODS[method].keywords:
        raise ValueError(f"effort must be positive for method {method!r}, which repairs no start")
    only_repairs = is_repair(effort, start is not None or scores is not None, "start or scores")
    topology, device, laid_out = _laid_out(topology, rank, keywords)
    keywords |= laid_out
    weights = keywords.pop("weights", None)

    request = Request(
        topology, min_gain, rank=rank, given_weights=weights, seed=seed, device=device
    )
    title = "admitting" if progress else None
    with Budget.open(effort or 1.0, time_limit, request.networks, title) as budget:
        solution = METHODS[method].run(
            request, budget.scaled(0) if only_repairs else budget, **keywords
        )
    return admission(request, solution, method)


def _laid_out(
    source: Any, rank: int, given: dict[str, Any]
) -> tuple[Topology, torch.device, dict[str, np.ndarray]]:
    """The topology, its own device, and the arguments that go by user, all of one batch shape."""
    topology = as_topology(source)
    device, values = topology.device, {x: given[x] for x in ("weights", "scores") if x in given}
    if exact_device(device) != device:
        topology = topology.to(exact_device(device))
    topology, arrays = per_user(topology, source, **values)
    if "start" in given:
        topology, point = checked_start(padded_point(source, given["start"]), topology, rank)
        topology, arrays = per_user(topology, None, **arrays)  # a start may widen the batch
        point = point.reshape(topology.batch_shape.numel(), *point.shape[-3:])
        arrays["start"] = np.ascontiguousarray(point.swapaxes(0, 1))
    return topology, device, arrays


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
