"""Results in words."""

from fractions import Fraction
from typing import Any

from .._results.export import summary
from .._results.results import Admission, MinRank, Result

_LISTED = 60


def printable(text: Any) -> str:
    """Labels come from files, and must not steer the terminal."""
    return "".join(x if x.isprintable() else repr(x)[1:-1] for x in str(text))


def _names(result: Result, admitted: bool) -> str:
    users = (result.topology.present & (result.admitted == admitted)).nonzero()[:, 0].tolist()
    labels, more = result.labels, len(users) - _LISTED
    names = ", ".join(printable(labels[user]) for user in users[:_LISTED]) or "none"
    return names + (f" and {more:,} more (--json lists all)" if more > 0 else "")


def _table(heading: str, result: Result, lines: dict[str, str]) -> str:
    lines |= {
        "worst gain": f"{result.worst_gain:.3f}",
        "worst leakage": f"{result.leakage:.1e}",
        "verified": "yes" if result.verified else "NO: this scheme does not cancel interference",
    }
    return "\n".join([heading, *(f"  {name:<15}{value}" for name, value in lines.items())])


def describe_admission(result: Admission) -> str:
    facts = summary(result)
    heading = "Admitted {count:,} of {users:,} users at rank {rank} (method {method})".format(
        **facts
    )
    lines = {
        "admitted": _names(result, True),
        "refused": _names(result, False),
        "DoF": f"{Fraction(1, result.rank)} each, {result.dof:.4g} in all",
        "upper bound": f"{facts['upper_bound']:,}" + ", so this is optimal" * facts["optimal"],
    }
    return _table(heading, result, lines)


def min_rank_summary(result: MinRank, streams: int) -> dict[str, Any]:
    facts = summary(result)
    del facts["admitted"]
    # Count the network as it was before its users were split into streams.
    users = facts["users"] // streams
    links = (facts["links"] - facts["users"] * (streams - 1)) // streams**2
    dof = streams / facts["rank"] if facts["rank"] else None
    return facts | {"users": users, "links": links, "streams": streams, "dof": dof}


def describe_min_rank(result: MinRank, streams: int) -> str:
    facts = min_rank_summary(result, streams)
    heading = "Rank {rank} serves all {users:,} users".format(**facts)
    lines = {
        "DoF": f"{Fraction(streams, max(facts['rank'], 1))} each",
        "lower bound": f"{facts['lower_bound']}" + ", so this is optimal" * facts["optimal"],
    }
    return _table(heading + (streams > 1) * f" with {streams} streams each", result, lines)
