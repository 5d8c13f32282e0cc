"""What all readers share: the caller's options, and the step from numbers to links."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from .._base import arguments
from .._base.limits import within_limit
from .._topology import Topology
from .._topology.links import check_gain_rule, check_size

ASK_FOR_DIRECTION = "pass directed=True (--directed) or directed=False (--undirected)"
REPEATS = "the largest of each pair's values"
_ASK_FOR_THRESHOLD = (
    "if they are gains in dB, pass threshold_db= (--threshold-db) or margin_db= (--margin-db); "
    "a threshold of 0 keeps every positive weight"
)


@dataclass
class Reading:
    """The options of one `load_topology` call, and notes on how the file was understood."""

    users: int | None = None
    directed: bool | None = None
    threshold_db: float | None = None
    margin_db: float | None = None
    variable: str | None = None
    layout: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    # For a channel: the readers then leave the file's numbers here, with NaN where it has none.
    keeps_values: bool = False
    kept: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.users is not None:
            within_limit("users", arguments.integer("users", self.users))
        if self.layout is not None:
            arguments.one_of("layout", self.layout, ("matrix", "edges"))
        if self.directed not in (None, True, False):
            raise TypeError(f"directed must be True, False or None, got {self.directed!r}")
        if self.has_gains and not self.keeps_values:
            check_gain_rule(self.threshold_db, self.margin_db)

    @property
    def has_gains(self) -> bool:
        return self.keeps_values or self.threshold_db is not None or self.margin_db is not None

    def pick(self, candidates: Collection[str], kind: str = "variable") -> str:
        """The one candidate that the file has or the caller names."""
        names = ", ".join(repr(name) for name in list(candidates)[:10])
        if not candidates:
            raise ValueError("it holds no square numeric matrix, outside of any cells and structs")
        if self.variable is not None and self.variable not in candidates:
            raise ValueError(f"it has no usable {kind} {self.variable!r}, only {names}")
        if self.variable is None and len(candidates) > 1:
            raise ValueError(
                f"{kind}s {names} could each be the network; pick one with variable= (--variable)"
            )
        chosen, self.variable = self.variable or next(iter(candidates)), None
        self.notes.append(f"{kind} {chosen!r}")
        return chosen

    def pick_matrix(self, shapes: dict[str, tuple[int, ...]], variables: int) -> str:
        """Pick among the numeric ones of so many `variables`. A lone one need not look square."""
        square = [name for name, shape in shapes.items() if _could_be_network(shape)]
        return self.pick(square if variables > 1 else shapes)

    def _check_values(self, values: np.ndarray) -> None:
        """`values` are off the diagonal."""
        if not self.has_gains:
            if np.isnan(values).any():
                raise ValueError(f"some values are missing or NaN; {_ASK_FOR_THRESHOLD}")
            others = values[(values != 0) & (values != 1)]
            if len(others):
                raise ValueError(
                    f"values such as {others[0]:g} are not 0 or 1; {_ASK_FOR_THRESHOLD}"
                )
            return
        finite = values[np.isfinite(values)]
        if self.threshold_db is not None:
            misfit = len(finite) and finite.min() >= 0 > self.threshold_db
            self.notes.append(f"links where the gain exceeds {self.threshold_db:g} dB")
        else:
            misfit = len(finite) and finite.min() >= 0 and finite.max() <= 1
            self.notes.append(f"links within {self.margin_db:g} dB of the receiver's own gain")
        if misfit:
            raise ValueError(
                f"its values run from {finite.min():g} to {finite.max():g}, like linear gains, "
                "losses or a mask, and all would be links; convert them to gains in dB"
            )

    def matrix(
        self, values: Any, labels: Sequence[Any] | None = None, rows_transmit: bool = False
    ) -> Topology:
        """From a square matrix, dense or sparse, or a stack of them with the batch first."""
        shape = values.shape
        if values.dtype.kind not in "biuf":
            raise ValueError(f"the matrix must hold real numbers, not {values.dtype}")
        if len(shape) < 2:
            raise ValueError(f"an array of shape {shape} is no matrix")
        if shape[-1] != shape[-2]:
            raise ValueError(f"the matrix has {shape[-2]} rows but {shape[-1]} columns")
        check_size(shape[:-1])
        self.notes.append(f"rows are {'transmitters' if rows_transmit else 'receivers'}")
        if scipy.sparse.issparse(values):
            entries = values.tocoo()
            return self.edges(entries.col, entries.row, shape[0], labels, entries.data)
        values = np.swapaxes(values, -1, -2) if rows_transmit else values
        if self.keeps_values:
            self.kept = np.array(values, float)
            return Topology(np.zeros(shape, bool), labels)
        diagonal = np.eye(shape[-1], dtype=bool)
        if values.dtype != bool or self.has_gains:
            self._check_values(values[..., ~diagonal].ravel())
        if not self.has_gains:
            return Topology(values != 0, labels)
        gains = np.where(np.isnan(values), -np.inf, values)
        return Topology.from_gains(gains, self.threshold_db, self.margin_db, labels)

    def edges(
        self,
        transmitters: np.ndarray,
        receivers: np.ndarray,
        users: int,
        labels: Sequence[Any] | None,
        values: np.ndarray | None = None,
    ) -> Topology:
        """From listed pairs, each perhaps with a 0/1 flag or a gain."""
        edges, loops = np.stack([transmitters, receivers]), transmitters == receivers
        if values is None:
            if self.has_gains:
                raise ValueError("it lists no gains, so a threshold or margin does not apply")
            return Topology.from_edges(edges, users, labels)
        if self.keeps_values:
            return self._keep_listed(edges, users, labels, values)
        self._check_values(values[~loops])
        if self.margin_db is not None:
            own = np.full(users, np.nan)
            own[receivers[loops]] = values[loops]
            lacking = receivers[~np.isfinite(own[receivers])]
            if len(lacking):
                name = int(lacking[0]) if labels is None else labels[lacking[0]]
                raise ValueError(f"a margin needs each receiver's own gain; {name!r} has none")
            linked = values > own[receivers] - self.margin_db
        else:
            linked = values != 0 if self.threshold_db is None else values > self.threshold_db
        return Topology.from_edges(edges[:, linked], users, labels)

    def _keep_listed(
        self, edges: np.ndarray, users: int, labels: Sequence[Any] | None, values: np.ndarray
    ) -> Topology:
        topology = Topology.from_edges(edges, users, labels)  # which checks the indices
        self.kept = np.full((within_limit("users in a channel", users), users), np.nan)
        np.fmax.at(self.kept, (edges[1], edges[0]), values)
        if len(values) > np.count_nonzero(~np.isnan(self.kept)) + np.isnan(values).sum():
            self.notes.append(REPEATS)
        return topology

    def weights_as_values(self, weights: Sequence[Any]) -> np.ndarray | None:
        """A graph's edge weights, unless they are positive and can be left aside."""
        if not weights or not all(isinstance(weight, int | float) for weight in weights):
            return None
        values = np.array(weights, float)
        if self.has_gains or (values <= 0).any():
            return values
        self.notes.append("every edge is a link, whatever its weight")
        return None


def _could_be_network(shape: tuple[int, ...]) -> bool:
    """A square matrix or a stack of them. A scalar beside one is a setting, not a network."""
    return len(shape) >= 2 and (shape[0] == shape[1] > 1 or shape[-1] == shape[-2] > 1)


def batch_first(array: Any, matlab: bool, reading: Reading) -> Any:
    """Where the shape allows both, MATLAB stacks on the last axis and NumPy on the first."""
    if array.ndim <= 2:
        return array
    leading, trailing = array.shape[0] == array.shape[1], array.shape[-1] == array.shape[-2]
    last = leading and (matlab or not trailing)
    reading.notes.append(f"a stack along the {'last' if last else 'first'} axis")
    return np.moveaxis(array, (0, 1), (-2, -1)) if last else array
