"""A caller's start, checked and laid out like the topology's users."""

from typing import Any

import numpy as np

from ..._base import arguments
from ..._base.tensors import as_tensor, float64_array
from ..._networks import Topology, expand
from ..._results.results import Result
from ..._results.scheme import Scheme
from ..starts import by_user_of


def checked_start(start: Any, topology: Topology, rank: int) -> tuple[Topology, np.ndarray]:
    """The topology and the point, `(..., 2, K, rank)`, broadcast against each other."""
    if isinstance(start, Result):
        sides = (float64_array(side) for side in (start.decoders, start.precoders))
        point = np.concatenate(by_user_of(topology, start, *sides), -2)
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
