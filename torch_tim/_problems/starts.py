"""An earlier result as a start: its users are matched with the network's by label."""

import numpy as np

from .._base import arguments
from .._networks import Network, places_by_label
from .._results.scheme import Scheme, network_of


def by_user_of(network: Network, start: Scheme, *fields: np.ndarray) -> list[np.ndarray]:
    """These `(..., K, n)` fields of the start, with rows of 0 for users that it does not know."""
    own = network_of(start)
    arguments.common_batch(start=own.batch_shape, network=network.batch_shape)
    places = places_by_label(own, network)
    if places is None:
        if own.users != network.users:
            raise ValueError(
                f"the start has {own.users} users and the network {network.users}; "
                "to match them up, both need labels"
            )
        return list(fields)
    if (places < 0).all() and start.admitted.any() and network.present.any():
        raise ValueError("the start and the network have no label in common")

    def rows(field: np.ndarray) -> np.ndarray:
        field = np.broadcast_to(field, (*places.shape[:-1], *field.shape[-2:]))
        field = np.append(field, np.zeros((*places.shape[:-1], 1, field.shape[-1])), -2)
        return np.take_along_axis(field, places[..., None], -2)

    return [rows(field) for field in fields]


def is_repair(effort: float, has_start: bool, cure: str) -> bool:
    """Whether the effort is 0, which needs a start."""
    if arguments.non_negative("effort", effort) == 0 and not has_start:
        raise ValueError(f"effort=0 only repairs a start, so it needs {cure}")
    return effort == 0
