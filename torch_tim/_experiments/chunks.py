"""A piece of a sweep that any process can run on its own: some networks, and one setting."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch

from .._base import arguments
from .._networks import Topology, collate
from .._networks.channel import Channel
from .._networks.datasets import derived_seed
from .._networks.layouts import Layout, cellular_layout, d2d_layout, link_layout, wyner_layout
from .._problems.table import PROBLEMS, Problem

Row = dict[str, Any]

# Each takes users and a seed. The source "random" has links instead of gains.
LAYOUTS: dict[str, Callable[..., Layout]] = {
    "d2d": d2d_layout,
    "link": link_layout,
    "cellular": cellular_layout,
    "wyner": wyner_layout,
}
GENERATORS = ("random", *LAYOUTS)


def parse_method(text: str, takes: str) -> tuple[Problem, dict[str, Any]]:
    """`"max-rate:gap_db=3"` names a problem, and `"paper:lam=0.1"` a method of admission."""
    name, _, rest = str(text).partition(":")
    keywords: dict[str, Any] = {}
    problem = next((x for x in PROBLEMS if x.name == name), None)
    if problem is None:
        problem = next(x for x in PROBLEMS if x.command == "admit" and x.takes == takes)
        keywords["method"] = name
    if problem.takes != takes:
        raise ValueError(
            f"{name} takes a {problem.takes}; snr_db (--snr-db) makes sources channels"
        )
    parsers = {"rank": int, **{x.name: x.parse for x in problem.options if x.name != "method"}}
    for option in filter(None, rest.split(",")):
        key, _, value = option.partition("=")
        parse = parsers[arguments.one_of(f"an option of {name}", key, parsers)]
        try:
            keywords[key] = parse(value)
        except ValueError:
            raise ValueError(f"{key} cannot be {value!r}, in the method {text}") from None
    if not problem.option("rank") and keywords.pop("rank", 1) != 1:
        raise ValueError(f"{name} takes no rank, in the method {text}")
    return problem, keywords


@dataclass(frozen=True)
class Chunk:
    source: str
    users: int
    links: int | None
    networks: range
    seed: int
    given: Topology | Channel | None  # networks from a file travel with the chunk
    snr_db: float | None = None  # given where the networks are channels
    fading: str | None = None
    bands: int = 1
    shared: dict[str, Any] = field(default_factory=dict)  # options for the problems that take them
    rank: int | None = None
    method: str = ""

    @property
    def takes(self) -> str:
        return "topology" if self.snr_db is None else "channel"

    def _draw(self, seed: int) -> Topology | Channel:
        if self.source == "random":
            return Topology.random(self.users, self.links or 0, seed=seed)
        layout = LAYOUTS[self.source](self.users, seed=seed)
        if self.snr_db is None:
            return layout.topology
        return Channel(layout.gains, self.snr_db, fading=self.fading, bands=self.bands)

    def batch(self) -> Any:
        """Each network has its own seed, so every rank and method meets the same networks."""
        if self.given is not None:
            return self.given
        key = (self.seed, self.users, self.links or 0)
        return collate(self._draw(derived_seed(*key, i)) for i in self.networks)

    def solve(self, networks: Any) -> Any:
        problem, own = parse_method(self.method, self.takes)
        offered = {**self.shared, "rank": self.rank}
        keywords = {name: value for name, value in offered.items() if problem.option(name)} | own
        for option in problem.lacks(keywords):
            raise ValueError(f"the method {self.method} needs {option.name} ({option.flag})")
        return problem.solve(networks, seed=self.seed, progress=False, **keywords)


def run_chunk(chunk: Chunk) -> list[Row]:
    networks, started = chunk.batch(), time.perf_counter()
    result = chunk.solve(networks)
    seconds = (time.perf_counter() - started) / len(networks)
    table = {"users": networks.present.sum(-1), "network": torch.tensor(chunk.networks)}
    if isinstance(networks, Topology):
        table["links"] = networks.links
    for name in ("rank", *parse_method(chunk.method, chunk.takes)[0].columns):
        if hasattr(result, name):
            table[name] = torch.as_tensor(getattr(result, name)).expand(len(networks))
    shared = {"source": chunk.source, "method": chunk.method, "seconds": seconds}
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [shared | dict(zip(table, row, strict=True)) for row in rows]
