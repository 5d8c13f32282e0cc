"""DIMACS graph files: `p edge users links`, then `e a b` for each link."""

import re

import numpy as np

from .._base.limits import within_limit
from .._topology import Topology
from .reading import ASK_FOR_DIRECTION, Reading

PROBLEM_LINE = re.compile(
    r"\A(?:[ \t]*(?:[c#%][^\n]*)?\n)*[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]", re.IGNORECASE
)


def _integers(fields: list[str], line: int) -> list[int]:
    if len(fields) != 2 or not all(x.isascii() and x.isdigit() and len(x) < 19 for x in fields):
        raise ValueError(f"line {line}: expected two whole numbers, got {' '.join(fields)[:40]!r}")
    return [int(field) for field in fields]


def read_dimacs(text: str, reading: Reading) -> Topology:
    users = declared = -1
    pairs, arcs = [], False
    for line, content in enumerate(text.lower().split("\n"), 1):
        kind, *fields = content.split() or ["c"]
        if kind == "p" and users < 0:
            users, declared = _integers(fields[1:], line)
            within_limit("users", users)
            within_limit("links", declared)
        elif kind in ("e", "a"):
            pairs.append(_integers(fields[:2], line))
            arcs |= kind == "a"
            if not 1 <= min(pairs[-1]) <= max(pairs[-1]) <= users:
                raise ValueError(f"line {line}: {content.strip()!r} is outside users 1 to {users}")
        elif kind[0] not in "c#%" and kind != "n":
            raise ValueError(f"line {line}: {content[:40]!r} is not a DIMACS line")

    first, second = np.array(pairs, np.int64).reshape(-1, 2).T - 1
    topology = reading.edges(first, second, users, range(1, users + 1))
    links = topology.edge_index.numpy()
    two_way = int(np.isin(links[0] * users + links[1], links[1] * users + links[0]).sum())
    if declared not in (len(pairs), links.shape[1] - two_way // 2):
        raise ValueError(f"its header declares {declared} edges, but it lists {len(pairs)}")
    if reading.directed is None:
        if not arcs and 0 < two_way < links.shape[1]:
            raise ValueError(
                "some pairs are listed both ways and some one way, so it may be directed; "
                + ASK_FOR_DIRECTION
            )
        reading.directed = arcs
    reading.notes.append("DIMACS" + ", transmitter first" * reading.directed)
    return topology
