"""What `admit_streams` and `symmetric_dof` return. Every verdict is worked out from the scheme."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._base.naming import public
from .._networks import Topology
from .scheme import Fields, describe
from .stream_check import check_streams
from .stream_export import WRITERS
from .vector_scheme import VectorScheme

MARKER = "torch_tim_streams"
VECTORS = ("precoders", "decoders", "senders", "nulled")
_TESTS = ("upper_bound", "optimal", "verified", "worst_gain", "leakage")
_STORED = (
    "min_gain",
    "rank",
    "streams",
    "holds",
    "antennas",
    "upper_bound",
    "admitted",
    "verified",
)


class Setting(NamedTuple):
    """What a scheme was made for."""

    topology: Topology
    holds: Tensor | None
    antennas: Tensor
    min_gain: float


class Streams(NamedTuple):
    precoders: Tensor
    decoders: Tensor
    senders: Tensor
    nulled: Tensor


class StreamResult(VectorScheme):
    _network_name, _writers = "topology", WRITERS
    streams: Tensor
    upper_bound: Tensor

    def __init__(self, setting: Setting, sent: Streams, wanted: Tensor) -> None:
        """`wanted` is `(..., K)`: the streams that each admitted user must have."""
        self.topology, self.holds, self.antennas, self.min_gain = setting
        self.precoders, self.decoders, self.senders, self.nulled = sent
        is_served = self.senders >= 0
        self.admitted, self.gain = is_served.any(-1), (self.precoders * self.decoders).sum(-1).abs()
        is_whole = (is_served.sum(-1) == wanted) & self.topology.present
        is_whole &= ((self.gain >= self.min_gain) | ~is_served).all(-1)
        is_sound, self.leakage = self._checked(sent)
        self.verified = is_sound & (is_whole | ~self.admitted).all(-1)
        self.weight = self.count

    def _checked(self, sent: Streams) -> tuple[Tensor, Tensor]:
        batch, own = self.topology.batch_shape, np.eye(self.topology.users, dtype=bool)
        hears = self.topology.mask.cpu().numpy() | own
        holds = own if self.holds is None else self.holds.cpu().numpy() | own
        fields = (self.antennas, sent.senders, sent.nulled, sent.precoders, sent.decoders)
        arrays = (hears, np.broadcast_to(holds, hears.shape), *(x.cpu().numpy() for x in fields))
        is_sound, leakage = np.zeros(batch, bool), np.zeros(batch)
        for index in np.ndindex(*batch):
            with np.errstate(all="ignore"):
                is_sound[index], leakage[index] = check_streams(*(x[index] for x in arrays))
        device = self.senders.device
        return torch.from_numpy(is_sound).to(device), torch.from_numpy(leakage).to(device)

    @property
    def worst_gain(self) -> Tensor:
        """The least gain of a served stream, or 1 if there is none."""
        gains = torch.where(self.senders >= 0, self.gain, 1).flatten(-2)
        return torch.nn.functional.pad(gains, (0, 1), value=1).amin(-1)

    def _link_graph(self) -> Topology:
        return self.topology

    def _energies(self) -> Tensor:
        raise TypeError("gains hold one antenna and one stream a user, and this result has more")


@public
class StreamAdmission(StreamResult):
    """What `admit_streams` returns: who gets all of its streams, and how.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users. D is the most streams that a user has.

    Attributes:
        admitted: `(..., K)`, true for the users that are served.
        count: the number of users that are served.
        weight: their total weight.
        objective: the same.
        upper_bound: proved. No scheme of the model, over any field, admits more weight.
        verified: the scheme keeps to the model, and cancels all interference.
        optimal: it is verified, and the weight meets the bound.
        precoders: `(..., K, D, rank)`, a row of length 1 for each served stream, and else of zeros.
        decoders: `(..., K, D, rank)`, how a receiver combines the channel uses for each stream.
        senders: `(..., K, D)`, each stream's transmitter, or -1.
        nulled: `(..., K, D, N - 1)`, the transmitters that a receiver with N antennas cancels in
            space for each stream, or -1.
        gain: `(..., K, D)`, the size of each stream's decoder times its precoder.
        worst_gain: the least gain of a served stream.
        leakage: the most of another stream that passes a decoder.
        topology: the network.
        labels: the users' names.
        holds: `(..., K, K)`, which transmitters have each message; None without sharing.
        antennas: `(..., K)`, those of each receiver.
        min_gain: the least gain that was allowed.
        rank: the number of channel uses.
        streams: `(..., K)`, what each user needs.
        weights: `(..., K)` as given, or None.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> result = tim.admit_streams(torch.ones(2, 2), rank=3, streams=[2, 1])
        >>> result.senders.tolist()
        [[0, 0], [1, -1]]
    """

    _written = Fields(
        ("rank", "count", "weight", *_TESTS),
        ("streams", "antennas"),
        (*_STORED, "weights"),
        MARKER,
        1,
        VECTORS,
    )

    def __init__(
        self,
        setting: Setting,
        sent: Streams,
        streams: Tensor,
        weights: Tensor | None,
        upper_bound: Tensor,
    ) -> None:
        super().__init__(setting, sent, streams)
        self.rank, self.streams, self.weights = sent.precoders.shape[-1], streams, weights
        if weights is not None:
            self.weight = torch.where(self.admitted, weights, 0).sum(-1)
        self.upper_bound = upper_bound
        self._judge()

    @property
    def objective(self) -> Tensor:
        """The total weight of the admitted users."""
        return self.weight

    def __repr__(self) -> str:
        return describe(self, "rank", "count", "upper_bound", "verified", "optimal")


@public
class SymmetricDof(StreamResult):
    """What `symmetric_dof` returns: a scheme that gives everyone the same number of streams.

    It indexes like a batch, and pickles. Leading axes are the batch's, and K is the number of
    users. A batch is padded with zeros to its most streams, D, and to its largest rank.

    Attributes:
        streams: how many each user gets.
        rank: the channel uses that this takes.
        dof: `streams / rank`, the degrees of freedom of each user.
        objective: the same.
        upper_bound: proved. No scheme of the model has a higher `dof`, with any number of streams.
        verified: the scheme keeps to the model, serves everyone, and cancels all interference.
        optimal: it is verified, and `dof` meets the bound.
        admitted: `(..., K)`, true for every user, and false for padding.
        count: the number of users.
        weight: the same number.
        precoders: `(..., K, D, rank)`, a row of length 1 for each served stream, and else of zeros.
        decoders: `(..., K, D, rank)`, how a receiver combines the channel uses for each stream.
        senders: `(..., K, D)`, each stream's transmitter, or -1.
        nulled: `(..., K, D, N - 1)`, the transmitters that a receiver with N antennas cancels in
            space for each stream, or -1.
        gain: `(..., K, D)`, the size of each stream's decoder times its precoder.
        worst_gain: the least gain of a served stream.
        leakage: the most of another stream that passes a decoder.
        topology: the network.
        labels: the users' names.
        holds: `(..., K, K)`, which transmitters have each message; None without sharing.
        antennas: `(..., K)`, those of each receiver.
        min_gain: the least gain that was allowed.

    Example:
        >>> import torch
        >>> import torch_tim as tim
        >>> result = tim.symmetric_dof(torch.ones(4, 4))
        >>> float(result.dof), float(result.upper_bound)
        (0.25, 0.25)
    """

    _written = Fields(
        ("rank", "streams", "dof", *_TESTS), ("antennas",), (*_STORED, "dof"), MARKER, 1, VECTORS
    )

    def __init__(
        self, setting: Setting, sent: Streams, streams: Tensor, rank: Tensor, upper_bound: Tensor
    ) -> None:
        super().__init__(setting, sent, streams.unsqueeze(-1))
        self.streams, self.rank, self.upper_bound = streams, rank, upper_bound
        self.dof = streams.double() / rank.clamp(min=1)
        beyond = torch.arange(sent.precoders.shape[-1], device=rank.device) >= rank.unsqueeze(-1)
        is_used = ((sent.precoders != 0) | (sent.decoders != 0)).flatten(-3, -2).any(-2)
        everyone = (self.admitted == self.topology.present).all(-1)
        self.verified &= everyone & ~(is_used & beyond).any(-1)
        self._judge()

    @property
    def objective(self) -> Tensor:
        """The degrees of freedom of each user."""
        return self.dof

    def __repr__(self) -> str:
        return describe(self, "streams", "rank", "upper_bound", "verified", "optimal")
