"""The one test of a scheme. It uses nothing but the network and the vectors."""

import math
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from .._base import arguments
from .._base.devices import exact_device
from .._base.naming import public
from .._base.tensors import as_tensor, float64_array, from_array
from .._networks import as_topology, edges_of, users_of
from .._requests.tolerances import MAX_LEAKAGE

_CHUNK = 2**20  # numbers gathered at a time


@public
class Verification(NamedTuple):
    verified: Tensor  # (...)
    admitted: Tensor  # (..., K): users with a nonzero row
    gain: Tensor  # (..., K): |X[i, i]|
    leakage: Tensor  # (...): the largest |X[i, j]| on a link between admitted users


@public
def verify(topology: Any, precoders: Any, decoders: Any, min_gain: float = 0.01) -> Verification:
    """Test `(..., K, rank)` vectors, whose rows are unit for admitted users and zero otherwise.

    They pass if every admitted gain is at least `min_gain`, and no link between admitted users
    leaks more than 1e-10.
    """
    topology, min_gain = as_topology(topology), arguments.positive("min_gain", min_gain)
    pair = as_tensor("decoders", decoders), as_tensor("precoders", precoders)
    shape = tuple(users_of(topology).shape)
    if pair[0].shape != pair[1].shape or pair[0].shape[:-1] != shape:
        raise ValueError(
            f"a topology of shape {shape} needs vectors of that shape and a rank, got precoders "
            f"{tuple(pair[1].shape)} and decoders {tuple(pair[0].shape)}"
        )
    flat = math.prod(shape), pair[0].shape[-1]
    U, V = (float64_array(side).reshape(flat) for side in pair)
    with np.errstate(all="ignore"):
        length_u, length_v = np.einsum("ik,ik->i", U, U), np.einsum("ik,ik->i", V, V)
        gain = np.abs(np.einsum("ik,ik->i", U, V))
        admitted = (length_u != 0) | (length_v != 0)
        sound = (abs(length_u - 1) <= 1e-9) & (abs(length_v - 1) <= 1e-9) & (gain >= min_gain)
        if (present := users_of(topology).present) is not None:
            sound &= present.cpu().numpy().ravel()

        leakage, edges = np.zeros(len(U)), edges_of(topology).cpu().numpy()
        step = _CHUNK // max(U.shape[1], 1)
        for first in range(0, edges.shape[1], step):
            transmitters, receivers = edges[0, first : first + step], edges[1, first : first + step]
            values = np.einsum("ik,ik->i", U.take(receivers, 0), V.take(transmitters, 0))
            np.maximum.at(leakage, receivers, np.abs(values))
    worst = leakage.reshape(shape).max(-1, initial=0)
    verified = (sound | ~admitted).reshape(shape).all(-1) & (worst <= MAX_LEAKAGE)
    fields = (verified, admitted.reshape(shape), gain.reshape(shape), worst)
    device = exact_device(pair[0].device)
    return Verification(*(from_array(field, device) for field in fields))
