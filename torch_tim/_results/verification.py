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
    """Test whether precoders and decoders cancel all interference, whoever made them.

    A user counts as admitted if its rows are not zero. The test passes if those rows have length 1,
    every admitted user has its gain, and no link between admitted users leaks more than 1e-10.

    Args:
        topology: who hears whom, as a `Topology` or a mask `(..., K, K)` that is true at `[i, j]`
            if receiver i hears transmitter j. Leading axes are batch axes.
        precoders: `(..., K, rank)`, a row for each transmitter.
        decoders: `(..., K, rank)`, a row for each receiver.
        min_gain: the least size of a user's decoder times its precoder, from 0 to 1. A gain g costs
            `-20 log10(g)` dB of SNR.

    Returns:
        A named tuple of `verified` and the largest `leakage`, with one value for each network, and
        of `admitted` and `gain`, which are `(..., K)`.

    Example:
        Two users that hear each other need different slots:

        >>> import torch
        >>> import torch_tim as tim
        >>> apart, together = torch.eye(2), torch.tensor([[1.0, 0.0], [1.0, 0.0]])
        >>> [bool(tim.verify(torch.ones(2, 2), x, x).verified) for x in (apart, together)]
        [True, False]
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
