"""A channel's tensors, and how they are moved, indexed, batched and pickled."""

import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import torch
from torch import Tensor

from .._base.devices import exact_device
from .._base.limits import within_limit
from .._base.tensors import numpy_dtype
from . import edges
from .edges import Edges
from .links import Links, canonical, from_dense
from .network import Network, member_numbers, stacked_users
from .topology import Topology, edges_of
from .users import Users, check_size

_PICKLE_VERSION = 3
# Every tensor of a channel, with its axes after the batch's: users (K), samples (S) and edges (E).
# Where gains differ by band, two of them also have bands (B).
_AXES = {
    "_gains": "KK",
    "snr_db": "",
    "samples": "SKK",
    "_power_db": "K",
    "_noise_db": "K",
    "_conflicts": "KK",
    "_own_gains": "K",
    "_edge_index": "2E",
    "_edge_gains": "E",
    "_rest": "K",
    "_conflict_index": "2E",
}
_AXES_BY_BAND = _AXES | {"_gains": "BKK", "samples": "SBKK"}
_LEVELS = "snr_db", "_power_db", "_noise_db"
_OF_EDGES = tuple(f"_{name}" for name in Edges._fields)


class BaseChannel(Network):
    snr_db: Tensor  # of the batch's shape
    fading: str | None = None
    samples: Tensor | None = None  # (..., S, K, K); `gains` is then their mean
    bands = 1
    bands_differ = False
    _power_db: Tensor | None = None
    _noise_db: Tensor | None = None
    # A dense channel has the next two, and a sparse one the others. Conflicts are symmetric.
    _gains: Tensor | None = None
    _conflicts: Tensor | None = None
    _own_gains: Tensor | None = None
    _edge_index: Tensor | None = None
    _edge_gains: Tensor | None = None
    _rest: Tensor | None = None
    _conflict_index: Tensor | None = None

    @property
    def _axes(self) -> dict[str, str]:
        return _AXES_BY_BAND if self.bands_differ else _AXES

    @property
    def is_sparse(self) -> bool:
        """Whether it lists only some of the gains."""
        return self._gains is None

    @property
    def gains(self) -> Tensor:
        """`(..., K, K)`, or `(..., B, K, K)` if `bands_differ`.

        A sparse channel makes a new matrix, with 0 where it lists no gain.
        """
        return edges.as_matrix(*self.edges[:3]) if self._gains is None else self._gains

    @gains.setter
    def gains(self, gains: Tensor) -> None:
        if self.is_sparse:
            raise AttributeError("a sparse channel has edges; make a new one by Channel.from_edges")
        self._gains = gains

    @property
    def edges(self) -> Edges:
        """The named tuple of `own_gains`, `edge_index`, `edge_gains` and `rest`.

        A dense channel lists all pairs. In a batch, `edge_index` is `(..., 2, E)`, and a member
        with fewer edges is padded with loops at user 0 that have no gain.
        """
        if self._gains is None:
            return Edges(*(getattr(self, name) for name in _OF_EDGES))
        check_bands_are_alike(self, "a list of edges")
        return edges.strongest_of_matrix(self._gains, self._gains.new_ones(1), self.users)

    @property
    def conflicts(self) -> Tensor:
        """A new `(..., K, K)` matrix, true for pairs that may not share a channel use."""
        if self.is_sparse:
            return conflict_graph(self).mask
        if self._conflicts is None:
            return torch.zeros(
                (*self._users.shape, self.users), dtype=torch.bool, device=self.device
            )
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

        def move(field: Tensor, name: str) -> Tensor:
            if field.dtype == torch.float64 and exact_device(device) != device:
                field = field.float()
            return field.to(device, non_blocking=non_blocking)

        moved = self._mapped(move)
        moved._users = self._users.to(moved.snr_db.device, non_blocking)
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
        elif version in (2, _PICKLE_VERSION):
            state["_users"] = Users(device=state["snr_db"].device, **state["_users"])
        else:
            raise ValueError(f"cannot read a pickled channel of version {version}")
        if version < 3:
            state["_gains"] = state.pop("gains")
        vars(self).update(state)

    def _mapped(self, change: Callable[[Tensor, str], Tensor]) -> Self:
        """With `change(tensor, its name)` in place of each tensor."""
        fields = {name: getattr(self, name) for name in _AXES}
        return changed(self, **{k: change(x, k) for k, x in fields.items() if x is not None})

    def _take(self, members: Tensor) -> Self:
        check_channel_size(self, (*members.shape, self.users), sample_count(self))
        count, axes = self.batch_shape.numel(), len(self.batch_shape)
        taken = self._mapped(lambda field, _: field.reshape(count, *field.shape[axes:])[members])
        return changed(taken, _users=self._users.take(members))

    def _expand(self, batch_shape: tuple[int, ...]) -> Self:
        check_channel_size(self, (*batch_shape, self.users))  # samples stay one view
        expanded = self._mapped(
            lambda x, name: x.expand(batch_shape + (-1,) * len(self._axes[name]))
        )
        return changed(expanded, _users=self._users.take(member_numbers(self).expand(batch_shape)))

    @classmethod
    def _coerced(cls, source: Any) -> Self:
        raise NotImplementedError

    @classmethod
    def _stack(cls, members: list[Any]) -> Self:
        channels = [cls._coerced(member) for member in members]
        if len(kinds := dict.fromkeys(map(variation, channels))) > 1:
            raise ValueError(f"the channels of a batch must move alike, got {' and '.join(kinds)}")
        if len(counts := dict.fromkeys(str(channel.bands) for channel in channels)) > 1:
            raise ValueError(
                f"the channels of a batch need as many bands, got {' and '.join(counts)}"
            )
        if any(channel.bands_differ for channel in channels):
            channels = [_with_gains_by_band(channel) for channel in channels]
        if any(channel.is_sparse for channel in channels):
            channels = [with_edges(channel, channel.edges) for channel in channels]
        users = stacked_users(channels)
        for channel in channels:
            check_channel_size(channel, users.shape, sample_count(channel))

        def stacked(name: str) -> Tensor:
            fields = [getattr(channel, name) for channel in channels]
            like = next(field for field in fields if field is not None)
            fields = [like.new_zeros((0,) * like.dim()) if x is None else x for x in fields]
            shape = [
                users.shape[-1] if axis == "K" else max(x.shape[place] for x in fields)
                for place, axis in enumerate(channels[0]._axes[name])
            ]
            return torch.stack([_padded(field, shape) for field in fields])

        names = [name for name in _AXES if any(getattr(x, name) is not None for x in channels)]
        return changed(channels[0], _users=users, **{name: stacked(name) for name in names})


