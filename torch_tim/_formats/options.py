"""What the caller says about a file, and the words with which a refusal asks for more."""

from dataclasses import dataclass
from typing import Any

from .._base import arguments
from .._base.limits import within_limit
from .._networks.bands import checked_bands
from .._networks.links import check_gain_rule
from .._networks.users import check_size

_THRESHOLD_OR_MARGIN = "threshold_db= (--threshold-db) or margin_db= (--margin-db)"
ASK_FOR_THRESHOLD = (
    f"if they are gains in dB, pass {_THRESHOLD_OR_MARGIN}; a threshold of 0 keeps every positive "
    "weight"
)
ASK_FOR_KIND = 'say what they are with values= (--values): "gain_db", "loss_db" or "linear"'
ASK_FOR_DIRECTION = "pass directed=True (--directed) or directed=False (--undirected)"
ASK_FOR_COLUMNS = "name the transmitter, receiver and any value with columns= (--columns)"
ASK_FOR_LITERAL = "literal=True (--literal)"

_CHOICES = {
    "layout": ("matrix", "edges"),
    "values": ("flag", "gain_db", "loss_db", "linear", "amplitude"),
    "stack_axis": ("first", "last"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """`load_topology` describes each."""

    users: int | None = None
    directed: bool | None = None
    threshold_db: float | None = None
    margin_db: float | None = None
    variable: str | None = None
    layout: str | None = None
    encoding: str | None = None
    transpose: bool = False
    columns: Any = None
    values: str | None = None
    missing: float | None = None
    combine: str = "max"
    stack_axis: str | None = None
    literal: bool = False
    for_channel: bool = False
    samples: Any = None  # True, or the columns that tell one sample from the next
    bands: int | bool | str = 1  # a number; or True or a column, for gains that differ by band
    wants_repeats: bool = False  # beside the combined gains; a file without any is no error

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                arguments.one_of(name, getattr(self, name), choices)
        arguments.one_of("combine", self.combine, ("max", "mean", "median"))
        if self.users is not None:
            within_limit("users", arguments.integer("users", self.users))
        if self.directed not in (None, True, False):
            raise TypeError(f"directed must be True, False or None, got {self.directed!r}")
        if self.missing is not None:
            arguments.finite("missing", self.missing)
        if self.has_gains and not self.for_channel:
            check_gain_rule(self.threshold_db, self.margin_db)
        if self.values == "flag":
            if self.has_gains:
                raise ValueError("flags are no gains, so a threshold, margin or SNR does not apply")
        elif (self.values or self.combine != "max") and not self.has_gains:
            raise ValueError(f"gains need {_THRESHOLD_OR_MARGIN}")
        if not self.has_gains_by_band:
            checked_bands(self.bands)
        object.__setattr__(self, "columns", _checked_columns(self.columns))
        object.__setattr__(self, "samples", _checked_samples(self.samples))

    @property
    def has_gains(self) -> bool:
        return self.for_channel or self.threshold_db is not None or self.margin_db is not None

    @property
    def has_gains_by_band(self) -> bool:
        return self.bands is True or isinstance(self.bands, str)

    @property
    def trusts_zero_db(self) -> bool:
        """A declared gain may well be 0 dB. A loss of 0 dB is how files write "not heard"."""
        return self.literal or self.values not in (None, "loss_db")

    @property
    def ask_for_trust(self) -> str:
        return ASK_FOR_LITERAL if self.values else 'values="gain_db" (--values)'

    def check_size(self, shape: tuple[int, ...], links: int = 0) -> None:
        """A parser calls this as soon as a header tells the batch axes and the users."""
        check_size(shape, links)
        if self.for_channel:
            within_limit("users in a channel", shape[-1])


def _checked_columns(given: Any) -> list[str | int]:
    if given is None:
        return []
    if isinstance(given, str) or len(given) not in (2, 3) or len({*given}) < len(given):
        raise ValueError(f"columns must be transmitter, receiver and any value, got {given!r}")
    return [x if isinstance(x, str) else arguments.integer("a column", x) for x in given]


def _checked_samples(given: Any) -> bool | list[str | int]:
    if given is None or isinstance(given, bool):
        return bool(given)
    columns = given if isinstance(given, list | tuple) else [given]
    if not columns:
        raise ValueError("samples must be True, or name at least one column")
    return [
        x if isinstance(x, str) else arguments.integer("a column of samples", x) for x in columns
    ]
