"""A sweep's settings, checked and cut into chunks."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import torch

from .._base import arguments
from .._base.limits import within_limit
from .._formats.load import load_channel, load_topology
from .._networks import Topology, flat
from .._networks.bands import checked_bands
from .._networks.base_channel import changed, conflict_graph, frozen_copy, has_levels
from .._networks.channel import Channel, as_channel
from .chunks import GENERATORS, LAYOUTS, Chunk, parse_method


class Grid(NamedTuple):
    settings: dict[str, Any]  # which identify the sweep
    columns: tuple[str, ...]
    chunks: list[Chunk]  # in the order of the table


def _listed(name: str, values: Any) -> list[Any]:
    single = isinstance(values, str | Topology | Channel) or not isinstance(values, Iterable)
    values = [values] if single else list(values)
    if not values:
        raise ValueError(f"{name} is empty")
    return values


def _integers(name: str, values: Any, minimum: int) -> list[int]:
    return list(dict.fromkeys(arguments.integer(name, x, minimum) for x in _listed(name, values)))


def _given(source: Any, position: int, settings: dict[str, Any]) -> tuple[str, Topology | Channel]:
    snr_db, fading = settings.get("snr_db"), settings.get("fading")
    name = f"topology {position}" if snr_db is None else f"channel {position}"
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            raise ValueError(f"{source} is neither a file nor one of {', '.join(GENERATORS)}")
        name, samples = os.path.basename(source), "outage" in settings and not fading
        if snr_db is None:
            source = load_topology(source)
        else:
            source = load_channel(source, snr_db, samples=samples, fading=fading)
    if snr_db is None:
        return name, flat(Topology(source)).to("cpu")
    channel = flat(frozen_copy(as_channel(source).to("cpu")))
    if fading and channel.samples is not None:
        raise ValueError(f"{name} has samples, which hold their own fading")
    bands = settings.get("bands", channel.bands)
    if channel.bands_differ and bands != channel.bands:
        raise ValueError(f"{name} has gains for {channel.bands} bands, so bands cannot be {bands}")
    powers = torch.full((len(channel),), snr_db, dtype=torch.float64)
    return name, changed(channel, snr_db=powers, fading=fading or channel.fading, bands=bands)


def _digest(networks: Topology | Channel) -> str:
    topology = conflict_graph(networks) if isinstance(networks, Channel) else networks
    parts = [torch.tensor(topology.present.shape), topology.present, topology.edge_index]
    fading = b""
    if isinstance(networks, Channel):
        gains = networks.edges if networks.is_sparse else [networks.gains]
        parts += [part.double() for part in gains]
        parts += [networks.power_db, networks.noise_db] if has_levels(networks) else []
        parts += [] if networks.samples is None else [networks.samples.double()]
        fading = f"{networks.fading or ''}{networks.bands if networks.bands > 1 else ''}".encode()
    return hashlib.sha256(b"".join(part.numpy().tobytes() for part in parts) + fading).hexdigest()


def _families(settings: dict[str, Any], sources: Any) -> tuple[list[Chunk], list[str]]:
    """A chunk with all the networks of each source and size, and what identifies each source."""
    families, identities = [], []
    seed, snr_db, trials = settings["seed"], settings.get("snr_db"), range(settings["trials"])
    for position, source in enumerate(_listed("sources", sources)):
        if not (isinstance(source, str) and source in GENERATORS):
            name, given = _given(source, position, settings)
            families.append(Chunk(name, given.users, None, range(len(given)), seed, given, snr_db))
            identities.append(f"{name} {_digest(given)}")
            continue
        if source == "random" and snr_db is not None:
            raise ValueError(f"random networks have no gains; use a file, or {', '.join(LAYOUTS)}")
        for users in settings["users"]:
            for links in settings["links"] if source == "random" else [None]:
                radios = snr_db, settings.get("fading"), settings.get("bands", 1)
                families.append(Chunk(source, users, links, trials, seed, None, *radios))
        identities.append(source)
    return families, identities


def _runs(settings: dict[str, Any], takes: str) -> list[tuple[int | None, str]]:
    """Each method at each rank, unless it has a rank of its own or takes none."""
    runs: list[tuple[int | None, str]] = []
    for method in settings["methods"]:
        problem, own = parse_method(method, takes)
        if not problem.option("rank"):
            runs.append((None, method))
            continue
        ranks = [own["rank"]] if "rank" in own else settings["ranks"]
        if not ranks:
            raise ValueError(f"the method {method} needs ranks (--ranks)")
        runs += [(within_limit("rank", arguments.integer("rank", x, 1)), method) for x in ranks]
    return runs


def _try_on_nothing(family: Chunk, runs: list[tuple[int | None, str]]) -> None:
    """So that a bad setting is refused before any work."""
    empty = replace(family, networks=range(1)).batch()[:0]
    for rank, method in runs:
        replace(family, rank=rank, method=method).solve(empty)


def plan(
    sources: Any,
    *,
    users: Any,
    links: Any,
    ranks: Any,
    methods: Any,
    trials: int,
    seed: int,
    chunk_size: int,
    snr_db: float | None,
    fading: str | None,
    bands: int | None,
    shared: dict[str, Any],
) -> Grid:
    """`shared` are options for all the methods that take them, with None for those not given."""
    settings: dict[str, Any] = {
        "users": _integers("users", users, 1),
        "links": _integers("links", links, 0),
        "ranks": [] if ranks is None else _integers("ranks", ranks, 1),
        "methods": list(dict.fromkeys(_listed("methods", methods))),
        "trials": within_limit("batch size", arguments.integer("trials", trials, 1)),
        "seed": arguments.integer("seed", seed),
        "chunk_size": arguments.integer("chunk_size", chunk_size, 1),
    }
    shared = {
        name: list(arguments.levels_db(x)) if name == "levels_db" else arguments.finite(name, x)
        for name, x in shared.items()
        if x is not None
    }
    of_channels = shared | (
        {} if fading is None else {"fading": arguments.one_of("fading", fading, ["rayleigh"])}
    )
    of_channels |= {} if bands is None else {"bands": checked_bands(bands)}
    if snr_db is not None:
        settings |= {"snr_db": arguments.finite("snr_db", snr_db), **of_channels}
    for name in of_channels.keys() - settings.keys():
        raise ValueError(f"{name} (--{name.replace('_', '-')}) needs snr_db (--snr-db)")
    families, settings["sources"] = _families(settings, sources)
    takes = families[0].takes
    runs, chunks = _runs(settings, takes), []
    for family in (replace(family, shared=shared) for family in families):
        _try_on_nothing(family, runs)
        for first in range(0, len(family.networks), chunk_size):
            span = slice(first, first + chunk_size)
            carried = None if family.given is None else family.given[span]
            piece = replace(family, networks=family.networks[span], given=carried)
            chunks += [replace(piece, rank=rank, method=method) for rank, method in runs]
    sizes = ("users", "links") if takes == "topology" else ("users",)
    verdicts = dict.fromkeys(
        x for _, method in runs for x in parse_method(method, takes)[0].columns
    )
    columns = ("source", *sizes, "network", "rank", "method", *verdicts, "seconds")
    return Grid(settings, columns, chunks)
