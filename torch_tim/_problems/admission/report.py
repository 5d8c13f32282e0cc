"""An admission in words."""

from fractions import Fraction
from typing import Any

from ..._networks import Topology
from ..._results.export import summary
from ..._results.results import Admission
from ..cancelling_report import recheck_vectors, with_verdict
from ..cancelling_report import sketch as sketch
from ..reporting import Recheck, bound_in_words, names


def summarize(result: Admission, settings: dict[str, Any]) -> dict[str, Any]:
    return summary(result)


def describe(result: Admission, settings: dict[str, Any]) -> str:
    facts = summary(result)
    heading = "Admitted {count:,} of {users:,} users at rank {rank} (method {method})"
    lines = {
        "admitted": names(result, result.admitted),
        "refused": names(result, ~result.admitted),
        "DoF": f"{Fraction(1, result.rank)} each, {result.dof:.4g} in all",
        "upper bound": bound_in_words(facts["upper_bound"], facts["optimal"]),
    }
    return with_verdict(heading.format(**facts), result, lines)


def recheck(result: Admission, topology: Topology, settings: dict[str, Any]) -> list[Recheck]:
    return recheck_vectors(result, topology, settings, result.weight <= result.upper_bound)
