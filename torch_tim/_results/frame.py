"""A timetable of slots that serves everyone on a channel."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.naming import public
from .._base.tensors import float64_array, from_array, to_array
from .._networks.bands import check_has_bands_of, heard_on
from .._networks.base_channel import restricted
from .._networks.channel import Channel
from . import channel_check as check
from .confidence import band_when_proved_alone
from .frame_export import WRITERS
from .radio import OnChannel, Radio
from .scheme import Fields, channel_fields, describe
from .verdict import Sense

MARKER = "torch_tim_frame"


def check_slots(
    channel: Channel, power: np.ndarray, band: np.ndarray, targets: np.ndarray, energy: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Whether all of a user's slots are sound, `(..., K)`; and its chance in each slot."""
    shape = np.broadcast_shapes(channel.present.shape, targets.shape, power.sum(-2).shape)
    sound, chances = np.ones(shape, bool), np.zeros((*shape[:-1], *power.shape[-2:]))
    alike: dict[bytes, list[int]] = {}
    for slot in range(power.shape[-2]):
        alike.setdefault(power[..., slot, :].tobytes() + band[..., slot, :].tobytes(), []).append(
            slot
        )
    for slots in alike.values():
        sent, on = (np.broadcast_to(x[..., slots[0], :], shape) for x in (power, band))
        users = np.flatnonzero((sent != 0).any(tuple(range(sent.ndim - 1))))
        part = heard_on(restricted(channel, users), torch.from_numpy(on[..., users]))
        sent, vectors = sent[..., users], 1.0 * (sent[..., users, None] != 0)
        with np.errstate(all="ignore"):
            passed = check.passed(part, vectors, vectors, energy * sent, energy)
            chance = np.nan_to_num(check.chance(part, passed, targets[..., users]))
        sound[..., users] &= check.is_sound(part, vectors, vectors, sent)
        chances[..., np.array(slots)[:, None], users] = chance[..., None, :]
    return sound, chances


def _worst(chances: np.ndarray, power: np.ndarray) -> np.ndarray:
    """`(..., K)`: in any of a user's slots, or 0 if it has none."""
    return np.where(power != 0, chances, 1).min(-2, initial=1) * (power != 0).any(-2)


@public
class Frame(OnChannel):
    """What `shortest_frame` returns: a timetable that gives each user its slots.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users.

    Attributes:
        power: `(..., slots, K)`, each user's share of full power in each slot, and 0 where it is
            silent. A batch is padded with silent slots.
        band: `(..., slots, K)`, the band of each power, from 0; -1 where nothing is sent.
        level_db: `(..., slots, K)`, each power in dB; NaN where nothing is sent.
        levels_db: the levels that the radios can set, rising, or None.
        confidence: with which each served user's true outage is proved to be within `outage`, all
            at once; or None.
        tested_samples: how many of the last samples that proof rests on, or None.
        length: the number of slots in which somebody sends.
        objective: the same.
        lower_bound: proved. No timetable that meets the demands is shorter.
        admitted: `(..., K)`, who has a slot.
        count: how many users have one.
        unreachable: `(..., K)`, who would miss its target even alone, or with `confidence` cannot
            be proved to meet it. These get no slot.
        reliability: `(..., K)`, each user's chance of meeting its target in its worst slot.
        verified: each user that is not unreachable has its demand of slots, and meets its target in
            each, with a chance of `1 - outage` where gains move. No pair in conflict shares a slot.
            The length is not below the bound.
        optimal: it is verified, and `length` meets the bound.
        channel: a copy of the `Channel`.
        labels: the users' names.
        demands: `(..., K)`, the slots that each user needs.
        target_db: `(..., K)`, the SINR targets in dB.
        outage: the chance of a miss that was allowed, or None.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> frame = tim.shortest_frame(tim.Channel(torch.ones(3, 3), snr_db=20), target_db=10)
        >>> (frame.power > 0).sum(-1).tolist()  # one sender in each slot
        [1, 1, 1]
    """

    _sense, _writers = Sense.MINIMIZE, WRITERS

    def __init__(
        self,
        channel: Channel,
        power: Tensor,
        demands: Tensor,
        target_db: Tensor,
        outage: float | None,
        lower_bound: Tensor,
        radio: Radio | None = None,
    ) -> None:
        self.channel, self.power, self.demands = channel, power, demands
        self.target_db, self.outage, self.lower_bound = target_db, outage, lower_bound
        self.admitted, self.length = (power != 0).any(-2), (power != 0).any(-1).sum(-1)
        targets = 10 ** (float64_array(target_db) / 10)
        self._set_radio(radio)
        sound, chances = check_slots(channel, float64_array(power), to_array(self.band), targets)
        chance, unreachable = _worst(chances, float64_array(power)), self._unreachable(targets)
        sound &= self._can_be_sent().all(-2)
        sent = float64_array((power != 0).sum(-2))
        sound &= (sent >= float64_array(demands)) | unreachable
        sound &= (sent == 0) | (
            check.is_reliable(channel, chance, outage) & self._is_proved(targets)
        )
        self.verified, self.reliability, self.unreachable = (
            from_array(x, power.device) for x in (sound.all(-1), chance, unreachable)
        )
        self._judge()

    def _unreachable(self, targets: np.ndarray) -> np.ndarray:
        unreachable = check.is_unreachable(self.channel, 1, self._top, targets, self.outage)
        if self.confidence is None or self.tested_samples is None or self.outage is None:
            return unreachable
        is_wanted, terms = to_array(self.demands > 0), (self.confidence, self.tested_samples)
        band = band_when_proved_alone(
            self.channel, is_wanted, self._top, targets, self.outage, *terms
        )
        return unreachable | (is_wanted & (band < 0) & ~to_array(self.admitted))

    @property
    def objective(self) -> Tensor:
        """The number of slots in which somebody sends."""
        return self.length

    @property
    def _written(self) -> Fields:
        summary = ["length", "lower_bound", "optimal", "verified"]
        summary += [] if self.outage is None else ["outage"]
        stored = ["power", "demands", "target_db", "outage", "lower_bound", "length", "verified"]
        radio, per_user = self._radio_fields, ["demands", "unreachable", "reliability"]
        version = 2 if self.channel.is_sparse or radio.stored else 1
        stored += [*channel_fields(self.channel), *radio.stored]
        return Fields([*summary, *radio.summary], per_user, stored, MARKER, version, ())

    def _chances(self, channel: Channel, targets: np.ndarray) -> np.ndarray:
        check_has_bands_of(self, channel)
        power = float64_array(self.power)
        return _worst(check_slots(channel, power, to_array(self.band), targets)[1], power)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "band" not in state:
            self._set_radio(None)

    def __repr__(self) -> str:
        return describe(self, "length", "lower_bound", "verified")
