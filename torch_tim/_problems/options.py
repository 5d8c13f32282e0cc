"""The settings that problems take, as keywords, as flags, and after a sweep's method."""

from collections.abc import Callable
from typing import Any, NamedTuple


def switch(text: str) -> bool:
    """An option that is on unless it is turned off. Its flag is `--no-...`."""
    return text.lower() not in ("0", "0.0", "false")


def number_or_heading(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def bands(text: str) -> int | str:
    """A number, or a column."""
    return int(text) if text.removeprefix("-").isdecimal() else text


def levels(text: str) -> list[float]:
    """In a sweep's method, commas part the options, so slashes work too."""
    return [float(cell) for cell in text.replace("/", ",").split(",")]


def counts(text: str) -> int | list[int]:
    """One for all users, or one for each."""
    return [int(cell) for cell in text.split(",")] if "," in text else int(text)


class Option(NamedTuple):
    name: str
    parse: Callable[[str], Any]  # from text
    help: str | None = None  # None if it has no flag
    metavar: str | None = None
    is_required: bool = False
    is_harmless: bool = False  # where another problem of the same command gets it, it is ignored

    @property
    def flag(self) -> str:
        return ("--no-" if self.parse is switch else "--") + self.name.replace("_", "-")


RANK = Option("rank", int, "channel uses", "R", is_required=True)
METHOD = Option(
    "method",
    str,
    "auto (default), coloring, gradient, paper, exhaustive, orthogonal; with a target: auto, slots",
)
START = Option("start", str, "a saved result to begin from; --effort 0 only repairs it", "FILE")
CHECK = Option("check", str, "exact (default) or residual, for paper and exhaustive")
PAPER = (Option("backend", str), Option("lam", float), Option("rho", float), Option("eps", float))
MIN_GAIN = Option("min_gain", float, "least gain of a user (0.01)", "G", is_harmless=True)
STREAMS = Option("streams", int, "streams a user (1)", "D")
STREAMS_EACH = Option("streams", counts, "streams a user (1), or a list such as 2,1,2", "D")
MAX_STREAMS = Option("max_streams", int, "the most streams a user that are tried (4)", "D")
ANTENNAS = Option("antennas", counts, "of each receiver (1), or a list such as 2,1,2", "N")
HOLDS = Option(
    "holds", str, "all, or a matrix of messages by the transmitters that have them", "FILE"
)

TARGET = Option("target_db", float, "the SINR that each user needs", "T", is_required=True)
OUTAGE = Option("outage", float, "the chance of missing it that each user may have", "P")
BOOST = Option("boost", switch, "peak power is the limit: a symbol gets P, not rank x P")
GAP = Option("gap_db", float, "to capacity (0)", "G")
MIN_RATE = Option("min_rate", float, "that each user must have, in bit/s/Hz", "R")
DEMANDS = Option(
    "demands",
    number_or_heading,
    "slots for each user (1), or the column of --flows that holds them (demand)",
    "N",
)
POWER_CONTROL = Option("power_control", switch, "full power or none")
LEVELS = Option("levels_db", levels, "the powers that the radios can set, such as 0 -5 -10", "DB")
CONFIDENCE = Option("confidence", float, "with which to prove the outage from samples", "C")

SEARCH = (
    Option("effort", float, "scales the amount of work (1)"),
    Option("time_limit", float, "search this long, or until a proof", "SECONDS"),
)
