"""What every result has, which is all that storage and the exports know of one."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from .._base.tensors import from_array
from .._networks import Network, Topology, member_numbers, take
from .._networks.channel import Channel
from .verdict import Sense, Verdict, verdict


class Fields(NamedTuple):
    """The attributes that a kind of result has besides its vectors, by where they are written."""

    summary: Sequence[str]  # exported, with one value a network
    per_user: Sequence[str]  # exported, with one number a user
    stored: Sequence[str]  # in the `.npz`, under their last word
    marker: str = "torch_tim_result"  # the array there that holds the version
    version: int = 1
    vectors: Sequence[str] = ("precoders", "decoders")


def channel_fields(channel: Channel) -> list[str]:
    """Those of a result's channel that are stored with it."""
    gains = ["edges.own_gains", "edges.edge_gains", "edges.rest", "edges.edge_index as gain_index"]
    names = ["snr_db", "fading", "samples", "power_db", "noise_db"]
    return [f"channel.{name}" for name in (*(gains if channel.is_sparse else ["gains"]), *names)]


class Scheme:
    """What a network's users send. It indexes like a batch, moves with `to`, and pickles."""

    _network_name: ClassVar[str]  # of the attribute that holds the network
    _sense: ClassVar[Sense] = Sense.MAXIMIZE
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
    def objective(self) -> Tensor:
        """What the call that made it optimizes."""
        raise NotImplementedError

    @cached_property
    def optimal(self) -> Tensor:
        """Whether it is verified, and its objective meets its bound."""
        if getattr(self, self._sense.value) is None:
            return torch.zeros_like(self.verified)
        return from_array(self._verdict().optimal, self.admitted.device)

    @property
    def _written(self) -> Fields:
        raise NotImplementedError

    def _chances(self, channel: Channel, targets: np.ndarray) -> np.ndarray:
        """Each user's chance of meeting its target on a channel of the same users."""
        raise NotImplementedError

    def _verdict(self) -> Verdict:
        # In NumPy, whose operations on a few numbers take a third of the time.
        fields = self.verified, self.objective, getattr(self, self._sense.value)
        is_sound, objective, bound = (field.numpy(force=True) for field in fields)
        return verdict(is_sound, objective, bound, self._sense, self.admitted.shape[-1])

    def _judge(self) -> None:
        """Hold a scheme that is `verified` so far against its bound. Constructors end with it."""
        for name, values in zip(
            (self._sense.value, "verified", "optimal"), self._verdict(), strict=True
        ):
            setattr(self, name, from_array(values, self.admitted.device))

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


def check_scheme(result: Any) -> None:
    if not isinstance(result, Scheme):
        raise TypeError(f"expected a result, such as an Allocation, got {type(result).__name__}")
