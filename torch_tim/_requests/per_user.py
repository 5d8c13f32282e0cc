"""The one way in which arguments that go by user, such as weights, meet their network."""

from typing import Any

import numpy as np
from torch import Tensor

from .._base import arguments
from .._base.tensors import as_tensor
from .._networks import expand
from .._networks.dataframes import in_label_order
from .._networks.network import Kind, shared_labels
from .._networks.pyg import padded_like


def _ending_in_users(name: str, values: Any, source: Any, network: Kind) -> Tensor:
    values = in_label_order(values, shared_labels(network))
    tensor = as_tensor(name, padded_like(source, values)).detach()
    if not tensor.dim():
        return tensor.expand(network.users)
    if tensor.shape[-1] != network.users:
        raise ValueError(f"{name} must end in {network.users} users, got {tuple(tensor.shape)}")
    return tensor


def per_user(network: Kind, source: Any, **values: Any) -> tuple[Kind, dict[str, np.ndarray]]:
    """Broadcast the network and the values to one batch shape. Padding gets zero.

    A value is one number, `(..., K)` or a pandas Series. If the network's `source` is a PyG
    `Batch`, a value may also have an entry for each node.
    """
    if not values:
        return network, {}
    tensors = {name: _ending_in_users(name, x, source, network) for name, x in values.items()}
    shapes = {name: x.shape[:-1] for name, x in tensors.items()}
    network = expand(network, arguments.common_batch(network=network.batch_shape, **shapes))
    present = network.present.cpu().numpy()
    arrays = {name: np.where(present, x.cpu().double().numpy(), 0) for name, x in tensors.items()}
    for name, array in arrays.items():
        unusable = np.isnan(array) | (array > 1e290)  # sums must stay finite
        if unusable.any():
            raise ValueError(f"{name} must be finite, got {array[unusable][0]}")
    return network, arrays