Kind = TypeVar("Kind", bound=BaseChannel)


def _padded(field: Tensor, shape: list[int]) -> Tensor:
    lacking = [size - own for size, own in zip(shape, field.shape, strict=True)]
    if not any(lacking):
        return field
    return torch.nn.functional.pad(field, [x for more in reversed(lacking) for x in (0, more)])


def _with_gains_by_band(channel: Kind) -> Kind:
    if channel.bands_differ:
        return channel
    if channel.is_sparse:
        raise ValueError("a sparse channel cannot join a batch whose gains differ by band")
    fields = {"_gains": channel.gains, "samples": channel.samples}
    repeated = {
        name: x.unsqueeze(-3).expand(*x.shape[:-2], channel.bands, -1, -1)
        for name, x in fields.items()
        if x is not None
    }
    return changed(channel, bands_differ=True, **repeated)


def check_bands_are_alike(channel: BaseChannel, what: str) -> None:
    if channel.bands_differ:
        raise ValueError(f"{what} has one gain a pair, and those of {channel} differ by band")


def check_channel_size(like: BaseChannel, shape: tuple[int, ...], samples: int = 0) -> None:
    """Of a channel with users of this shape, and otherwise like that one."""
    check_size(shape)
    if like._edge_gains is not None:
        listed = math.prod(shape[:-1]) * like._edge_gains.shape[-1]
        within_limit("edges in a sparse channel", listed)
        return
    gains = math.prod(shape) * shape[-1] * (like.bands if like.bands_differ else 1)
    within_limit("entries in a dense matrix", 8 * gains)
    within_limit("sampled gains", samples * gains)


def variation(channel: BaseChannel) -> str:
    if channel.samples is not None:
        return f"samples={sample_count(channel)}"
    return f"fading={channel.fading!r}"


# These serve the rest of the package. As methods they would be promises to users.


def moves(channel: BaseChannel) -> bool:
    return channel.fading is not None or channel.samples is not None


def sample_count(channel: BaseChannel) -> int:
    return 0 if channel.samples is None else channel.samples.shape[len(channel.batch_shape)]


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


def with_samples(channel: Kind, chosen: slice) -> Kind:
    """With only some of its samples."""
    assert channel.samples is not None
    axis = len(channel.batch_shape)
    samples = channel.samples[(*[slice(None)] * axis, chosen)]
    return changed(channel, samples=samples, _gains=samples.mean(axis))


