"""A sweep's settings, cut into chunks that any process can run on its own."""

import contextlib
import hashlib
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import torch

from .._base import arguments
from .._base.limits import within_limit
from .._formats.load import load_topology
from .._solve.admit import admit
from .._topology import Topology, collate, flat
from .._topology.datasets import derived_seed
from .._topology.layouts import cellular_layout, d2d_layout, wyner_layout

Row = dict[str, Any]

# Each takes users, links and a seed. Only "random" has a say in the number of links.
GENERATORS: dict[str, Callable[[int, Any, int], Topology]] = {
    "random": lambda users, links, seed: Topology.random(users, links, seed=seed),
    "d2d": lambda users, _, seed: d2d_layout(users, seed=seed).topology,
    "cellular": lambda users, _, seed: cellular_layout(users, seed=seed).topology,
    "wyner": lambda users, _, seed: wyner_layout(users, seed=seed).topology,
}
_VERDICTS = ("count", "upper_bound", "optimal", "verified", "worst_gain")
COLUMNS = ("source", "users", "links", "network", "rank", "method", *_VERDICTS, "seconds")
_METHOD_OPTIONS = (
    "rank",
    "check",
    "backend",
    "lam",
    "rho",
    "eps",
    "min_gain",
    "effort",
    "time_limit",
)


def parse_method(text: str, **overrides: Any) -> dict[str, Any]:
    """`"paper:check=residual,lam=0.1"` as keywords of `admit`."""
    name, _, rest = str(text).partition(":")
    keywords: dict[str, Any] = {"method": name}
    for option in filter(None, rest.split(",")):
        key, _, value = option.partition("=")
        keywords[arguments.one_of("a method's option", key, _METHOD_OPTIONS)] = value
        for kind in (float, int):
            with contextlib.suppress(ValueError):
                keywords[key] = kind(value)
    return keywords | overrides


@dataclass(frozen=True)
class Chunk:
    source: str
    users: int
    links: int | None
    networks: range
    seed: int
    given: Topology | None  # networks from a file travel with the chunk
    rank: int = 0
    method: str = ""

    def topology(self) -> Topology:
        """Each network has its own seed, so every rank and method meets the same networks."""
        if self.given is not None:
            return self.given
        key = (self.seed, self.users, self.links or 0)
        draw = GENERATORS[self.source]
        return collate(draw(self.users, self.links, derived_seed(*key, i)) for i in self.networks)


def run_chunk(chunk: Chunk) -> list[Row]:
    topology, keywords = chunk.topology(), parse_method(chunk.method, rank=chunk.rank)
    started = time.perf_counter()
    result = admit(topology, seed=chunk.seed, **keywords)
    seconds = (time.perf_counter() - started) / len(topology)
    sizes = (topology.present.sum(-1).tolist(), topology.links.tolist(), chunk.networks)
    verdicts = zip(*(getattr(result, name).tolist() for name in _VERDICTS), strict=True)
    return [
        dict(
            zip(
                COLUMNS,
                (chunk.source, *size, chunk.rank, chunk.method, *verdict, seconds),
                strict=True,
            )
        )
        for *size, verdict in zip(*sizes, verdicts, strict=True)
    ]


def _listed(name: str, values: Any) -> list[Any]:
    single = isinstance(values, str | Topology) or not isinstance(values, Iterable)
    values = [values] if single else list(values)
    if not values:
        raise ValueError(f"{name} is empty")
    return values


def _integers(name: str, values: Any, minimum: int) -> list[int]:
    return list(dict.fromkeys(arguments.integer(name, x, minimum) for x in _listed(name, values)))


def _given(source: Any, position: int) -> tuple[str, Topology]:
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            raise ValueError(f"{source} is neither a file nor one of {', '.join(GENERATORS)}")
        name, topology = os.path.basename(source), load_topology(source)
    else:
        name, topology = f"topology {position}", Topology(source)
    return name, flat(topology).to("cpu")


def _digest(topology: Topology) -> str:
    parts = (torch.tensor(topology.present.shape), topology.present, topology.edge_index)
    return hashlib.sha256(b"".join(part.numpy().tobytes() for part in parts)).hexdigest()


def plan(
    sources: Any,
    users: Any,
    links: Any,
    ranks: Any,
    methods: Any,
    trials: int,
    seed: int,
    size: int,
) -> tuple[dict[str, Any], list[Chunk]]:
    """The settings that identify a sweep, and its chunks in the order of the table."""
    users, links = _integers("users", users, 1), _integers("links", links, 0)
    ranks, methods = _integers("ranks", ranks, 1), list(dict.fromkeys(_listed("methods", methods)))
    trials = within_limit("batch size", arguments.integer("trials", trials, 1))
    seed, size = arguments.integer("seed", seed), arguments.integer("chunk_size", size, 1)
    runs = [
        (rank, x) for x in methods for rank in _listed("rank", parse_method(x).get("rank", ranks))
    ]
    within_limit("rank", max(arguments.integer("rank", rank, 1) for rank, _ in runs))

    families, identities = [], []
    for position, source in enumerate(_listed("sources", sources)):
        if isinstance(source, str) and source in GENERATORS:
            counts = links if source == "random" else [None]
            families += [
                Chunk(source, k, n, range(trials), seed, None) for k in users for n in counts
            ]
            identities.append(source)
        else:
            name, given = _given(source, position)
            families.append(Chunk(name, given.users, None, range(len(given)), seed, given))
            identities.append(f"{name} {_digest(given)}")

    chunks = []
    for family in families:
        # Try every setting on nothing, so that a bad one is refused before any work.
        if family.given is None:
            replace(family, networks=range(1)).topology()
        empty = Topology.random(family.users, 0, batch=0, seed=0)
        for method in methods:
            admit(empty, **parse_method(method, rank=1))
        for first in range(0, len(family.networks), size):
            span = slice(first, first + size)
            carried = None if family.given is None else family.given[span]
            piece = replace(family, networks=family.networks[span], given=carried)
            chunks += [replace(piece, rank=rank, method=method) for rank, method in runs]
    settings = {"sources": identities, "users": users, "links": links, "ranks": ranks}
    return settings | {
        "methods": methods,
        "trials": trials,
        "seed": seed,
        "chunk_size": size,
    }, chunks
