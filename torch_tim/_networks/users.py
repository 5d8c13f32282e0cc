"""The users of a network, or of a batch of them, apart from what joins them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._base.limits import within_limit
from .._base.tensors import as_tensor


class Users(NamedTuple):
    """Its tensors are shared between networks, and so are never changed in place."""

    shape: tuple[int, ...]  # batch axes, then users
    device: torch.device
    present: Tensor | None = None  # None if there is no padding
    labels: np.ndarray | None = None  # objects, of shape `(users,)` or `shape`
    positions: Tensor | None = None

    def described(self, labels: Sequence[Any] | None, positions: Any) -> "Users":
        """With a caller's labels and positions, where those are given."""
        users = self
        if labels is not None:
            users = users._replace(labels=label_array(labels, self.shape[-1]))
        if positions is not None:
            positions, shape = as_tensor("positions", positions), (*self.shape, 2)
            if positions.shape not in (shape, shape[-2:]):
                raise ValueError(f"positions must have shape {shape}, got {tuple(positions.shape)}")
            users = users._replace(positions=positions.detach().clone().expand(shape))
        return users

    def take(self, members: Tensor) -> "Users":
        """Those of the networks with these flat numbers, in the shape of the numbers."""
        flat = math.prod(self.shape[:-1]), self.shape[-1]
        present, labels, positions = self.present, self.labels, self.positions
        if present is not None:
            present = present.reshape(flat)[members]
        if labels is not None and labels.ndim > 1:
            labels = labels.reshape(flat)[members.cpu().numpy()]
        if positions is not None:
            positions = positions.reshape(*flat, 2)[members.to(positions.device)]
        return Users((*members.shape, flat[1]), self.device, present, labels, positions)

    def to(self, device: torch.device, non_blocking: bool = False) -> "Users":
        present, positions = (
            None if field is None else field.to(device, non_blocking=non_blocking)
            for field in (self.present, self.positions)
        )
        return Users(self.shape, device, present, self.labels, positions)

    def presence(self) -> Tensor:
        """A new tensor that is false for padding."""
        if self.present is None:
            return torch.ones(self.shape, dtype=torch.bool, device=self.device)
        return self.present.clone()

    def names(self) -> list[Any]:
        return list(range(self.shape[-1])) if self.labels is None else self.labels.tolist()


def stack_users(members: list[Users]) -> Users:
    """Single networks' users as one batch, padded to the largest."""
    shape = len(members), max(member.shape[-1] for member in members)
    check_size(shape)
    pad = torch.nn.utils.rnn.pad_sequence
    present = pad([member.presence() for member in members], batch_first=True)
    labels = positions = None
    if any(member.labels is not None for member in members):
        labels = pad_labels([member.names() for member in members], shape[-1])
    maps = [member.positions for member in members if member.positions is not None]
    if len(maps) == len(members):
        positions = pad(maps, batch_first=True)
    return Users(shape, present.device, None if present.all() else present, labels, positions)


def check_size(shape: tuple[int, ...], links: int = 0) -> None:
    within_limit("users", shape[-1])
    within_limit("batch size", math.prod(shape[:-1]))
    within_limit("users in a batch", math.prod(shape))
    within_limit("links", links)


def label_array(labels: Any, users: int) -> np.ndarray | None:
    if labels is None:
        return None
    labels = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    if len(labels) != users:
        raise ValueError(f"got {len(labels)} labels for {users} users")
    if len(set(labels)) < users:
        raise ValueError(f"two users have the label {Counter(labels).most_common(1)[0][0]!r}")
    return np.fromiter(labels, object, users)


def pad_labels(members: list[list[Any]], users: int) -> np.ndarray:
    rows = [[*labels, *[None] * (users - len(labels))] for labels in members]
    return np.stack([np.fromiter(row, object, users) for row in rows])
