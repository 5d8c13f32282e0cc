"""From a caller's arguments to single networks, and from their schemes to a batch's tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._base import arguments
from ..._base.devices import exact_device
from ..._base.limits import within_limit
from ..._base.tensors import as_tensor
from ..._networks import Topology, as_topology, expand, flat
from ..._requests.per_user import per_user
from ..._requests.request import checked_min_gain
from ..._requests.streams import StreamNetwork, StreamScheme
from ..._results.streams import Setting, Streams


def _holds(holds: Any, users: int) -> Tensor:
    holds = holds.mask if isinstance(holds, Topology) else as_tensor("holds", holds)
    if holds.shape[-2:] != (users, users):
        raise ValueError(f"holds must end in shape {(users, users)}, got {tuple(holds.shape)}")
    within_limit("entries in a dense matrix", holds.numel())
    if holds.dtype != torch.bool and (stray := (holds != 0) & (holds != 1)).any():
        raise ValueError(f"holds must be true or false, got {holds[stray][0].item()}")
    return holds != 0


class PosedBatch:
    """The arguments of a call, checked and broadcast against each other."""

    def __init__(self, source: Any, holds: Any, min_gain: Any, **values: Any) -> None:
        topology = as_topology(source)
        topology, users = topology.to(exact_device(topology.device)), topology.users
        within_limit("streams in a network", users)
        if holds is not None:
            holds = _holds(holds, users).to(topology.device)
            batch = arguments.common_batch(network=topology.batch_shape, holds=holds.shape[:-2])
            topology = expand(topology, batch)
        given = {name: x for name, x in values.items() if x is not None or name != "weights"}
        topology, arrays = per_user(topology, source, **given)
        self.topology, self.networks = topology, flat(topology)
        self.shape = (len(self.networks), users)
        within_limit("entries in a dense matrix", self.shape[0] * users**2)
        self.present = self.networks.present.cpu().numpy()
        self.values = {name: x.reshape(self.shape) for name, x in arrays.items()}
        self.antennas = self.counts("antennas", "antennas")
        self._hears = self.networks.mask.cpu().numpy()
        self._holds = None
        if holds is not None:
            holds = holds.expand(*topology.batch_shape, users, users)
            self._holds = holds.cpu().numpy().reshape(*self.shape, users)
        antennas = self.shaped(self.antennas)
        self.setting = Setting(topology, holds, antennas, checked_min_gain(min_gain))

    def counts(self, name: str, limit: str) -> np.ndarray:
        """The values of this name as whole numbers, with 0 for padding."""
        values = self.values[name][self.present]
        if len(wrong := values[(values < 1) | (values != np.floor(values))]):
            raise ValueError(f"{name} must be whole numbers of at least 1, got {wrong[0]:g}")
        within_limit(limit, int(values.max(initial=0)))
        return self.values[name].astype(np.int64)

    @property
    def has_choices(self) -> np.ndarray:
        found = self.antennas.max(1, initial=1) > 1
        return found if self._holds is None else found | (self._holds & self._hears).any((1, 2))

    def network(self, member: int) -> StreamNetwork:
        users = self.present[member]
        own = np.eye(users.sum(), dtype=bool)
        hears = self._hears[member][users][:, users] | own
        holds = own if self._holds is None else self._holds[member][users][:, users] | own
        return StreamNetwork(hears, hears & holds, self.antennas[member, users])

    def shaped(self, array: np.ndarray) -> Tensor:
        shape = self.topology.batch_shape + array.shape[1:]
        return torch.from_numpy(array).reshape(shape).to(self.topology.device)

    def check_room(self, streams: int, rank: int) -> None:
        width = max(within_limit("rank", rank), int(self.antennas.max(initial=1)))
        within_limit("entries in the precoders", self.present.size * streams * width)

    def gathered(self, schemes: Sequence[StreamScheme], streams: int, rank: int) -> Streams:
        """With room for this many streams and channel uses."""
        self.check_room(streams, rank)
        shape = (*self.shape, streams)
        precoders, decoders = np.zeros((2, *shape, rank))
        senders, nulled = (
            np.full(shape, -1),
            np.full((*shape, self.antennas.max(initial=1) - 1), -1),
        )
        for member, scheme in enumerate(schemes):
            places, (users, sent_by, nulls) = np.flatnonzero(self.present[member]), scheme.choice
            rows, width = (places[users], _place_among_equals(users)), scheme.precoders.shape[1]
            precoders[member][(*rows, slice(width))] = scheme.precoders
            decoders[member][(*rows, slice(width))] = scheme.decoders
            senders[member][rows] = places[sent_by]
            listed, others = nulls.nonzero()
            where = rows[0][listed], rows[1][listed], _place_among_equals(listed)
            nulled[member][where] = places[others]
        return Streams(*map(self.shaped, (precoders, decoders, senders, nulled)))


def _place_among_equals(ascending: np.ndarray) -> np.ndarray:
    return np.arange(len(ascending)) - np.searchsorted(ascending, ascending)
