"""What all readers share: the caller's options, and the step from numbers to links."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from .._base import arguments
from .._base.limits import within_limit
from .._topology import Topology
from .._topology.links import check_gain_rule, check_size
from . import values as _values

LABELS = ("labels", "names")  # variables that name the users
ASK_FOR_DIRECTION = "pass directed=True (--directed) or directed=False (--undirected)"
Shapes = dict[str, tuple[int, ...]]
_NO_OWN_GAINS = "a survey among nodes has none: for that, pass threshold_db= (--threshold-db)"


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
    transpose: bool = False
    columns: Sequence[str | int] | None = None  # cleared by the reader that uses them
    values: str | None = None
    missing: float | None = None
    combine: str = "max"
    notes: list[str] = field(default_factory=list)
    mutual_hint: str | None = None  # what in the file suggests that links go both ways
    # For a channel: the readers then leave the gains in dB here, with NaN where it has none.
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
        arguments.one_of("combine", self.combine, _values.COMBINATIONS)
        if self.missing is not None:
            self.missing = arguments.finite("missing", self.missing)
        if self.values is not None:
            arguments.one_of("values", self.values, _values.KINDS)
        if self.values == "flag":
            if self.has_gains:
                raise ValueError("flags are no gains, so a threshold, margin or SNR does not apply")
        elif (self.values or self.combine != "max") and not self.has_gains:
            raise ValueError(f"gains need {_values.THRESHOLD_OR_MARGIN}")
        if (given := self.columns) is None:
            return
        if isinstance(given, str) or not 2 <= len(given) == len({*given}) <= 3:
            raise ValueError(f"columns must be transmitter, receiver and any value, got {given!r}")
        place = functools.partial(arguments.integer, "a column")
        self.columns = [x if isinstance(x, str) else place(x) for x in given]

    def take_columns(self) -> list[str | int]:
        given, self.columns = list(self.columns or ()), None
        return given

    def check_size(self, shape: tuple[int, ...], links: int = 0) -> None:
        """Call this as soon as a header tells the batch axes and the users."""
        check_size(shape, links)
        within_limit("users in a channel", shape[-1] * self.keeps_values)

    def check_header(self, shape: tuple[int, ...], matlab: bool) -> None:
        """As `check_size`, for the shape of an array in a file."""
        if _could_be_network(shape):
            self.check_size(shape[2:] + shape[:1] if _stacks_last(shape, matlab) else shape[:-1])

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_unused(self, kind: str, names: Collection[Any]) -> None:
        shown = ", ".join(repr(name) for name in list(names)[:10]) + ", ..." * (len(names) > 10)
        if names:
            self.note(f"{kind}{'s' * (len(names) > 1)} left unused: {shown}")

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
        self.note(f"{kind} {chosen!r}")
        return chosen

    def pick_matrix(self, shapes: Shapes, variables: Collection[str], matlab: bool = True) -> str:
        """Pick among the numeric ones of these `variables`. A lone one need not look square."""
        square = [name for name, shape in shapes.items() if _could_be_network(shape)]
        name = self.pick(square if len(variables) > 1 else shapes)
        self.leave_unused("variable", [x for x in variables if x not in (name, *LABELS)])
        self.check_header(shapes[name], matlab)
        return name

    def _understood(self, values: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Flags or gains in dB. `own` marks the users' own links, along the last axes."""
        if self.missing is not None:
            self.note(f"{self.missing:g} means not heard")
            values = np.where(values == self.missing, np.nan if self.has_gains else 0, values)
        if not self.has_gains:
            _values.check_flags(values, own)
            return values
        values = values if values.dtype.kind == "f" else values.astype(float)
        if self.values is None:
            finite, averaged = np.isfinite(values), self.combine != "max"
            others, owns = values[finite & ~own], values[finite & own]
            _values.check_gains_db(others, owns, self.threshold_db, self.keeps_values, averaged)
        self.note(f"values are {self.values or 'gain_db'}")
        if self.threshold_db is not None:
            self.note(f"links where the gain exceeds {self.threshold_db:g} dB")
        if self.margin_db is not None:
            self.note(f"links within {self.margin_db:g} dB of the receiver's own gain")
        return _values.as_gains_db(values, self.values)

    def _least(self, own: np.ndarray, heard: np.ndarray, names: Any) -> Any:
        """What each gain must exceed, given its receiver's own. `heard` is NaN on own links."""
        if self.margin_db is None:
            return self.threshold_db
        if not np.isfinite(own).all():
            lacking = names(np.flatnonzero(~np.isfinite(own))[0])
            raise ValueError(
                f"a margin needs each receiver's own gain; {lacking!r} lacks it; {_NO_OWN_GAINS}"
            )
        is_any_heard = (heard > -np.inf).any()
        if is_any_heard and not (self.values or own.any() or (heard > -self.margin_db).any()):
            raise ValueError(
                f"its own gains are all 0 dB and the margin leaves no link, but {_NO_OWN_GAINS}; "
                'if they are real, pass values="gain_db" (--values)'
            )
        return own - self.margin_db

    def matrix(
        self, values: Any, labels: Sequence[Any] | None = None, rows_transmit: bool = False
    ) -> Topology:
        """From a square matrix, dense or sparse, or a stack of them with the batch first."""
        shape = values.shape
        if self.layout == "edges" and shape[-1:] in ((2,), (3,)) and isinstance(values, np.ndarray):
            raise ValueError('layout="edges" is for text and workbooks; save the list as CSV')
        if values.dtype.kind not in "biuf":
            raise ValueError(f"the matrix must hold real numbers, not {values.dtype}")
        if len(shape) < 2:
            raise ValueError(f"an array of shape {shape} is no matrix")
        if shape[-1] != shape[-2]:
            raise ValueError(f"the matrix has {shape[-2]} rows but {shape[-1]} columns")
        self.check_size(shape[:-1])
        self.note(f"rows are {'transmitters' if rows_transmit else 'receivers'}")
        if scipy.sparse.issparse(values):
            entries = values.tocoo()
            return self.edges((entries.col, entries.row), shape[0], labels, entries.data)
        within_limit("entries in a dense matrix", values.size)
        values = np.swapaxes(values, -1, -2) if rows_transmit else values
        if values.dtype == bool and not self.has_gains and self.missing is None:
            return Topology(values, labels)
        diagonal, names = np.eye(shape[-1], dtype=bool), labels or range(shape[-1])
        values = self._understood(values, diagonal)
        if self.keeps_values:
            self.kept = np.array(values, float)
            return Topology(np.zeros(shape, bool), labels)
        if not self.has_gains:
            return Topology(values != 0, labels)
        own, heard = values.diagonal(0, -2, -1)[..., None], np.where(diagonal, np.nan, values)
        return Topology(heard > self._least(own, heard, lambda at: names[at % len(names)]), labels)

    def edges(
        self, ends: Any, users: int, labels: Sequence[Any] | None, values: np.ndarray | None = None
    ) -> Topology:
        """From transmitters over receivers, each pair perhaps with a 0/1 flag or a gain."""
        ends = np.asarray(ends)
        self.check_size((users,))
        if values is None:
            if self.has_gains or self.values or self.missing is not None:
                raise ValueError("it lists no gains or flags, so options about them do not apply")
            return Topology.from_edges(ends, users, labels)
        values = self._understood(values, ends[0] == ends[1])
        if not self.has_gains:
            return Topology.from_edges(ends[:, values != 0], users, labels)
        self.note(f"of a pair's samples, the {self.combine}")
        if self.combine != "max":  # for the largest, any sample that passes will do
            if self.directed is False:
                ends, values = np.hstack([ends, ends[::-1]]), np.tile(values, 2)
            pairs = ends[0].astype(np.int64) * users + ends[1]
            pairs, values = _values.combined(pairs, values, self.combine)
            ends = np.stack(np.divmod(pairs, users))
        if self.keeps_values:
            self.kept = np.full((users, users), np.nan)
            np.fmax.at(self.kept, (ends[1], ends[0]), values)
            return Topology.from_edges([], users, labels)
        least: Any = self.threshold_db
        if self.margin_db is not None:
            own, loops, names = np.full(users, np.nan), ends[0] == ends[1], labels or range(users)
            np.fmax.at(own, ends[1, loops], values[loops])
            heard = np.where(loops, np.nan, values)
            least = self._least(own[ends[1]], heard, lambda at: names[ends[1, at]])
        return Topology.from_edges(ends[:, values > least], users, labels)


def _could_be_network(shape: tuple[int, ...]) -> bool:
    """A square matrix or a stack of them. A scalar beside one is a setting, not a network."""
    return len(shape) >= 2 and (shape[0] == shape[1] > 1 or shape[-1] == shape[-2] > 1)


def _stacks_last(shape: tuple[int, ...], matlab: bool) -> bool:
    """Where the shape allows both, MATLAB stacks on the last axis and NumPy on the first."""
    return shape[0] == shape[1] and (matlab or shape[-1] != shape[-2])


def batch_first(array: Any, matlab: bool, reading: Reading) -> Any:
    if array.ndim <= 2:
        return array
    last = _stacks_last(array.shape, matlab)
    reading.note(f"a stack along the {'last' if last else 'first'} axis")
    return np.moveaxis(array, (0, 1), (-2, -1)) if last else array
