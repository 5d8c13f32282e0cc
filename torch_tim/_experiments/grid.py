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
from .._formats.channels import load_channel
from .._formats.load import load_topology
from .._solve.admit import admit
from .._solve.finite_snr import admit_at_sinr, maximize_rate
from .._topology import Topology, collate, flat
from .._topology.channel import Channel, as_channel, assemble, roster_of, take_channels
from .._topology.datasets import derived_seed
from .._topology.layouts import Layout, cellular_layout, d2d_layout, link_layout, wyner_layout

Row = dict[str, Any]

# Each takes users and a seed. The source "random" has links instead of gains.
LAYOUTS: dict[str, Callable[..., Layout]] = {
    "d2d": d2d_layout,
    "link": link_layout,
    "cellular": cellular_layout,
    "wyner": wyner_layout,
}
GENERATORS = ("random", *LAYOUTS)
_VERDICTS = ("count", "upper_bound", "optimal", "verified", "worst_gain")
_CHANNEL_VERDICTS = ("count", "sum_rate", "verified")
_METHOD_OPTIONS = ("rank", "effort", "time_limit")
_METHOD_OPTIONS_FOR_TOPOLOGIES = ("check", "backend", "lam", "rho", "eps", "min_gain")
_METHOD_OPTIONS_FOR_CHANNELS = ("target_db", "gap_db", "power_control")


def columns(has_gains: bool) -> tuple[str, ...]:
    sizes = ("users",) if has_gains else ("users", "links")
    verdicts = _CHANNEL_VERDICTS if has_gains else _VERDICTS
    return ("source", *sizes, "network", "rank", "method", *verdicts, "seconds")


def parse_method(text: str, **overrides: Any) -> dict[str, Any]:
    """`"paper:check=residual,lam=0.1"` as keywords of `admit`."""
    name, _, rest = str(text).partition(":")
    keywords: dict[str, Any] = {"method": name}
    for option in filter(None, rest.split(",")):
        key, _, value = option.partition("=")
        known = _METHOD_OPTIONS + _METHOD_OPTIONS_FOR_TOPOLOGIES + _METHOD_OPTIONS_FOR_CHANNELS
        keywords[arguments.one_of("a method's option", key, known)] = value
        for kind in (float, int):
            with contextlib.suppress(ValueError):
                keywords[key] = kind(value)
    if "power_control" in keywords:
        keywords["power_control"] = keywords["power_control"] not in (0, "false", "False")
    if name == "max-rate":
        keywords.setdefault("rank", 1)
    return keywords | overrides


@dataclass(frozen=True)
class Chunk:
    source: str
    users: int
    links: int | None
    networks: range
    seed: int
    given: Topology | Channel | None  # networks from a file travel with the chunk
    snr_db: float | None = None  # given where the networks are channels
    target_db: float | None = None
    rank: int = 0
    method: str = ""

    def _draw(self, seed: int) -> Topology | Channel:
        if self.source == "random":
            return Topology.random(self.users, self.links or 0, seed=seed)
        layout = LAYOUTS[self.source](self.users, seed=seed)
        return layout.topology if self.snr_db is None else Channel(layout.gains, self.snr_db)

    def batch(self) -> Any:
        """Each network has its own seed, so every rank and method meets the same networks."""
        if self.given is not None:
            return self.given
        key = (self.seed, self.users, self.links or 0)
        return collate(self._draw(derived_seed(*key, i)) for i in self.networks)

    def solve(self, networks: Any) -> Any:
        keywords = parse_method(self.method, rank=self.rank, seed=self.seed)
        if self.snr_db is None:
            return admit(networks, **keywords)
        if keywords["method"] == "max-rate":
            if keywords.pop("rank") != 1:
                raise ValueError(f"max-rate has one channel use, got rank {self.rank}")
            del keywords["method"]
            return maximize_rate(networks, **keywords)
        if keywords.setdefault("target_db", self.target_db) is None:
            raise ValueError(f"the method {self.method} needs target_db (--target-db)")
        return admit_at_sinr(networks, **keywords)


