"""The repair: from any point for one part, an exact scheme for as many of its users as it can hold.

Closed forms go first, since they are quick and change little. Then the numerical solve sheds users
until nothing leaks, and tries to take each of them back.
"""

import math

import numpy as np

from ..._base.budget import Budget
from ..._requests import sizes
from ..._requests.solutions import DECODERS, PRECODERS
from .alignment import Aligner
from .factors import balanced, has_equal_rows, is_on_axes, nearest_slots, strengths, unit_rows
from .growth import has_room_for_metric, nominal_work
from .incumbent import Incumbent, by_color
from .kernels.growth import Move
from .kernels.repair import fit_in
from .random_streams import PartStream

_SHAPING = Move(floor=0.75, pull=0.45, iterations=10)
# A point whose links leak this share of what random vectors would, or less, is aligned. Its sizes
# `|X[i, i]|` then say who should stay. Those of any other point would only mislead.
_ALIGNED = 0.5
_TRUST = 4  # the power of that size by which a user's weight is multiplied
_SWITCHED_OFF = 0.1  # of a strong user's size; weaker users wait until the others fit
_NEARLY_EXACT = 0.03  # the median leakage below which vectors are first finished as they are
_NOISE = 0.01  # frees vectors from a saddle, such as a lower rank or two users in one slot
_DECIMALS = 4  # kept of a point, so that the rounding errors of its factors change no answer
_TRIES = 32  # to take users back; if more are out, they come in groups
_RETURN_WORK = 0.25  # the most for that, as a share of growth's work at effort 1
_SMALL_LOSS = 0.01  # of a huge part's weight, which is not worth a solve over all of it


def _fit_in(part: Incumbent, order: np.ndarray, wishes: np.ndarray, aligns: bool) -> np.ndarray:
    # The margin covers verification's rounding of the same gain. Slots need none.
    return fit_in(part.hears, part.heard_by, order, wishes, min(part.min_gain + 1e-12, 1), aligns)


def _offer(part: Incumbent, scheme: np.ndarray) -> None:
    """With low gains, a set that cannot fit may leak no more than rounding error does."""
    if part.weights[scheme[PRECODERS].any(1)].sum() <= part.bound + part.slack:
        part.offer(scheme)


def _leakage(part: Incumbent, on: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """On each link among those that are `on`; a zero if there is none."""
    transmitters, receivers = part.edges
    inside = on[transmitters] & on[receivers]
    ends = vectors[DECODERS, receivers[inside]], vectors[PRECODERS, transmitters[inside]]
    return abs(np.einsum("ik,ik->i", *ends)) if inside.any() else np.zeros(1)


def _take_back(
    aligner: Aligner, on: np.ndarray, scheme: np.ndarray, order: np.ndarray, move: Move
) -> None:
    """`scheme` is exact for those that are `on`, and holds the last vectors of the others."""
    part, outsiders = aligner.part, order[~on[order]]
    most_work = aligner.work + _RETURN_WORK * nominal_work(part, 1.0)
    group = math.ceil(len(outsiders) / _TRIES)
    for first in range(0, len(outsiders), max(group, 1)):
        if part.proved or aligner.work > most_work:
            return
        more, moved = on.copy(), scheme.copy()
        more[outsiders[first : first + group]] = True
        if aligner.shed(more, moved, aligner.weight(on) + part.slack, move, part.weights):
            on, scheme = more, moved
            _offer(part, scheme * on[:, None])


def _solve(
    part: Incumbent,
    vectors: np.ndarray,
    unshaken: np.ndarray,
    strength: np.ndarray,
    order: np.ndarray,
    budget: Budget,
) -> None:
    """`vectors` are balanced. `unshaken` are those to finish as they are, if nearly exact."""
    rng, on = part.stream(PartStream.REPAIR), strength >= _SWITCHED_OFF
    aligner, leakage = Aligner(part, rng, budget), _leakage(part, on, vectors)
    shaping = _SHAPING._replace(floor=max(_SHAPING.floor, part.min_gain), min_gain=part.min_gain)
    noise = _NOISE * rng.standard_normal(vectors.shape)
    vectors, unshaken = (
        np.where(x.any(-1, keepdims=True), x, unit_rows(noise)) for x in (vectors, unshaken)
    )
    shaken = vectors.round(_DECIMALS) + noise

    def keeps_all(users: np.ndarray, scheme: np.ndarray, move: Move, worth: np.ndarray) -> bool:
        kept = users.copy()
        if part.proved or not aligner.shed(kept, scheme, 0.0, move, worth):
            return False
        _offer(part, _fit_in(part, order, scheme * kept[:, None], aligns=True))
        _take_back(aligner, kept, scheme, order, shaping)
        return bool((kept == users).all())

    if not on.any() or np.square(leakage).mean() > _ALIGNED / part.rank:
        keeps_all(np.ones_like(on), shaken, shaping, part.weights)
        return
    finish = shaping._replace(iterations=0)
    if np.median(leakage) < _NEARLY_EXACT and keeps_all(on, unshaken, finish, part.weights):
        return
    trust = np.maximum(strength, _SWITCHED_OFF) ** _TRUST
    keeps_all(on, shaken, shaping, part.weights * trust)


def _repair(part: Incumbent, point: np.ndarray, aligns: bool, budget: Budget) -> None:
    factors = balanced(point)
    strength = strengths(factors).round(_DECIMALS)
    order = np.argsort(-part.weights * strength, kind="stable")
    slots = by_color(nearest_slots(point if is_on_axes(point) else factors)[0], np.eye(part.rank))
    _offer(part, _fit_in(part, order, np.stack([slots, slots]), aligns=False))
    if not aligns or part.proved:
        return
    # A scheme has the gains that it needs in its own factors, or mostly in the balanced ones. Its
    # own go first, so that what still fits stays as it is.
    vectors, own = unit_rows(factors), unit_rows(point)
    is_scheme = has_equal_rows(point)
    for wishes in (own, vectors) if is_scheme else (vectors, own):
        _offer(part, _fit_in(part, order, wishes, part.can_align))
    wanted = part.weights[strength >= _SWITCHED_OFF].sum()
    is_enough = part.users > sizes.HUGE and part.weight >= (1 - _SMALL_LOSS) * wanted > 0
    if part.can_align and has_room_for_metric(part) and not is_enough:
        _solve(part, vectors, own if is_scheme else vectors, strength, order, budget)


def repair_points(part: Incumbent, budget: Budget, aligns: bool) -> None:
    """Even if time is up, a part that has no scheme yet gets the closed forms."""
    for point in part.points:
        if part.proved or (budget.spent and part.weight):
            return
        _repair(part, point, aligns, budget)
