"""A timetable of slots that serves everyone on a channel."""

import numpy as np
from torch import Tensor

from .._base.naming import public
from .._base.tensors import float64_array, from_array
from .._networks import Topology
from .._networks.base_channel import conflict_graph, restricted
from .._networks.channel import Channel
from . import channel_check as check
from .frame_export import WRITERS
from .saving import Saved
from .scheme import Fields, channel_fields, describe
from .verdict import Sense

MARKER = "torch_tim_frame"


def _check_slots(
    channel: Channel, power: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`(..., K)`: whether all of a user's slots are sound, and its least chance in any of them."""
    shape = np.broadcast_shapes(channel.present.shape, targets.shape, power.sum(-2).shape)
    sound, least = np.ones(shape, bool), np.full(shape, np.inf)
    for slot in {row.tobytes(): row for row in np.moveaxis(power, -2, 0)}.values():
        users = np.flatnonzero((slot != 0).any(tuple(range(slot.ndim - 1))))
        part, sent = restricted(channel, users), np.broadcast_to(slot, shape)[..., users]
        vectors = 1.0 * (sent != 0)[..., None]
        with np.errstate(all="ignore"):
            passed = check.passed(part, vectors, vectors, sent, 1)
            chance = np.nan_to_num(check.chance(part, passed, targets[..., users]))
        sound[..., users] &= check.is_sound(part, vectors, vectors, sent)
        least[..., users] = np.minimum(least[..., users], np.where(sent != 0, chance, np.inf))
    return sound, np.where(least < np.inf, least, 0)


@public
class Frame(Saved):
    """What `shortest_frame` returns: a timetable that gives each user its slots.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users.

    Attributes:
        power: `(..., slots, K)`, each user's share of full power in each slot, and 0 where it is
            silent. A batch is padded with silent slots.
        length: the number of slots in which somebody sends.
        objective: the same.
        lower_bound: proved. No timetable that meets the demands is shorter.
        admitted: `(..., K)`, who has a slot.
        count: how many users have one.
        unreachable: `(..., K)`, who would miss its target even alone. These get no slot.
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

    _network_name, _sense, _writers = "channel", Sense.MINIMIZE, WRITERS

    def __init__(
        self,
        channel: Channel,
        power: Tensor,
        demands: Tensor,
        target_db: Tensor,
        outage: float | None,
        lower_bound: Tensor,
    ) -> None:
        self.channel, self.power, self.demands = channel, power, demands
        self.target_db, self.outage, self.lower_bound = target_db, outage, lower_bound
        self.admitted, self.length = (power != 0).any(-2), (power != 0).any(-1).sum(-1)
        targets = 10 ** (float64_array(target_db) / 10)
        sound, chance = _check_slots(channel, float64_array(power), targets)
        unreachable = check.is_unreachable(channel, 1, targets, outage)
        sent = float64_array((power != 0).sum(-2))
        sound &= (sent >= float64_array(demands)) | unreachable
        sound &= (sent == 0) | check.is_reliable(channel, chance, outage)
        self.verified, self.reliability, self.unreachable = (
            from_array(x, power.device) for x in (sound.all(-1), chance, unreachable)
        )
        self._judge()

    @property
    def objective(self) -> Tensor:
        """The number of slots in which somebody sends."""
        return self.length

    @property
    def _written(self) -> Fields:
        summary = ["length", "lower_bound", "optimal", "verified"]
        summary += [] if self.outage is None else ["outage"]
        stored = ["power", "demands", "target_db", "outage", "lower_bound", "length", "verified"]
        per_user, version = ["demands", "unreachable", "reliability"], 1 + self.channel.is_sparse
        return Fields(
            summary, per_user, [*stored, *channel_fields(self.channel)], MARKER, version, ()
        )

    def _chances(self, channel: Channel, targets: np.ndarray) -> np.ndarray:
        return _check_slots(channel, float64_array(self.power), targets)[1]

    def _link_graph(self) -> Topology:
        return conflict_graph(self.channel)

    def __repr__(self) -> str:
        return describe(self, "length", "lower_bound", "verified")
