"""What `admit` and `min_rank` return. Every verdict in them is worked out from the vectors."""

import os
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.extras import require
from .._base.naming import public
from .._base.tensors import from_array
from .._networks import Topology
from .saving import save
from .scheme import Fields, Scheme, describe
from .verification import verify

_TESTS = ("optimal", "verified", "worst_gain", "leakage")
_STORED = ("min_gain", "rank", "admitted", "gain", "verified", "optimal")


class Result(Scheme):
    """A scheme that cancels the interference of a topology."""

    _network_name = "topology"
    min_gain: float
    gain: Tensor
    leakage: Tensor
    optimal: Tensor

    def __init__(
        self, topology: Topology, precoders: Tensor, decoders: Tensor, min_gain: float
    ) -> None:
        self.topology, self.min_gain = topology, min_gain
        self.precoders, self.decoders = precoders, decoders
        found = verify(topology, precoders, decoders, min_gain)
        self.verified, self.admitted, self.gain, self.leakage = found

    @property
    def worst_gain(self) -> Tensor:
        """The least gain of an admitted user, or 1 if there is none."""
        gains = torch.where(self.admitted, self.gain, 1)
        return torch.nn.functional.pad(gains, (0, 1), value=1).amin(-1)

    def _link_graph(self) -> Topology:
        return self.topology

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write atomically. `.npz` opens with `load_result`; `.mat`, `.csv` and `.json` export."""
        save(self, path)


@public
class Admission(Result):
    """Who is admitted, and with which vectors. Leading axes are the topology's batch axes.

    Attributes:
        admitted: `(..., K)`, who is served.
        precoders, decoders: `(..., K, rank)`, unit rows for admitted users and zero for the rest.
        count, weight: the number and the total weight of the admitted users.
        gain: `(..., K)`, `|X[i, i]|`; 1 means that no SNR is lost to alignment.
        leakage: the largest `|X[i, j]|` on a link between admitted users.
        upper_bound: no scalar linear scheme, over any field, admits more users or more weight.
        verified: the vectors pass `verify`, and the weight is within the bound.
        optimal: verified, and the weight meets the bound.
    """

    _written = Fields(
        summary=("rank", "method", "count", "weight", "dof", "upper_bound", *_TESTS),
        per_user=("gain",),
        stored=(*_STORED, "upper_bound", "weights", "method"),
    )

    def __init__(
        self,
        topology: Topology,
        precoders: Tensor,
        decoders: Tensor,
        min_gain: float,
        upper_bound: Tensor,
        weights: Tensor | None,
        method: str,
    ) -> None:
        super().__init__(topology, precoders, decoders, min_gain)
        self.rank, self.weights, self.method = precoders.shape[-1], weights, method
        # In NumPy, whose operations on a few numbers take a third of the time.
        admitted, verified = self.admitted.numpy(force=True), self.verified.numpy(force=True)
        bound, device = upper_bound.numpy(force=True), self.admitted.device
        if weights is None:
            weight = admitted.sum(-1, np.int64)
            self.weight = from_array(weight, device)
        else:
            self.weight = torch.where(self.admitted, weights, 0).sum(-1)
            # The two sums add the same numbers in different orders.
            rounding = 4 * np.finfo(float).eps * topology.users * upper_bound
            meets = (upper_bound - self.weight).abs() <= rounding
            upper_bound = torch.where(meets, self.weight, upper_bound)
            weight, bound = self.weight.numpy(force=True), upper_bound.numpy(force=True)
        self.upper_bound = upper_bound
        self.verified = from_array(verified & (weight <= bound), device)
        self.optimal = from_array(verified & (weight == bound), device)

    @property
    def dof(self) -> Tensor:
        """The sum of degrees of freedom: `1 / rank` for each admitted user."""
        return self.count.double() / self.rank

    def to_pyg(self) -> Any:
        """PyTorch Geometric's `Data`, or a flat `Batch`, with the vectors as node attributes."""
        if self.topology.batch_shape:
            indices = np.ndindex(*self.topology.batch_shape)
            members = [self[index].to_pyg() for index in indices]
            return require("torch_geometric.data").Batch.from_data_list(members)
        data, present = self.topology.to_pyg(), self.topology.present
        for name in ("admitted", "precoders", "decoders", "gain", "weights"):
            if getattr(self, name) is not None:
                data[name] = getattr(self, name)[present]
        for name in ("upper_bound", "verified", "optimal"):
            data[name] = getattr(self, name).reshape(1)
        data.min_gain, data.method = self.gain.new_tensor([self.min_gain]), self.method
        return data

    @classmethod
    def from_pyg(cls, data: Any) -> "Admission":
        """The inverse of `to_pyg`. The vectors are verified anew."""
        missing = {"precoders", "decoders", "upper_bound", "min_gain", "method"} - set(data.keys())
        if missing:
            raise ValueError(f"this is no admission result: it lacks {', '.join(sorted(missing))}")
        topology = Topology.from_pyg(data)
        present = topology.present

        def padded(rows: Tensor) -> Tensor:
            return rows.new_zeros(present.shape + rows.shape[1:]).index_put((present,), rows)

        return cls(
            topology,
            padded(data.precoders),
            padded(data.decoders),
            float(data.min_gain.min()),
            data.upper_bound.reshape(topology.batch_shape),
            padded(data.weights) if "weights" in data else None,
            data.method[0] if topology.batch_shape else data.method,
        )

    def __repr__(self) -> str:
        return describe(self, "rank", "count", "upper_bound", "verified", "optimal")


@public
class MinRank(Result):
    """A scheme that serves everyone. Vectors are padded with zeros to the batch's largest rank.

    Attributes:
        rank: the channel uses that it takes.
        lower_bound: no scalar linear scheme, over any field, takes fewer.
        verified: the vectors pass `verify`, serve everyone, and fit in `rank` columns.
        optimal: verified, and `rank` meets the bound.
    """

    _written = Fields(("rank", "lower_bound", *_TESTS), ("gain",), (*_STORED, "lower_bound"))

    def __init__(
        self,
        topology: Topology,
        precoders: Tensor,
        decoders: Tensor,
        min_gain: float,
        rank: Tensor,
        lower_bound: Tensor,
    ) -> None:
        super().__init__(topology, precoders, decoders, min_gain)
        self.rank, self.lower_bound = rank, lower_bound
        beyond = torch.arange(precoders.shape[-1], device=rank.device) >= rank.unsqueeze(-1)
        fits = ~(((precoders != 0) | (decoders != 0)).any(-2) & beyond).any(-1)
        everyone = (self.admitted == topology.present).all(-1)
        self.verified = self.verified & everyone & fits & (rank >= lower_bound)
        self.optimal = self.verified & (rank == lower_bound)

    def __repr__(self) -> str:
        return describe(self, "rank", "lower_bound", "verified", "optimal")


def check_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"expected a result of admit or min_rank, got {type(result).__name__}")
