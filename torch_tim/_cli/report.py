"""Results in words."""

import math
from fractions import Fraction
from typing import Any

from torch import Tensor

from .._results.allocation import Allocation
from .._results.export import labels_of, summary
from .._results.results import Admission, MinRank, Result
from .._results.scheme import Scheme

_LISTED = 60


def printable(text: Any) -> str:
    """Labels come from files, and must not steer the terminal."""
    return "".join(x if x.isprintable() else repr(x)[1:-1] for x in str(text))


def _names(result: Scheme, chosen: Tensor) -> str:
    users = (result.topology.present & chosen).nonzero()[:, 0].tolist()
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
        "admitted": _names(result, result.admitted),
        "refused": _names(result, ~result.admitted),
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


def _served(result: Allocation) -> list[dict[str, Any]]:
    on = result.admitted
    columns = (result.power[on], 10 * result.sinr[on].log10(), result.rate[on])
    rows = zip(labels_of(result, on), *(column.tolist() for column in columns), strict=True)
    return [dict(zip(("label", "power", "sinr_db", "rate"), row, strict=True)) for row in rows]


def allocation_summary(result: Allocation) -> dict[str, Any]:
    return summary(result) | {
        "served": _served(result),
        "unreachable": labels_of(result, result.unreachable),
    }


def describe_allocation(result: Allocation) -> str:
    facts, served = summary(result), _served(result)
    heading = "Served {count:,} of {users:,} users at rank {rank} (method {method})".format(**facts)
    lines = [f"  {'user':<15}{'power dB':>9}{'SINR dB':>9}{'bit/s/Hz':>10}"] * bool(served)
    for user in served[:_LISTED]:
        numbers = f"{10 * math.log10(user['power']):9.1f}{user['sinr_db']:9.1f}{user['rate']:10.2f}"
        lines.append(f"  {printable(user['label']):<15}{numbers}")
    lines += [f"  and {len(served) - _LISTED:,} more (--json lists all)"] * (len(served) > _LISTED)
    verdicts = {
        "refused": _names(result, ~result.admitted & ~result.unreachable),
        "too weak alone": _names(result, result.unreachable),
        "sum rate": f"{result.sum_rate:.2f} bit/s/Hz",
        "verified": "yes" if result.verified else "NO: a target, a power or a conflict fails",
    }
    return "\n".join([heading, *lines, *(f"  {name:<15}{x}" for name, x in verdicts.items())])
