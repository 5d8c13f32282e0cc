"""What topologies and channels share: their users, and being indexed and batched."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from .users import Users, check_size, stack_users


class Network:
    _users: Users

    @property
    def users(self) -> int:
        """The number of users in each network, K, padding included."""
        return self._users.shape[-1]

    @property
    def batch_shape(self) -> torch.Size:
        """The shape of the batch, which is empty for one network."""
        return torch.Size(self._users.shape[:-1])

    @property
    def device(self) -> torch.device:
        """Where the tensors are."""
        return self._users.device

    @property
    def present(self) -> Tensor:
        """A new `(..., K)` tensor that is true for users, and false for padding."""
        return self._users.presence()

    @property
    def labels(self) -> list[Any]:
        """The users' names, 0 to K - 1 by default. Lists are nested if each network has its own."""
        return self._users.names()

    @property
    def positions(self) -> Tensor | None:
        """A copy of the users' `(..., K, 2)` places on the map, or None."""
        positions = self._users.positions
        return None if positions is None else positions.clone()

    def to(self, device: torch.device | str, non_blocking: bool = False) -> Self:
        raise NotImplementedError

    def _take(self, members: Tensor) -> Self:
        raise NotImplementedError

    def _expand(self, batch_shape: tuple[int, ...]) -> Self:
        return self._take(member_numbers(self).expand(batch_shape))

    @classmethod
    def _stack(cls, members: list[Any]) -> "Network":
        raise NotImplementedError

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("one network has no len(); its size is .users")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Self:
        return self._take(member_numbers(self, index))


Kind = TypeVar("Kind", bound=Network)

# These serve the rest of the package. As methods they would be promises to users.


def users_of(network: Network) -> Users:
    return network._users


def member_numbers(network: Network, index: Any = None) -> Tensor:
    """The flat numbers of the members that `index` picks, or of all."""
    shape = network.batch_shape
    members = torch.arange(shape.numel(), device=network.device).view(shape)
    if index is not None and not shape:
        raise TypeError("one network has no batch axis to index")
    return members if index is None else members[index]


def take(network: Kind, members: Tensor) -> Kind:
    """The batch that has these flat member numbers, in their shape."""
    return network._take(members.to(network.device))


def flat(network: Kind) -> Kind:
    """The same members along one batch axis."""
    if len(network.batch_shape) == 1:
        return network
    return network._take(member_numbers(network).flatten())


def expand(network: Kind, batch_shape: Sequence[int]) -> Kind:
    if network.batch_shape == tuple(batch_shape):
        return network
    check_size((*batch_shape, network.users))
    return network._expand(tuple(batch_shape))


def shared_labels(network: Network) -> list[Any] | None:
    """The labels that were given, if all members of a batch have the same."""
    labels = network._users.labels
    return labels.tolist() if labels is not None and labels.ndim == 1 else None


def places_by_label(own: Network, other: Network) -> np.ndarray | None:
    """For each user of `other`, the place of its label in `own`, or -1. Batch axes broadcast.

    None unless both have labels. Labels are compared as text, since files keep no more than that.
    """
    ours, theirs = own._users.labels, other._users.labels
    if ours is None or theirs is None:
        return None
    batch = np.broadcast_shapes(ours.shape[:-1], theirs.shape[:-1])
    ours, theirs = (np.broadcast_to(x, (*batch, x.shape[-1])) for x in (ours, theirs))
    places = np.empty(theirs.shape, np.int64)
    for member in np.ndindex(*batch):
        known = {str(label): user for user, label in enumerate(ours[member]) if label is not None}
        places[member] = [-1 if x is None else known.get(str(x), -1) for x in theirs[member]]
    whole = np.broadcast_shapes(own.batch_shape, other.batch_shape)
    return np.broadcast_to(places, (*whole, other.users))


def have_same_labels(first: Network, second: Network) -> bool:
    """True also if one of them has none."""
    ours, theirs = first._users.labels, second._users.labels
    return ours is None or theirs is None or ours is theirs or np.array_equal(ours, theirs)


def stacked_users(members: Sequence[Network]) -> Users:
    for member in members:
        if member.batch_shape:
            raise ValueError(f"collate takes single networks, got {member}")
    return stack_users([member._users for member in members])
