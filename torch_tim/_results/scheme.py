"""What every result has, which is all that storage and the exports know of one."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from .._base.tensors import float64_array
from .._networks import Network, Topology, member_numbers, take
from .._networks.channel import Channel
from . import channel_check as check


class Fields(NamedTuple):
    """The attributes that a kind of result has besides its vectors, by where they are written."""

    summary: Sequence[str]  # exported, with one value a network
    per_user: Sequence[str]  # exported, with one number a user
    stored: Sequence[str]  # in the `.npz`
    marker: str = "torch_tim_result"  # the array there that holds the version
    version: int = 1
    vectors: Sequence[str] = ("precoders", "decoders")


class Scheme:
    """What a network's users send. It indexes like a batch, moves with `to`, and pickles."""

    _network_name: ClassVar[str]  # of the attribute that holds the network
    precoders: Tensor
    decoders: Tensor
    rank: Any
    admitted: Tensor
    verified: Tensor

    @property
    def labels(self) -> list[Any]:
        """The users' names."""
        return network_of(self).labels

    @property
    def count(self) -> Tensor:
        """The number of users that are served, in each network."""
        return self.admitted.sum(-1)

    @property
    def _written(self) -> Fields:
        raise NotImplementedError

    def _energies(self) -> Tensor:
        """`(..., K)`: of each user's symbol, in units of P."""
        rank = torch.as_tensor(self.rank, device=self.admitted.device)
        return self.admitted * rank.unsqueeze(-1).double()

    def _chances(self, channel: Channel, targets: np.ndarray) -> np.ndarray:
        """Of meeting these targets on a channel of the same users."""
        V, U, energy = map(float64_array, (self.precoders, self.decoders, self._energies()))
        return check.chance(channel, check.passed(channel, V, U, energy), targets)

    def _link_graph(self) -> Topology:
        """The users, with the links that are stored with them."""
        raise NotImplementedError

    def _map(self, network: Network, change: Callable[[Tensor], Tensor]) -> Self:
        other = copy.copy(self)
        vars(other).update({k: change(v) for k, v in vars(self).items() if isinstance(v, Tensor)})
        setattr(other, self._network_name, network)
        return other

    def to(self, device: torch.device | str, non_blocking: bool = False) -> Self:
        """Move the result to a device.

        Args:
            device: where the tensors go, such as "cpu" or "cuda".
            non_blocking: whether a copy may go on in the background.

        Returns:
            The result on that device.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.admit(torch.ones(3, 3), rank=2).to("cpu").admitted.device
            device(type='cpu')
        """
        network = network_of(self).to(device, non_blocking)
        return self._map(network, lambda field: field.to(device, non_blocking=non_blocking))

    def __len__(self) -> int:
        return len(network_of(self))

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Self:
        network = network_of(self)
        members, axes = member_numbers(network, index), len(network.batch_shape)
        return self._map(take(network, members), lambda x: x.flatten(0, axes - 1)[members])


def network_of(result: Scheme) -> Network:
    return getattr(result, result._network_name)


def describe(result: Scheme, *names: str) -> str:
    def show(value: Any) -> str:
        return np.array2string(torch.as_tensor(value).cpu().numpy(), threshold=8, separator=", ")

    fields = ", ".join(f"{name}={show(getattr(result, name))}" for name in names)
    return f"{type(result).__name__}({network_of(result)}, {fields})"


def check_scheme(result: Any, needs_vectors: bool = True) -> None:
    if not isinstance(result, Scheme) or (needs_vectors and not result._written.vectors):
        raise TypeError(
            f"expected an Admission, a MinRank or an Allocation, got {type(result).__name__}"
        )
