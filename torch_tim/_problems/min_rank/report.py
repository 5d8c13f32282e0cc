"""A scheme for everyone, in words."""

from fractions import Fraction
from typing import Any

from ..._networks import Topology
from ..._results.export import summary
from ..._results.results import MinRank
from ..cancelling_report import recheck_vectors, with_verdict
from ..cancelling_report import sketch as sketch
from ..reporting import Recheck, bound_in_words


def summarize(result: MinRank, settings: dict[str, Any]) -> dict[str, Any]:
    facts, streams = summary(result), settings.get("streams", 1)
    del facts["admitted"]
    # Count the network as it was before its users were split into streams.
    users = facts["users"] // streams
    links = (facts["links"] - facts["users"] * (streams - 1)) // streams**2
    dof = streams / facts["rank"] if facts["rank"] else None
    return facts | {"users": users, "links": links, "streams": streams, "dof": dof}


def describe(result: MinRank, settings: dict[str, Any]) -> str:
    facts = summarize(result, settings)
    heading = "Rank {rank} serves all {users:,} users"
    if facts["streams"] > 1:
        heading += " with {streams} streams each"
    lines = {
        "DoF": f"{Fraction(facts['streams'], max(facts['rank'], 1))} each",
        "lower bound": bound_in_words(facts["lower_bound"], facts["optimal"]),
    }
    return with_verdict(heading.format(**facts), result, lines)


def recheck(result: MinRank, topology: Topology, settings: dict[str, Any]) -> list[Recheck]:
    serves_everyone = (result.admitted == result.topology.present).all(-1)
    return recheck_vectors(result, topology, settings, serves_everyone)
