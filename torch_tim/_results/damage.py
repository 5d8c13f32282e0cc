"""Whether a saved result has all of its arrays, and no others.

A zip file's checksums cover the arrays' contents, but not their names. Many arrays are optional, so
a damaged name would else load as another result: fixed gains, say, in place of fading ones.
"""

import numpy as np

from .._base.arrays import Archive
from .._base.tensors import float64_array
from .._networks.base_channel import moves
from .allocation import MAX_MIN, Allocation
from .scheme import Scheme
from .storage import stored_values

_END_RECORD = 22  # bytes, in a zip file without a comment
_OF_VERSION_2 = {"boost", "power_db", "noise_db"}


def _expected(archive: Archive, marker: str, result: Scheme) -> set[str]:
    """The arrays that its writer must have written, going by those that are there."""
    names = {name for name, value in stored_values(result).items() if value is not None}
    is_weighted = "upper_bound" in archive.names and archive.header("upper_bound")[1].kind == "f"
    if is_weighted and getattr(result, "method", None) != MAX_MIN:
        names |= {"weights"} & stored_values(result).keys()
    if isinstance(result, Allocation):
        names.discard("upper_bound")  # version 0.2 had none
        names |= _OF_VERSION_2 if int(archive[marker]) > 1 else set()
        names |= {"target_db"} if result.method in ("auto", "slots") else set()
    if (channel := getattr(result, "channel", None)) is not None:
        if moves(channel) and "target_db" in archive.names:
            names.add("outage")
        if not moves(channel) and ("outage" in archive.names or _has_other_rates(archive, result)):
            names.add("fading or samples")
    return names


def _has_other_rates(archive: Archive, result: Scheme) -> bool:
    """At the same SINRs, which only gains that move can cause."""
    if not isinstance(result, Allocation) or not {"sinr", "rate"} <= {*archive.names}:
        return False
    same = [np.allclose(archive[x], float64_array(getattr(result, x))) for x in ("sinr", "rate")]
    return same[0] and not same[1]


def check_whole(archive: Archive, data: bytes, marker: str, result: Scheme) -> None:
    known = {*stored_values(result), "labels"}
    if unknown := [x for x in archive.names if x not in known] + archive.others:
        raise ValueError(f"it is damaged: it has the unknown array {unknown[0]!r}")
    if missing := sorted(_expected(archive, marker, result) - {*archive.names}):
        raise ValueError(f"it is damaged: it lacks its {missing[0]}")
    end = data[-_END_RECORD:]
    listed = int.from_bytes(end[10:12], "little")
    if end.startswith(b"PK\x05\x06") and listed != len({*archive.names}):
        raise ValueError(f"it is damaged: of its {listed} arrays, {len(archive.names)} are found")
