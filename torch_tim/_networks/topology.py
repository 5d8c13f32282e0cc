"""One network, or a batch of them, stored as a list of links."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.utils.data._utils.collate import default_collate_fn_map

from .._base import arguments
from .._base.extras import require
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor, is_scipy_sparse
from . import links as _links
from . import pyg
from .dataframes import by_label
from .links import Links
from .network import Network, flat, stacked_users
from .users import Users, check_size

Derived = TypeVar("Derived")
_PICKLE_VERSION = 2


def generator(seed: int | None) -> np.random.Generator:
    """Without a seed, one is drawn from torch, so that `torch.manual_seed` governs it."""
    seed = int(torch.randint(2**62, ())) if seed is None else arguments.integer("seed", seed)
    return np.random.default_rng(seed)


def _from_any(source: Any) -> Links:
    if isinstance(source, Links):
        return source
    if isinstance(source, Topology):
        return Links(source._edges, source._users)
    if hasattr(source, "conflicts") and hasattr(source, "gains"):
        raise TypeError(f"got {source} for a topology; use its topology(), or admit_at_sinr")
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "networkx" in packages:
        return _links.from_networkx(source)
    if "torch_geometric" in packages:
        return pyg.from_pyg(source)
    if is_scipy_sparse(source) or getattr(source, "layout", torch.strided) != torch.strided:
        return _links.from_sparse(source)
    return _links.from_dense(source)


@public
class Topology(Network):
    """Who hears whom, in one network of K transmitter-receiver pairs or in a batch of them.

    Each pair is a user. A link says that one user's receiver hears another's transmitter. A batch
    has a length and can be indexed.

    Args:
        mask: `(..., K, K)`, true or 1 at `[i, j]` if receiver i hears transmitter j. The diagonal
            is ignored, and leading axes are batch axes. It may be a tensor, an array or a sparse
            matrix; or a NetworkX graph or PyTorch Geometric data, with edges from transmitter to
            receiver.
        labels: a name for each of the K users. By default they are numbered from 0.
        positions: `(..., K, 2)`, where plots draw each user.

    Example:
        >>> import torch_tim as tim
        >>> network = tim.Topology([[0, 1], [0, 0]], labels=["a", "b"])  # a hears b
        >>> network.users, int(network.links)
        (2, 1)
    """

    _edges: Tensor
    _derived: dict[Hashable, Any]

    def __init__(
        self, mask: Any, labels: Sequence[Any] | None = None, positions: Any = None
    ) -> None:
        mask, labels = by_label("the mask", mask, labels)
        self._edges, users = _from_any(mask)
        self._users, self._derived = users.described(labels, positions), {}

    @classmethod
    def from_edges(
        cls, edge_index: Any, users: int, labels: Sequence[Any] | None = None
    ) -> "Topology":
        """Make a topology from a list of links, without any K x K matrix.

        Args:
            edge_index: `(2, links)` user numbers, transmitters in the first row and receivers in
                the second. Repeats and loops are dropped.
            users: the number of transmitter-receiver pairs, K.
            labels: a name for each of the K users. By default they are numbered from 0.

        Returns:
            The `Topology`.

        Example:
            >>> import torch_tim as tim
            >>> tim.Topology.from_edges([[0], [1]], users=2).mask.tolist()
            [[False, False], [True, False]]
        """
        return cls(_links.from_edges(edge_index, arguments.integer("users", users)), labels)

    @classmethod
    def from_gains(
        cls,
        gains_db: Any,
        threshold_db: float | None = None,
        margin_db: float | None = None,
        labels: Sequence[Any] | None = None,
    ) -> "Topology":
        """Make a topology from gains, by a threshold or by a margin.

        Args:
            gains_db: `(..., K, K)` power gains in dB, receiver by transmitter.
            threshold_db: gains above this are links.
            margin_db: gains within this many dB of the receiver's own are links.
            labels: a name for each of the K users. By default they are numbered from 0.

        Returns:
            The `Topology`.

        Example:
            >>> import torch_tim as tim
            >>> tim.Topology.from_gains([[-60, -70], [-95, -60]], margin_db=20).mask.tolist()
            [[False, True], [False, False]]
        """
        gains_db, labels = by_label("gains_db", gains_db, labels)
        return cls(_links.from_gains(gains_db, threshold_db, margin_db), labels)

    @classmethod
    def random(
        cls,
        users: int,
        links: int,
        batch: int | tuple[int, ...] | None = None,
        seed: int | None = None,
    ) -> "Topology":
        """Draw networks whose links are spread uniformly over the ordered pairs of users.

        Args:
            users: the number of transmitter-receiver pairs, K.
            links: the number of links in each network, up to K (K - 1).
            batch: how many networks, or the shape of the batch. By default there is one, without a
                batch axis.
            seed: fixes the draw. Without one, torch's generator gives it.

        Returns:
            The `Topology`.

        Example:
            >>> import torch_tim as tim
            >>> tim.Topology.random(users=8, links=45, batch=3, seed=0).links.tolist()
            [45, 45, 45]
        """
        shape = (*arguments.batch_shape(batch), arguments.integer("users", users))
        return cls(_links.at_random(shape, arguments.integer("links", links), generator(seed)))

    @classmethod
    def from_pyg(cls, data: Any) -> "Topology":
        """Make a topology from PyTorch Geometric data.

        Args:
            data: a `Data`, or a `Batch`, whose members are padded to one size. Its links are in
                `edge_index`, `adj_t` or `adj`, and run from transmitter to receiver.

        Returns:
            The `Topology`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> from torch_geometric.data import Data
            >>> data = Data(edge_index=torch.tensor([[0], [1]]), num_nodes=3)
            >>> tim.Topology.from_pyg(data).users
            3
        """
        return cls(pyg.from_pyg(data))

    @property
    def edge_index(self) -> Tensor:
        """The links as `(2, links)`, with the transmitters in the first row.

        In a batch, user i of member b has the number `b * K + i`.
        """
        return self._edges.clone()  # the kernels trust the original's indices

    @property
    def links(self) -> Tensor:
        """The number of links in each network."""
        return self._first_links().diff().reshape(self.batch_shape)

    @property
    def mask(self) -> Tensor:
        """A new `(..., K, K)` matrix, true at `[i, j]` if receiver i hears another user j."""
        total = math.prod(self._users.shape)
        within_limit("entries in a dense matrix", total * self.users)
        mask = torch.zeros(total, self.users, dtype=torch.bool, device=self.device)
        mask[self._edges[1], self._edges[0] % max(self.users, 1)] = True
        return mask.view(*self._users.shape, self.users)

    def split(self, streams: int) -> "Topology":
        """Make several users of each, one for each of its streams. They all hear each other.

        Args:
            streams: how many of each. User i becomes the users from `i * streams` onward.

        Returns:
            A `Topology` of `K * streams` users.

        Example:
            >>> import torch_tim as tim
            >>> tim.Topology.random(5, 10, seed=0).split(2).users
            10
        """
        if arguments.integer("streams", streams, 1) == 1:
            return self
        edges, (shape, device, present, labels, positions) = self._edges, self._users
        shape = (*shape[:-1], self.users * streams)
        own_links = math.prod(shape) * (streams - 1)
        check_size(shape, edges.shape[1] * streams**2 + own_links)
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
        return Topology(Links(edges, Users(shape, device, present, labels, positions)))

    def transpose(self) -> "Topology":
        """Reverse every link.

        Returns:
            A new `Topology`.

        Example:
            >>> import torch_tim as tim
            >>> tim.Topology([[0, 1], [0, 0]]).transpose().mask.int().tolist()
            [[0, 0], [1, 0]]
        """
        transmitters, receivers = self._edges
        edges = _links.canonical(receivers, transmitters, math.prod(self._users.shape))
        return Topology(Links(edges, self._users))

    def restrict(self, keep: Any) -> "Topology":
        """Keep some of the users, and turn the others into padding.

        Args:
            keep: `(..., K)`, true for the users that stay.

        Returns:
            A new `Topology` of the same shape.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> keep = torch.tensor([True, True, False])
            >>> int(tim.Topology(torch.ones(3, 3)).restrict(keep).links)
            2
        """
        keep = as_tensor("keep", keep)
        if keep.dtype != torch.bool or keep.shape not in (self._users.shape, (self.users,)):
            raise ValueError(
                f"keep must be boolean of shape {self._users.shape}, "
                f"got {keep.dtype} of shape {tuple(keep.shape)}"
            )
        present = self.present & keep.to(self.device)
        edges = self._edges[:, present.flatten()[self._edges].all(0)]
        return Topology(Links(edges, self._users._replace(present=present)))

    def to(self, device: torch.device | str, non_blocking: bool = False) -> "Topology":
        """Move the topology to a device.

        Args:
            device: where the tensors go, such as "cpu" or "cuda".
            non_blocking: whether a copy may go on in the background.

        Returns:
            The `Topology` on that device.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.Topology(torch.ones(2, 2)).to("cpu").device
            device(type='cpu')
        """
        edges = self._edges.to(device=torch.device(device), non_blocking=non_blocking)
        return Topology(Links(edges, self._users.to(edges.device, non_blocking)))

    def to_pyg(self) -> Any:
        """Convert to PyTorch Geometric, with an edge from transmitter to receiver for each link.

        Returns:
            A `Data`, or for a batch a flat `Batch`. Padding is left out.

        Example:
            >>> import torch_tim as tim
            >>> tim.Topology([[0, 1], [0, 0]]).to_pyg().edge_index.tolist()
            [[1], [0]]
        """
        classes = require("torch_geometric.data")
        if self.batch_shape:
            members = flat(self)
            return classes.Batch.from_data_list([members[i].to_pyg() for i in range(len(members))])
        present, labels = self.present, self._users.labels
        data = classes.Data(
            edge_index=(present.cumsum(0) - 1)[self._edges], num_nodes=int(present.sum())
        )
        if labels is not None:
            data.user_labels = labels[present.cpu().numpy()].tolist()
        if self.positions is not None:
            data.pos = self.positions[present]
        return data

    def __repr__(self) -> str:
        batch = f", batch={tuple(self.batch_shape)}" if self.batch_shape else ""
        return f"Topology(users={self.users}, links={self._edges.shape[1]}{batch})"

    def __getstate__(self) -> dict[str, Any]:
        fields = {"version": _PICKLE_VERSION, "edge_index": self._edges, **self._users._asdict()}
        del fields["device"]  # `torch.load` may map the tensors to another
        own = ("_edges", "_users", "_derived")
        return {key: x for key, x in vars(self).items() if key not in own} | {"_links": fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        fields = state.pop("_links")
        if not isinstance(fields, dict):  # version 1 stored a named tuple, and a cached mask
            fields = fields._asdict()
            state.pop("_small_mask", None)
        elif fields["version"] != _PICKLE_VERSION:
            raise ValueError(f"cannot read a pickled topology of version {fields['version']}")
        edges, about = fields["edge_index"], (fields[x] for x in ("present", "labels", "positions"))
        users = Users(fields["shape"], edges.device, *about)
        vars(self).update(state, _edges=edges, _users=users, _derived={})

    def _first_links(self) -> Tensor:
        starts = torch.arange(self.batch_shape.numel() + 1, device=self.device) * self.users
        return torch.searchsorted(self._edges[1].contiguous(), starts)

    def _take(self, members: Tensor) -> "Topology":
        first, numbers = self._first_links(), members.flatten()
        sizes = first.diff()[numbers]
        check_size((*members.shape, self.users), int(sizes.sum()))
        owner = torch.repeat_interleave(sizes)
        chosen = torch.arange(len(owner), device=self.device)
        chosen += (first[numbers] - sizes.cumsum(0) + sizes)[owner]
        edges = self._edges[:, chosen] + (owner - numbers[owner]) * self.users
        return Topology(Links(edges, self._users.take(members)))

    @classmethod
    def _stack(cls, members: list[Any]) -> "Topology":
        topologies = [as_topology(member) for member in members]
        users = stacked_users(topologies)
        check_size(users.shape, sum(member._edges.shape[1] for member in topologies))
        edges = [member._edges + i * users.shape[-1] for i, member in enumerate(topologies)]
        return Topology(Links(torch.cat(edges, 1), users))


def as_topology(source: Any) -> Topology:
    return source if isinstance(source, Topology) else Topology(source)


def edges_of(topology: Topology) -> Tensor:
    """The stored links, not a copy: kernels trust their indices, so they must not be changed."""
    return topology._edges


def remembered(topology: Topology, key: Hashable, make: Callable[[], Derived]) -> Derived:
    """Something that follows from the links alone, made once. It is not pickled."""
    if key not in topology._derived:
        topology._derived[key] = make()
    return topology._derived[key]


@public
def collate(topologies: Iterable[Any]) -> Any:
    """Stack single networks of any sizes into one batch. A `DataLoader` calls it by itself.

    Smaller networks are padded. Padding is never admitted, and changes no answer.

    Args:
        topologies: a sequence of topologies, or of channels.

    Returns:
        A `Topology` or a `Channel` with one batch axis. Its `present` is false for padding.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> tim.collate([torch.ones(1, 1), torch.ones(2, 2)]).present.tolist()
        [[True, False], [True, True]]
    """
    members = list(topologies)
    if not members:
        raise ValueError("collate needs at least one topology")
    kind = members[0] if isinstance(members[0], Network) else Topology
    return kind._stack(members)


# A DataLoader then batches networks without a collate_fn, also inside tuples and dicts.
default_collate_fn_map[Network] = lambda batch, *, collate_fn_map=None: collate(batch)
