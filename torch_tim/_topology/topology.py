"""One network, or a batch of them, stored as a list of links."""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch.utils.data._utils.collate import default_collate_fn_map

from .._base import arguments
from .._base.extras import require
from .._base.limits import within_limit
from .._base.naming import public
from . import links as _links
from . import pyg
from .links import Links

Derived = TypeVar("Derived")
_PICKLE_VERSION = 2


def generator(seed: int | None) -> np.random.Generator:
    """Without a seed, one is drawn from torch, so that `torch.manual_seed` governs it."""
    seed = int(torch.randint(2**62, ())) if seed is None else arguments.integer("seed", seed)
    return np.random.default_rng(seed)


def _from_any(source: Any) -> Links:
    if hasattr(source, "conflicts") and hasattr(source, "gains"):
        raise TypeError(f"got {source} for a topology; use its topology(), or admit_at_sinr")
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "networkx" in packages:
        return _links.from_networkx(source)
    if "torch_geometric" in packages:
        return pyg.from_pyg(source)
    if scipy.sparse.issparse(source) or getattr(source, "layout", torch.strided) != torch.strided:
        return _links.from_sparse(source)
    return _links.from_dense(source)


@public
class Topology:
    """Who hears whom. `mask[..., i, j]` is true when receiver i hears transmitter j.

    `mask` may be a tensor, an array, a sparse matrix, a NetworkX graph (edges run from transmitter
    to receiver) or PyTorch Geometric data. Its diagonal is ignored, and its leading axes are batch
    axes. `labels` name the users, and `positions` `(..., users, 2)` put them on a map.
    """

    _links: Links
    _derived: dict[Hashable, Any]

    def __init__(
        self, mask: Any, labels: Sequence[Any] | None = None, positions: Any = None
    ) -> None:
        links = mask._links if isinstance(mask, Topology) else mask
        links = links if isinstance(links, Links) else _from_any(links)
        if labels is not None:
            links = links._replace(labels=_links.label_array(labels, links.shape[-1]))
        if positions is not None:
            positions, shape = _links.as_tensor("positions", positions), (*links.shape, 2)
            if positions.shape not in (shape, shape[-2:]):
                raise ValueError(f"positions must have shape {shape}, got {tuple(positions.shape)}")
            links = links._replace(positions=positions.detach().expand(shape))
        self._links, self._derived = links, {}

    @classmethod
    def from_edges(
        cls, edge_index: Any, users: int, labels: Sequence[Any] | None = None
    ) -> "Topology":
        """From `(2, links)` transmitters over receivers. Repeats and loops are dropped."""
        return cls(_links.from_edges(edge_index, arguments.integer("users", users)), labels)

    @classmethod
    def from_gains(
        cls,
        gains_db: Any,
        threshold_db: float | None = None,
        margin_db: float | None = None,
        labels: Sequence[Any] | None = None,
    ) -> "Topology":
        """Link where a gain exceeds `threshold_db`, or its receiver's own less `margin_db`."""
        return cls(_links.from_gains(gains_db, threshold_db, margin_db), labels)

    @classmethod
    def random(
        cls,
        users: int,
        links: int,
        batch: int | tuple[int, ...] | None = None,
        seed: int | None = None,
    ) -> "Topology":
        """`links` links, drawn uniformly from the ordered pairs of distinct users."""
        shape = (*arguments.batch_shape(batch), arguments.integer("users", users))
        return cls(_links.at_random(shape, arguments.integer("links", links), generator(seed)))

    @classmethod
    def from_pyg(cls, data: Any) -> "Topology":
        """From PyTorch Geometric's `Data`, or its `Batch`, whose members are padded."""
        return cls(pyg.from_pyg(data))

    @property
    def users(self) -> int:
        """Users in each member, padding included."""
        return self._links.shape[-1]

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size(self._links.shape[:-1])

    @property
    def device(self) -> torch.device:
        return self._links.edge_index.device

    @property
    def edge_index(self) -> Tensor:
        """Transmitters over receivers. In a batch, user i of member b is `b * users + i`."""
        return self._links.edge_index.clone()  # the kernels trust the original's indices

    @property
    def links(self) -> Tensor:
        """The number of links in each member."""
        return self._first_links().diff().reshape(self.batch_shape)

    @property
    def present(self) -> Tensor:
        """`(..., users)`: false for padding."""
        if self._links.present is None:
            return torch.ones(self._links.shape, dtype=torch.bool, device=self.device)
        return self._links.present

    @property
    def labels(self) -> list[Any]:
        """The users' names, 0 to K - 1 by default. Nested where members have their own."""
        labels = self._links.labels
        return list(range(self.users)) if labels is None else labels.tolist()

    @property
    def positions(self) -> Tensor | None:
        return self._links.positions

    @property
    def mask(self) -> Tensor:
        """A new dense `(..., users, users)` matrix, with a false diagonal."""
        total = math.prod(self._links.shape)
        within_limit("entries in a dense matrix", total * self.users)
        mask = torch.zeros(total, self.users, dtype=torch.bool, device=self.device)
        mask[self._links.edge_index[1], self._links.edge_index[0] % max(self.users, 1)] = True
        return mask.view(*self._links.shape, self.users)

    def split(self, streams: int) -> "Topology":
        """Make each user `streams` users that hear each other; i becomes `i * streams` onward."""
        if arguments.integer("streams", streams, 1) == 1:
            return self
        edges, shape, present, labels, positions = self._links
        shape = (*shape[:-1], self.users * streams)
        own_links = math.prod(shape) * (streams - 1)
        _links.check_size(shape, edges.shape[1] * streams**2 + own_links)
        own = self.present.flatten().nonzero().T.expand(2, -1)
        stream = torch.arange(streams, device=self.device)
        pairs = torch.cartesian_prod(stream, stream).T
        ends = (torch.cat([edges, own], 1)[:, :, None] * streams + pairs[:, None]).flatten(1)
        if labels is not None:
            name = np.frompyfunc(lambda label, k: None if label is None else f"{label}/{k}", 2, 1)
            labels = name(labels[..., None], np.arange(streams) + 1).reshape(*labels.shape[:-1], -1)
        present = None if present is None else present.repeat_interleave(streams, -1)
        positions = None if positions is None else positions.repeat_interleave(streams, -2)
        edges = _links.canonical(ends[0], ends[1], math.prod(shape))
        return Topology(Links(edges, shape, present, labels, positions))

    def transpose(self) -> "Topology":
        """The network with every link reversed."""
        transmitters, receivers = self._links.edge_index
        edges = _links.canonical(receivers, transmitters, math.prod(self._links.shape))
        return Topology(self._links._replace(edge_index=edges))

    def restrict(self, keep: Any) -> "Topology":
        """Turn every user outside the `(..., users)` boolean `keep` into padding."""
        keep = _links.as_tensor("keep", keep)
        if keep.dtype != torch.bool or keep.shape not in (self._links.shape, (self.users,)):
            raise ValueError(
                f"keep must be boolean of shape {self._links.shape}, "
                f"got {keep.dtype} of shape {tuple(keep.shape)}"
            )
        present = self.present & keep.to(self.device)
        edges = self._links.edge_index[:, present.flatten()[self._links.edge_index].all(0)]
        return Topology(self._links._replace(edge_index=edges, present=present))

    def to(self, device: torch.device | str, non_blocking: bool = False) -> "Topology":
        def move(field: Any) -> Any:
            if not isinstance(field, Tensor):
                return field
            return field.to(device=torch.device(device), non_blocking=non_blocking)

        return Topology(Links(*map(move, self._links)))

    def to_pyg(self) -> Any:
        """PyTorch Geometric's `Data`, or a flat `Batch` of them. Padding is left out."""
        classes = require("torch_geometric.data")
        if self.batch_shape:
            members = flat(self)
            return classes.Batch.from_data_list([members[i].to_pyg() for i in range(len(members))])
        present, labels = self.present, self._links.labels
        data = classes.Data(
            edge_index=(present.cumsum(0) - 1)[self._links.edge_index], num_nodes=int(present.sum())
        )
        if labels is not None:
            data.user_labels = labels[present.cpu().numpy()].tolist()
        if self.positions is not None:
            data.pos = self.positions[present]
        return data

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("one network has no len(); its size is .users")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> "Topology":
        return take(self, member_numbers(self, index))

    def __repr__(self) -> str:
        batch = f", batch={tuple(self.batch_shape)}" if self.batch_shape else ""
        return f"Topology(users={self.users}, links={self._links.edge_index.shape[1]}{batch})"

    def __getstate__(self) -> dict[str, Any]:
        fields = {"version": _PICKLE_VERSION, **self._links._asdict()}
        return {key: x for key, x in vars(self).items() if key != "_derived"} | {"_links": fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        links = state["_links"]
        if isinstance(links, dict):  # version 1 stored the tuple itself
            if links["version"] != _PICKLE_VERSION:
                raise ValueError(f"cannot read a pickled topology of version {links['version']}")
            links = Links(*(links[name] for name in Links._fields))
        vars(self).update(state, _links=links, _derived={})
        vars(self).pop("_small_mask", None)

    def _first_links(self) -> Tensor:
        starts = torch.arange(self.batch_shape.numel() + 1, device=self.device) * self.users
        return torch.searchsorted(self._links.edge_index[1].contiguous(), starts)


def as_topology(source: Any) -> Topology:
    return source if isinstance(source, Topology) else Topology(source)


# These serve the rest of the package. As methods they would be promises to users.


def links_of(topology: Topology) -> Links:
    """The stored links, not a copy: kernels trust their indices, so they must not be changed."""
    return topology._links


def remembered(topology: Topology, key: Hashable, make: Callable[[], Derived]) -> Derived:
    """Something that follows from the links alone, made once. It is not pickled."""
    if key not in topology._derived:
        topology._derived[key] = make()
    return topology._derived[key]


def member_numbers(topology: Topology, index: Any = None) -> Tensor:
    """The flat numbers of the members that `index` picks, or of all."""
    shape = topology.batch_shape
    members = torch.arange(shape.numel(), device=topology.device).view(shape)
    if index is not None and not shape:
        raise TypeError("one network has no batch axis to index")
    return members if index is None else members[index]


def take(topology: Topology, members: Tensor) -> Topology:
    """The batch that has these flat member numbers, in their shape."""
    edges, _, present, labels, positions = topology._links
    users, device, first = topology.users, topology.device, topology._first_links()
    members, count = members.to(device), topology.batch_shape.numel()
    numbers, shape = members.flatten(), (*members.shape, users)
    sizes = first.diff()[numbers]
    _links.check_size(shape, int(sizes.sum()))
    owner = torch.repeat_interleave(sizes)
    chosen = torch.arange(len(owner), device=device)
    chosen += (first[numbers] - sizes.cumsum(0) + sizes)[owner]
    edges = edges[:, chosen] + (owner - numbers[owner]) * users
    if present is not None:
        present = present.reshape(count, users)[members]
    if labels is not None and labels.ndim > 1:
        labels = labels.reshape(count, users)[members.cpu().numpy()]
    if positions is not None:
        positions = positions.reshape(count, users, 2)[members]
    return Topology(Links(edges, shape, present, labels, positions))


def flat(topology: Topology) -> Topology:
    """The same members along one batch axis."""
    if len(topology.batch_shape) == 1:
        return topology
    return take(topology, member_numbers(topology).flatten())


def expand(topology: Topology, batch_shape: Sequence[int]) -> Topology:
    if topology.batch_shape == tuple(batch_shape):
        return topology
    _links.check_size((*batch_shape, topology.users))
    return take(topology, member_numbers(topology).expand(tuple(batch_shape)))


@public
def collate(topologies: Iterable[Any]) -> Any:
    """Stack single topologies, or channels, into a padded batch. Padding is never admitted."""
    members = list(topologies)
    if not members:
        raise ValueError("collate needs at least one topology")
    return stack_networks(members[0], members)


@functools.singledispatch
def stack_networks(first: Any, networks: list[Any]) -> Any:
    members = [as_topology(member) for member in networks]
    for member in members:
        if member.batch_shape:
            raise ValueError(f"collate takes single networks, got {member}")
    users = max(member.users for member in members)
    shape = (len(members), users)
    _links.check_size(shape, sum(member.edge_index.shape[1] for member in members))
    edges = torch.cat([member.edge_index + i * users for i, member in enumerate(members)], 1)
    pad = torch.nn.utils.rnn.pad_sequence
    present = pad([member.present for member in members], batch_first=True)
    labels = positions = None
    if any(member._links.labels is not None for member in members):
        labels = _links.pad_labels([member.labels for member in members], users)
    maps = [member.positions for member in members if member.positions is not None]
    if len(maps) == len(members):
        positions = pad(maps, batch_first=True)
    return Topology(Links(edges, shape, None if present.all() else present, labels, positions))


# A DataLoader then batches topologies without a collate_fn, also inside tuples and dicts.
default_collate_fn_map[Topology] = lambda batch, *, collate_fn_map=None: collate(batch)
