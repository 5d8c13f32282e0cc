"""What is reported of any scheme that cancels the interference of a topology."""

from typing import Any

from torch import Tensor

from .._networks import Topology
from .._requests.tolerances import MAX_LEAKAGE
from .._results.results import Result
from .._results.verification import verify
from .reporting import Recheck, Sketch, aligned, order_in_result


def with_verdict(heading: str, result: Any, lines: dict[str, str]) -> str:
    lines = lines | {
        "worst gain": f"{result.worst_gain:.3f}",
        "worst leakage": f"{result.leakage:.1e}",
        "verified": "yes" if result.verified else "NO: this scheme does not cancel interference",
    }
    return "\n".join([heading, *aligned(lines)])


def recheck_vectors(
    result: Result, topology: Topology, settings: dict[str, Any], is_sound: Tensor
) -> list[Recheck]:
    """`is_sound` is what the result must also meet, whatever the network."""
    topology = topology.split(settings.get("streams", 1))
    order, min_gain = order_in_result(result, topology), settings.get("min_gain", result.min_gain)
    vectors = result.precoders[..., order, :], result.decoders[..., order, :]
    found = verify(topology, *vectors, min_gain)
    columns = (found.verified & is_sound, result.count, result.worst_gain, found.leakage)
    checks = []
    for passed, count, gain, leakage in zip(*(x.flatten().tolist() for x in columns), strict=True):
        text = (
            f"{'Verified' if passed else 'FAILED'}: {count:,} users, worst gain {gain:.3f} "
            f"(at least {min_gain:g}), worst leakage {leakage:.1e} (at most {MAX_LEAKAGE:g})"
        )
        record = {"verified": passed, "count": count, "worst_gain": gain, "leakage": leakage}
        checks.append(Recheck(passed, text, record))
    return checks


def sketch(result: Result) -> Sketch:
    return Sketch(result.topology)
