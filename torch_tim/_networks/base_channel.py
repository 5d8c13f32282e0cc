"""A channel's tensors, and how they are moved, indexed, batched and pickled."""

import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import torch
from torch import Tensor

from .._base.devices import exact_device
from .._base.limits import within_limit
from .._base.tensors import numpy_dtype
from . import reception
from .links import Links, from_dense
from .network import Network, member_numbers, stacked_users
from .topology import Topology
from .users import Users, check_size

_PICKLE_VERSION = 2
# Every tensor of a channel, with how many axes follow the batch's. The last two count users.
_AXES = {"gains": 2, "snr_db": 0, "samples": 3, "_power_db": 1, "_noise_db": 1, "_conflicts": 2}


class BaseChannel(Network):
    gains: Tensor
    snr_db: Tensor  # of the batch's shape
    fading: str | None = None
    samples: Tensor | None = None  # (..., S, K, K); `gains` is then their mean
    _power_db: Tensor | None = None
    _noise_db: Tensor | None = None
    _conflicts: Tensor | None = None  # symmetric

    @property
    def conflicts(self) -> Tensor:
        """A new `(..., K, K)` matrix, true for pairs that may not share a channel use."""
        if self._conflicts is None:
            return torch.zeros(self.gains.shape, dtype=torch.bool, device=self.device)
        return self._conflicts.clone(memory_format=torch.contiguous_format)

    @property
    def power_db(self) -> Tensor:
        """What each transmitter adds to `snr_db`, `(..., K)` in dB."""
        return self._level(self._power_db)

    @property
    def noise_db(self) -> Tensor:
        """What each receiver takes off `snr_db`, `(..., K)` in dB."""
        return self._level(self._noise_db)

    def _level(self, level: Tensor | None) -> Tensor:
        return self.snr_db.new_zeros(self._users.shape) if level is None else level

    def to(self, device: torch.device | str, non_blocking: bool = False) -> Self:
        """Move the channel to a device.

        Args:
            device: where the tensors go, such as "cpu" or "cuda".
            non_blocking: whether a copy may go on in the background.

        Returns:
            The `Channel` on that device.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Channel(torch.ones(2, 2), snr_db=20).to("cpu").device
            device(type='cpu')
        """
        device = torch.device(device)

        def move(field: Tensor, axes: int) -> Tensor:
            if field.dtype == torch.float64 and exact_device(device) != device:
                field = field.float()
            return field.to(device, non_blocking=non_blocking)

        moved = self._mapped(move)
        moved._users = self._users.to(moved.gains.device, non_blocking)
        return moved

    def __getstate__(self) -> dict[str, Any]:
        users = self._users._asdict()
        del users["device"]  # `torch.load` may map the tensors to another
        return {**vars(self), "_users": users, "version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("version")
        if version == 1:  # a topology held the users, with a link for each conflict
            graph = state.pop("_roster")
            state |= {"_users": graph._users, "_conflicts": graph.mask}
        elif version == _PICKLE_VERSION:
            state["_users"] = Users(device=state["gains"].device, **state["_users"])
        else:
            raise ValueError(f"cannot read a pickled channel of version {version}")
        vars(self).update(state)

    def _mapped(self, change: Callable[[Tensor, int], Tensor]) -> Self:
        """With `change(tensor, its axes after the batch's)` in place of each tensor."""
        fields = {name: getattr(self, name) for name in _AXES}
        return changed(self, **{k: change(x, _AXES[k]) for k, x in fields.items() if x is not None})

    def _take(self, members: Tensor) -> Self:
        check_channel_size((*members.shape, self.users), sample_count(self))
        count, axes = self.batch_shape.numel(), len(self.batch_shape)
        taken = self._mapped(lambda field, _: field.reshape(count, *field.shape[axes:])[members])
        return changed(taken, _users=self._users.take(members))

    def _expand(self, batch_shape: tuple[int, ...]) -> Self:
        check_channel_size((*batch_shape, self.users))  # samples stay one view
        expanded = self._mapped(lambda field, axes: field.expand(batch_shape + (-1,) * axes))
        return changed(expanded, _users=self._users.take(member_numbers(self).expand(batch_shape)))

    @classmethod
    def _coerced(cls, source: Any) -> Self:
        raise NotImplementedError

    @classmethod
    def _stack(cls, members: list[Any]) -> Self:
        channels = [cls._coerced(member) for member in members]
        if len(kinds := dict.fromkeys(map(variation, channels))) > 1:
            raise ValueError(f"the channels of a batch must move alike, got {' and '.join(kinds)}")
        users = stacked_users(channels)
        check_channel_size(users.shape, sample_count(channels[0]))

        def padded(channel: BaseChannel, name: str) -> Tensor:
            padding = (0, users.shape[-1] - channel.users) * min(_AXES[name], 2)
            return torch.nn.functional.pad(getattr(channel, name.lstrip("_")), padding)

        names = [name for name in _AXES if any(getattr(x, name) is not None for x in channels)]
        fields = {name: torch.stack([padded(x, name) for x in channels]) for name in names}
        return changed(channels[0], _users=users, **fields)


Kind = TypeVar("Kind", bound=BaseChannel)


def check_channel_size(shape: tuple[int, ...], samples: int = 0) -> None:
    check_size(shape)
    within_limit("entries in a dense matrix", 8 * math.prod(shape) * shape[-1])
    within_limit("sampled gains", samples * math.prod(shape) * shape[-1])


def variation(channel: BaseChannel) -> str:
    if channel.samples is not None:
        return f"samples={sample_count(channel)}"
    return f"fading={channel.fading!r}"


# These serve the rest of the package. As methods they would be promises to users.


def moves(channel: BaseChannel) -> bool:
    return channel.fading is not None or channel.samples is not None


def sample_count(channel: BaseChannel) -> int:
    return 0 if channel.samples is None else channel.samples.shape[-3]


def allowed_misses(outage: float, samples: int) -> int:
    """`floor(outage * samples)` as the decimals read: 0.29 of 100 is 29, which floats miss."""
    return min(math.floor(outage * samples * (1 + 1e-15)), samples - 1)


def has_levels(channel: BaseChannel) -> bool:
    return channel._power_db is not None or channel._noise_db is not None


def full_power(channel: BaseChannel) -> Tensor:
    """What turns the gains into SNRs at full power. It broadcasts against them."""
    level = channel.snr_db[..., None, None]
    if has_levels(channel):
        level = level + channel.power_db[..., None, :] - channel.noise_db[..., None]
    return 10 ** (level / 10)


def changed(channel: Kind, **fields: Any) -> Kind:
    """With other values, which are known to be sound."""
    other = object.__new__(type(channel))
    vars(other).update(vars(channel), **fields)
    return other


def with_users_of(channel: Kind, graph: Topology) -> Kind:
    """With this topology's padding, labels and positions, and its links for conflicts."""
    return changed(channel, _users=graph._users, _conflicts=graph.mask)


def with_levels(channel: Kind, power_db: Tensor, noise_db: Tensor) -> Kind:
    return changed(channel, _power_db=power_db, _noise_db=noise_db)


def restricted(channel: Kind, users: Any) -> Kind:
    """The channel among the users with these numbers, without their labels and positions."""
    users = torch.as_tensor(users, device=channel.device)

    def pick(field: Tensor, axes: int) -> Tensor:
        return field[(..., *(users[:, None], users)[2 - min(axes, 2) :])]

    present = channel.present[..., users]
    return changed(channel._mapped(pick), _users=Users(present.shape, channel.device, present))


def reordered(channel: Kind, order: Tensor) -> Kind:
    """As `restricted`, for an order of all users that each member has for itself, `(..., K)`."""
    order = order.to(channel.device)

    def pick(field: Tensor, axes: int) -> Tensor:
        for behind in range(min(axes, 2)):
            shape = (*order.shape[:-1], *[1] * (axes - 1 - behind), -1, *[1] * behind)
            field = field.take_along_dim(order.view(shape), -1 - behind)
        return field

    present = channel.present.gather(-1, order)
    return changed(channel._mapped(pick), _users=Users(present.shape, channel.device, present))


def frozen_copy(channel: Kind) -> Kind:
    """Where float64 can live, and apart from the caller's tensors, so that a result stays true."""

    def copy(field: Tensor, axes: int) -> Tensor:
        is_level = axes < 2
        once = field[tuple(slice(None if step else 1) for step in field.stride())]
        dtype = torch.float64 if is_level else numpy_dtype(field.dtype)
        return once.detach().to(dtype, copy=True).expand_as(field)

    return channel.to(exact_device(channel.device))._mapped(copy)


def conflict_graph(channel: BaseChannel) -> Topology:
    """The channel's users, with a link each way between those in conflict."""
    if channel._conflicts is None:
        edges = torch.zeros((2, 0), dtype=torch.long, device=channel.device)
    else:
        edges = from_dense(channel._conflicts).edge_index
    return Topology(Links(edges, channel._users))


def nats(channel: BaseChannel, sent: reception.Transmission, gap: float) -> Tensor:
    """`(..., K)`: `log(1 + sinr / gap)`, or its expectation where the gains move."""
    gains, power = channel.gains, full_power(channel)
    if channel.samples is not None:
        return reception.nats_over_samples(channel.samples, gains, power, sent, gap)
    if channel.fading:
        return reception.nats_under_rayleigh(gains, power, sent, gap)
    sinr = reception.sinr(gains, power, sent)
    return torch.log1p(sinr if gap == 1 else sinr / gap)
