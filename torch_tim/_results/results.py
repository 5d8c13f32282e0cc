"""What `admit` and `min_rank` return. Every verdict in them is worked out from the vectors."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.extras import require
from .._base.naming import public
from .._base.tensors import from_array
from .._networks import Topology
from .scheme import Fields, describe
from .vector_scheme import VectorScheme
from .verdict import Sense
from .verification import verify

_TESTS = ("optimal", "verified", "worst_gain", "leakage")
_STORED = ("min_gain", "rank", "admitted", "gain", "verified", "optimal")


class Result(VectorScheme):
    """A scheme that cancels the interference of a topology."""

    _network_name = "topology"
    min_gain: float
    gain: Tensor
    leakage: Tensor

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


@public
class Admission(Result):
    """What `admit` returns: who is served, and with which precoders and decoders.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users.

    Attributes:
        admitted: `(..., K)`, true for the users that are served.
        precoders: `(..., K, rank)`, what each transmitter multiplies its symbol by in each channel
            use. Rows have length 1, or 0 for a user that is not served.
        decoders: `(..., K, rank)`, how each receiver combines the channel uses; rows likewise.
        count: the number of users that are served.
        weight: their total weight.
        objective: the same.
        dof: their total degrees of freedom, which is `count / rank`.
        gain: `(..., K)`, the size of each user's decoder times its precoder. At 1, no SNR is lost
            to alignment.
        worst_gain: the least gain of a served user.
        leakage: the largest size of a decoder times a precoder that it should cancel.
        upper_bound: proved. No scalar linear scheme, over any field, admits more weight.
        verified: the vectors pass `verify`, and the weight is within the bound.
        optimal: it is verified, and the weight meets the bound.
        topology: the network.
        labels: the users' names.
        rank: the number of channel uses.
        weights: `(..., K)` as given, or None.
        method: the method that was asked for.
        min_gain: the least gain that was allowed.

    Example:
        >>> import torch_tim as tim
        >>> results = tim.admit(tim.Topology.random(8, 45, batch=10, seed=0), rank=3)
        >>> results[0].precoders.shape, bool(results.optimal.all())
        (torch.Size([8, 3]), True)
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
        if weights is None:
            count = self.admitted.numpy(force=True).sum(-1, np.int64)  # quicker, for a few numbers
            self.weight = from_array(count, self.admitted.device)
        else:
            self.weight = torch.where(self.admitted, weights, 0).sum(-1)
        self.upper_bound = upper_bound
        self._judge()

    @property
    def objective(self) -> Tensor:
        """The total weight of the admitted users."""
        return self.weight

    @property
    def dof(self) -> Tensor:
        """The sum of degrees of freedom: `1 / rank` for each admitted user."""
        return self.count.double() / self.rank

    def to_pyg(self) -> Any:
        """Convert to PyTorch Geometric, with `admitted` and the vectors as attributes of the nodes.

        Returns:
            A `Data`, or for a batch a flat `Batch`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> tim.admit(torch.ones(3, 3), rank=2).to_pyg().precoders.shape
            torch.Size([3, 2])
        """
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
        """Make a result from PyTorch Geometric data. Its vectors are verified anew.

        Args:
            data: a `Data` that `Admission.to_pyg` made, or a `Batch` of them.

        Returns:
            The `Admission`.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> data = tim.admit(torch.ones(3, 3), rank=2).to_pyg()
            >>> bool(tim.Admission.from_pyg(data).verified)
            True
        """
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
    """What `min_rank` returns: a scheme that serves everyone.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users. In a batch, vectors are padded with zeros to the largest rank.

    Attributes:
        rank: the channel uses that each network takes.
        objective: the same.
        lower_bound: proved. No scalar linear scheme, over any field, takes fewer.
        verified: the vectors pass `verify`, serve everyone, and fit in `rank` columns.
        optimal: it is verified, and `rank` meets the bound.
        admitted: `(..., K)`, true for every user, and false for padding.
        precoders: `(..., K, rank)`, what each transmitter multiplies its symbol by in each channel
            use. Rows have length 1, or 0 for a user that is not served.
        decoders: `(..., K, rank)`, how each receiver combines the channel uses; rows likewise.
        count: the number of users that are served.
        gain: `(..., K)`, the size of each user's decoder times its precoder. At 1, no SNR is lost
            to alignment.
        worst_gain: the least gain of a served user.
        leakage: the largest size of a decoder times a precoder that it should cancel.
        topology: the network.
        labels: the users' names.
        min_gain: the least gain that was allowed.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> result = tim.min_rank(torch.ones(3, 3))
        >>> int(result.rank), int(result.lower_bound)
        (3, 3)
    """

    _sense = Sense.MINIMIZE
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
        self.verified = self.verified & everyone & fits
        self._judge()

    @property
    def objective(self) -> Tensor:
        """The channel uses that each network takes."""
        return self.rank

    def __repr__(self) -> str:
        return describe(self, "rank", "lower_bound", "verified", "optimal")


def check_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"expected a result of admit or min_rank, got {type(result).__name__}")
