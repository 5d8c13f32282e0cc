"""What a parser finds in a file. Nothing here says yet what the numbers mean."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from .._networks import Topology
from .options import Options

_MUTUAL = re.compile(r"(?i)(?<!not )(?<!non-)\b(?:symmetric|bidirectional|mutual|undirected)")


class Notes(list[str]):
    """How a file was understood, in words for its owner."""

    def unused(self, kind: str, names: Collection[Any]) -> None:
        if names:
            plural = "s" if len(names) > 1 else ""
            self.append(f"{kind}{plural} left unused: {listed(names)}")


def listed(names: Collection[Any]) -> str:
    shown = ", ".join(repr(name) for name in list(names)[:10])
    return f"{shown}, ..." if len(names) > 10 else shown


@dataclass(frozen=True, kw_only=True)
class Parsed:
    labels: Sequence[Any] | None = None
    remarks: str = ""  # the file's comments and titles
    variable: str | None = None  # the variable, sheet or relation that was read, if it has such
    has_columns: bool = False  # whether `Options.columns` can apply
    is_undirected: bool = False  # the file says so
    notes: Notes = field(default_factory=Notes)

    def is_mutual(self, options: Options) -> bool:
        return self.is_undirected if options.directed is None else not options.directed

    def mutual_hint(self, options: Options) -> str | None:
        """A word in the remarks that calls links mutual, where nothing else gives the direction."""
        hint = _MUTUAL.search(self.remarks)
        return hint[0] if hint and options.directed is None and not self.is_undirected else None


@dataclass(frozen=True, kw_only=True)
class Matrix(Parsed):
    values: Any  # dense or sparse; a stack has its batch axes first
    rows_transmit: bool = False


class Samples(NamedTuple):
    numbers: np.ndarray  # from 0, for each of the rows
    rows: Any = slice(None)  # of the list, where some are in several samples
    fewest: int = 0  # that there are; the last ones may have no rows


@dataclass(frozen=True, kw_only=True)
class EdgeList(Parsed):
    ends: np.ndarray  # (2, rows): transmitters over receivers, from 0
    users: int
    values: np.ndarray | None = None
    positions: Tensor | None = None
    samples: Samples | None = None  # where columns tell
    bands: np.ndarray | None = None  # if asked for: each row's, from 0; -1 counts on all
    has_columns: bool = True


@dataclass(frozen=True, kw_only=True)
class SavedResult(Parsed):
    topology: Topology


def pick(candidates: Collection[str], kind: str, options: Options, notes: Notes) -> str:
    """The one variable, sheet or relation that the file has or the caller names."""
    if not candidates:
        raise ValueError("it holds no square numeric matrix, outside of any cells and structs")
    if options.variable is not None and options.variable not in candidates:
        raise ValueError(f"it has no usable {kind} {options.variable!r}, only {listed(candidates)}")
    if options.variable is None and len(candidates) > 1:
        cause = f"{kind}s {listed(candidates)} could each be the network"
        raise ValueError(f"{cause}; pick one with variable= (--variable)")
    chosen = options.variable or next(iter(candidates))
    notes.append(f"{kind} {chosen!r}")
    return chosen