def run_chunk(chunk: Chunk) -> list[Row]:
    networks, started = chunk.batch(), time.perf_counter()
    result = chunk.solve(networks)
    seconds = (time.perf_counter() - started) / len(networks)
    shared = {
        "source": chunk.source,
        "rank": chunk.rank,
        "method": chunk.method,
        "seconds": seconds,
    }
    apart = {"users": networks.present.sum(-1), "network": torch.tensor(chunk.networks)}
    apart["links"] = result.topology.links
    table = {
        name: [shared[name]] * len(networks)
        if name in shared
        else (apart[name] if name in apart else getattr(result, name)).tolist()
        for name in columns(chunk.snr_db is not None)
    }
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _listed(name: str, values: Any) -> list[Any]:
    single = isinstance(values, str | Topology | Channel) or not isinstance(values, Iterable)
    values = [values] if single else list(values)
    if not values:
        raise ValueError(f"{name} is empty")
    return values


def _integers(name: str, values: Any, minimum: int) -> list[int]:
    return list(dict.fromkeys(arguments.integer(name, x, minimum) for x in _listed(name, values)))


def _given(source: Any, position: int, snr_db: float | None) -> tuple[str, Topology | Channel]:
    name = f"topology {position}" if snr_db is None else f"channel {position}"
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            raise ValueError(f"{source} is neither a file nor one of {', '.join(GENERATORS)}")
        name = os.path.basename(source)
        source = load_topology(source) if snr_db is None else load_channel(source, snr_db)
    if snr_db is None:
        return name, flat(Topology(source)).to("cpu")
    channel = as_channel(source).to("cpu")
    channel = take_channels(channel, torch.arange(channel.batch_shape.numel()))
    powers = torch.full((len(channel),), snr_db, dtype=torch.float64)
    return name, assemble(channel.gains.detach(), powers, roster_of(channel))


def _digest(networks: Topology | Channel) -> str:
    topology = roster_of(networks) if isinstance(networks, Channel) else networks
    parts = [torch.tensor(topology.present.shape), topology.present, topology.edge_index]
    parts += [networks.gains.double()] if isinstance(networks, Channel) else []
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
    snr_db: float | None,
    target_db: float | None,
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

    radio = {"snr_db": snr_db, "target_db": target_db}
    radio = {name: arguments.finite(name, x) for name, x in radio.items() if x is not None}
    if radio and snr_db is None:
        raise ValueError("target_db (--target-db) needs snr_db (--snr-db)")

    families, identities = [], []
    for position, source in enumerate(_listed("sources", sources)):
        if isinstance(source, str) and source in GENERATORS:
            if source == "random" and radio:
                raise ValueError(
                    f"random networks have no gains; use a file, or {', '.join(LAYOUTS)}"
                )
            counts = links if source == "random" else [None]
            families += [
                Chunk(source, k, n, range(trials), seed, None) for k in users for n in counts
            ]
            identities.append(source)
        else:
            name, given = _given(source, position, radio.get("snr_db"))
            families.append(Chunk(name, given.users, None, range(len(given)), seed, given))
            identities.append(f"{name} {_digest(given)}")

    chunks = []
    for family in (
        replace(x, snr_db=radio.get("snr_db"), target_db=radio.get("target_db")) for x in families
    ):
        # Try every setting on nothing, so that a bad one is refused before any work.
        if family.given is None:
            replace(family, networks=range(1)).batch()
        empty: Any = Topology.random(family.users, 0, batch=0, seed=0)
        empty = Channel(empty.mask, snr_db) if radio else empty
        for rank, method in runs:
            replace(family, rank=rank, method=method).solve(empty)
        for first in range(0, len(family.networks), size):
            span = slice(first, first + size)
            carried = None if family.given is None else family.given[span]
            piece = replace(family, networks=family.networks[span], given=carried)
            chunks += [replace(piece, rank=rank, method=method) for rank, method in runs]
    settings = {"sources": identities, "users": users, "links": links, "ranks": ranks, **radio}
    return settings | {
        "methods": methods,
        "trials": trials,
        "seed": seed,
        "chunk_size": size,
    }, chunks
