"""A caller's allocation or scores, made into a scheme that meets its targets."""

from typing import NamedTuple, cast

import numpy as np

from ..._base.budget import Budget
from ..._requests.channel_request import TargetRequest
from ..._requests.solutions import ChannelSolution
from .precoders.free_precoders import FreeScheme, can_be_free
from .slots.admission import SlotAdmission
from .slots.assignment import slots_in_turn
from .slots.choice import slot_model
from .slots.fixed import FixedGains


class Starts(NamedTuple):
    """For a flat batch."""

    scheme: ChannelSolution | None = None
    is_sound: np.ndarray | None = None  # by network: the scheme verifies as it is
    scores: np.ndarray | None = None


class Kept(NamedTuple):
    """One network's scheme, among the users of its slot model."""

    vectors: np.ndarray
    power: np.ndarray
    band: np.ndarray

    @classmethod
    def of(cls, found: SlotAdmission | FreeScheme) -> "Kept":
        return cls(found.vectors, found.power, found.band)


def _are_slots(precoders: np.ndarray) -> np.ndarray:
    return (np.count_nonzero(precoders, axis=-1) <= 1).all(-1)


def check_is_covered(request: TargetRequest, scheme: ChannelSolution, may_free: bool) -> None:
    for index in np.flatnonzero(~_are_slots(scheme.precoders)).tolist():
        if not (may_free and can_be_free(slot_model(request, index), request.rank)):
            raise ValueError(
                "the start has precoders that spread over several channel uses, but this search "
                'keeps to slots, and its bound covers only those; start from method="slots"'
            )


def _repaired(start: Kept, is_sound: bool, slots: SlotAdmission, budget: Budget) -> Kept:
    """A start in slots also becomes the best that `slots` has so far."""
    model, on = slots.model, start.power > 0
    if not _are_slots(start.vectors[0]):
        if is_sound:
            return start
        free = FreeScheme(cast(FixedGains, model.stand_in), slots)
        free.offer_repaired(start.vectors[0] * on[:, None], budget)
        if model.is_slow and free.weight:
            free.raise_powers()
        return Kept.of(free)
    cells = abs(start.vectors[0]).argmax(1) * model.bands + start.band
    wished = np.where(on & (start.band < model.bands), cells, -1)
    if is_sound:
        slots.assigned, slots.power = wished, start.power
        return start
    order = np.flatnonzero(on)[np.argsort(-slots.weights[on], kind="stable")]
    slots.offer(slots_in_turn(model, order, wished, slots.rank, budget), budget)
    return Kept.of(slots)


def begin(starts: Starts, index: int, slots: SlotAdmission, budget: Budget) -> Kept:
    """The heavier of the repaired scheme and of the users by their scores; or nobody."""
    users, found = slots.model.users, Kept.of(slots)
    if starts.scheme is not None and starts.is_sound is not None:
        vectors = np.stack([starts.scheme.precoders[index], starts.scheme.decoders[index]])
        power = starts.scheme.power[index]
        is_sound = starts.is_sound[index] and not np.delete(power, users).any()
        start = Kept(vectors[:, users], power[users], starts.scheme.band[index, users])
        found = _repaired(start, is_sound, slots, budget)
    if starts.scores is not None:
        order = np.argsort(-starts.scores[index, users], kind="stable")
        nowhere = np.full(len(users), -1)
        slots.offer(slots_in_turn(slots.model, order, nowhere, slots.rank, budget), budget)
        if slots.weight > slots.weights[found.power > 0].sum():
            found = Kept.of(slots)
    return found
