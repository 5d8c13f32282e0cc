"""A search that begins at the caller's start: repaired first, and kept unless it is beaten."""

from dataclasses import replace

import numpy as np

from ..._base.budget import Budget
from ..._bounds.upper import upper_bounds
from ..._requests.parts import links_of
from ..._requests.request import Request
from ..._requests.solutions import PRECODERS, Solution
from ..._results.verification import verify
from .batch import PROVED, Batch
from .factors import balanced, is_on_axes, nearest_slots
from .incumbent import by_color
from .kernels.alignment import LOWEST_FLOOR
from .kernels.repair import fit_in
from .plans import CHEAP_BOUND, PLANS, REPAIR, Plan, slots_only
from .runner import run_plan, search

# Of a time limit, for the repair: where a search follows, and where only a bound does.
_TIME_BEFORE_SEARCH, _TIME_BEFORE_BOUND = 0.3, 0.85


def _only(request: Request, users: np.ndarray) -> Request:
    """With the other users left out. `users` is `(networks, K)`."""
    shape = (*request.topology.batch_shape, request.topology.users)
    return replace(request, given_weights=(request.weights * users).reshape(shape))


def _weights(request: Request, scheme: np.ndarray) -> np.ndarray:
    served = scheme[PRECODERS].any(-1).reshape(request.weights.shape)
    return (request.weights * served).sum(1)


def _as_slots(point: np.ndarray) -> np.ndarray:
    """The same slots along the axes. A point that is no slots is refused."""
    slots, rank = np.zeros_like(point), point.shape[-1]
    for network in range(point.shape[1]):
        users = np.flatnonzero(point[PRECODERS, network].any(-1))
        own = point[:, network, users]
        if is_on_axes(own):  # they keep their signs, so that a sound start stays just as it is
            slots[:, network, users] = np.sign(own)
            continue
        colors, is_exact = nearest_slots(balanced(own))
        if not is_exact:
            where = f" in network {network}" if point.shape[1] > 1 else ""
            raise ValueError(
                "method 'coloring' keeps to slots, but the start spreads users over several "
                f"channel uses{where}; use method 'auto'"
            )
        slots[:, network, users] = by_color(colors, np.eye(rank))
    return slots


def _is_sound(request: Request, point: np.ndarray, budget: Budget) -> np.ndarray:
    """For each network, whether the point is a scheme as it stands."""
    topology = request.topology
    decoders, precoders = point.reshape(2, *topology.batch_shape, *point.shape[2:])
    found = verify(topology, precoders, decoders, request.min_gain)
    is_sound = found.verified.cpu().numpy().reshape(-1)
    admitted, gain = (x.cpu().numpy().reshape(point.shape[1:3]) for x in found[1:3])
    is_sound = is_sound & (admitted == point.any(-1).all(0)).all(1)  # squares may underflow
    # With low gains, even a set that cannot fit may pass that test.
    doubtful = is_sound & (admitted & (gain < LOWEST_FLOOR)).any(1)
    if doubtful.any():
        bounds = upper_bounds(_only(request, admitted & doubtful[:, None]), budget)
        is_sound = is_sound & ~(doubtful & (bounds < _weights(request, point) * (1 - 1e-9)))
    return is_sound


def _repaired(request: Request, point: np.ndarray, aligns: bool, budget: Budget) -> np.ndarray:
    """Both are `(2, networks, K, rank)`."""
    members = point.any(-1).all(0) & (request.weights > 0)
    point = np.where(members[..., None], point, 0)
    point = point if aligns else _as_slots(point)
    with budget.share(time=0.2) as share:
        is_sound = _is_sound(request, point, share)
    if is_sound.all():
        return point
    batch = Batch(_only(request, members & ~is_sound[:, None]))
    rows = point.reshape(batch.scheme.shape)
    batch.points = {part: rows[None, :, batch.users(part)] for part in range(len(batch.sizes))}
    run_plan(batch, REPAIR if aligns else slots_only(REPAIR), budget)
    is_in_slot = np.count_nonzero(rows[PRECODERS], axis=1) == 1
    scheme = batch.whole_scheme(liked=np.where(is_in_slot, abs(rows[PRECODERS]).argmax(1), -1))
    return np.where(is_sound[:, None, None], point, scheme.reshape(point.shape))


def _by_falling_score(request: Request, scores: np.ndarray) -> np.ndarray:
    order = np.argsort(-scores.ravel(), kind="stable")
    order = order[request.weights.ravel()[order] > 0]
    nothing = np.zeros((2, scores.size, request.rank))
    slots = fit_in(*links_of(request.topology), order, nothing, 1.0, False)
    return slots.reshape(2, *request.weights.shape, request.rank)


def _heavier(request: Request, kept: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """In each network. On a tie the first stays."""
    is_beaten = _weights(request, kept) < _weights(request, rival) * PROVED
    return np.where(is_beaten[:, None, None], rival, kept)


def search_from(
    method: str,
    request: Request,
    budget: Budget,
    start: np.ndarray | None = None,
    scores: np.ndarray | None = None,
) -> Solution:
    """`start` is `(2, networks, K, rank)`. At effort 0 it is only repaired and bounded."""
    plan: Plan = PLANS[method] if budget.effort else CHEAP_BOUND
    if start is not None:
        time, progress = (_TIME_BEFORE_SEARCH, 0.1) if budget.effort else (_TIME_BEFORE_BOUND, 0.9)
        with budget.share(time=time, progress=progress) as share:
            start = _repaired(request, start, method != "coloring", share)
    if scores is not None:
        slots = _by_falling_score(request, scores)
        start = slots if start is None else _heavier(request, start, slots)
    if start is None:
        return search(request, budget, plan)
    with budget.share(progress=1.0) as share:
        found = search(request, share, plan, start.reshape(2, -1, request.rank))
    if budget.effort:
        rival = np.stack([found.decoders, found.precoders]).reshape(start.shape)
        start = _heavier(request, start, rival)
    return Solution.of(start, found.upper_bound)