def own_gains(channel: BaseChannel) -> Tensor:
    """`(..., K)`, on each user's best band."""
    own = channel.edges.own_gains if channel.is_sparse else channel.gains.diagonal(0, -2, -1)
    return own.amax(-2) if channel.bands_differ else own


def with_conflicts(channel: Kind, graph: Topology) -> Kind:
    """With this topology's links, which go both ways, for conflicts."""
    batch = channel.batch_shape
    if not channel.is_sparse:
        return changed(channel, _conflicts=graph.mask.to(channel.device).expand(*batch, -1, -1))
    ends = edges.by_member(edges_of(graph), graph._users.shape).to(channel.device)
    return changed(channel, _conflict_index=ends.expand(*batch, -1, -1))


def with_users_of(channel: Kind, graph: Topology) -> Kind:
    """With this topology's padding, labels and positions, and its links for conflicts."""
    return with_conflicts(changed(channel, _users=graph._users), graph)


def with_edges(channel: Kind, listed: Edges) -> Kind:
    """A sparse channel of the same users, with these gains."""
    fields = dict(zip(_OF_EDGES, listed, strict=True))
    sparse = changed(channel, _gains=None, _conflicts=None, **fields)
    return sparse if channel._conflicts is None else with_conflicts(sparse, conflict_graph(channel))


def with_levels(channel: Kind, power_db: Tensor, noise_db: Tensor) -> Kind:
    return changed(channel, _power_db=power_db, _noise_db=noise_db)


def _sparse_among(channel: Kind, users: Tensor) -> Kind:
    """With the edges among these `(..., n)` users, renumbered by their places there."""
    users = users.expand(*channel.batch_shape, -1)
    numbers = torch.arange(users.shape[-1], device=channel.device).expand_as(users)
    places = users.new_full(channel._users.shape, -1).scatter(-1, users, numbers).unsqueeze(-2)

    def among(ends: Tensor, *values: Tensor) -> tuple[Tensor, ...]:
        ends = edges.take_users(places, ends)
        return edges.kept((ends >= 0).all(-2) & ~edges.is_padding(ends), ends, *values)

    ends, gains = among(*channel.edges[1:3])
    conflicts = None if channel._conflict_index is None else among(channel._conflict_index)[0]
    return changed(channel, _edge_index=ends, _edge_gains=gains, _conflict_index=conflicts)


def restricted(channel: Kind, users: Any) -> Kind:
    """The channel among the users with these numbers, without their labels and positions.

    The numbers are `(n,)`, or `(..., n)` where each member of a batch has its own.
    """
    users = torch.as_tensor(users, device=channel.device)

    def pick(field: Tensor, name: str) -> Tensor:
        axes, count = len(channel._axes[name]), _AXES[name].count("K")
        if users.dim() == 1:
            return field[(..., *(users[:, None], users)[2 - count :])]
        for behind in range(count):
            shape = (*users.shape[:-1], *[1] * (axes - 1 - behind), -1, *[1] * behind)
            field = field.take_along_dim(users.view(shape), -1 - behind)
        return field

    present = edges.take_users(channel.present, users)
    picked = (_sparse_among(channel, users) if channel.is_sparse else channel)._mapped(pick)
    return changed(picked, _users=Users(present.shape, channel.device, present))


def frozen_copy(channel: Kind) -> Kind:
    """Where float64 can live, and apart from the caller's tensors, so that a result stays true."""

    def copy(field: Tensor, name: str) -> Tensor:
        once = field[tuple(slice(None if step else 1) for step in field.stride())]
        dtype = torch.float64 if name in _LEVELS else numpy_dtype(field.dtype)
        return once.detach().to(dtype, copy=True).expand_as(field)

    return channel.to(exact_device(channel.device))._mapped(copy)


def conflict_graph(channel: BaseChannel) -> Topology:
    """The channel's users, with a link each way between those in conflict."""
    links = torch.zeros((2, 0), dtype=torch.long, device=channel.device)
    if channel._conflicts is not None:
        links = from_dense(channel._conflicts).edge_index
    elif channel._conflict_index is not None:
        links = edges.numbered_in_one(channel._conflict_index, channel.users)
        links = canonical(links[0], links[1], math.prod(channel._users.shape))
    return Topology(Links(links, channel._users))


def has_conflicts(channel: BaseChannel) -> bool:
    """False only if there are none. It reads no tensor."""
    return channel._conflicts is not None or channel._conflict_index is not None
