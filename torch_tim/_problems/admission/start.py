"""A caller's start, checked and laid out like the topology's users."""

from typing import Any

import numpy as np

from ..._base import arguments
from ..._base.tensors import as_tensor, float64_array
from ..._networks import Topology, expand, places_by_label
from ..._results.results import Result
from ..._results.scheme import Scheme


def _vectors_of(result: Result, topology: Topology) -> np.ndarray:
    """As a point. Users that the result does not know get zero rows."""
    sides = [float64_array(side) for side in (result.decoders, result.precoders)]
    arguments.common_batch(start=result.topology.batch_shape, network=topology.batch_shape)
    places = places_by_label(result.topology, topology)
    if places is None and result.topology.users != topology.users:
        raise ValueError(
            f"the start has {result.topology.users} users and the network {topology.users}; "
            "to match them up, both need labels"
        )
    if places is not None:
        if (places < 0).all() and result.admitted.any() and topology.present.any():
            raise ValueError("the start and the network have no label in common")
        sides = [np.broadcast_to(x, (*places.shape[:-1], *x.shape[-2:])) for x in sides]
        padding = np.zeros((*places.shape[:-1], 1, sides[0].shape[-1]))
        sides = [
            np.take_along_axis(np.append(x, padding, -2), places[..., None], -2) for x in sides
        ]
    return np.concatenate(sides, -2)


def checked_start(start: Any, topology: Topology, rank: int) -> tuple[Topology, np.ndarray]:
    """The topology and the point, `(..., 2, K, rank)`, broadcast against each other."""
    if isinstance(start, Result):
        point = _vectors_of(start, topology)
    elif isinstance(start, Scheme):
        raise TypeError(f"start must be an Admission or a point, got {type(start).__name__}")
    else:
        point = float64_array(as_tensor("start", start).detach())
    users = topology.users
    if point.ndim < 2 or point.shape[-2] != 2 * users:
        raise ValueError(
            f"a start for {users} users has shape (..., {2 * users}, {rank}), with the decoders on "
            f"top of the precoders; got {point.shape}"
        )
    if point.shape[-1] != rank:
        raise ValueError(f"the start has rank {point.shape[-1]}, its last axis, but rank is {rank}")
    batch = arguments.common_batch(network=topology.batch_shape, start=point.shape[:-2])
    topology = expand(topology, batch)
    present = topology.present.cpu().numpy()[..., None, :, None]
    point = np.where(present, point.reshape(*point.shape[:-2], 2, users, rank), 0)
    if not np.isfinite(point).all():
        *member, side, user, _ = where = np.argwhere(~np.isfinite(point))[0].tolist()
        found = "NaN" if np.isnan(point[tuple(where)]) else "infinity"
        raise ValueError(
            f"start must be finite, but the {('decoder', 'precoder')[side]} of user {user}"
            f"{f' in network {member}' * bool(member)} holds {found}"
        )
    return topology, point
