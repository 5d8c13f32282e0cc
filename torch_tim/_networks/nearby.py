"""The links of a layout from a k-d tree, with nothing K x K."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from .._base import arguments, threads
from .._base.limits import LIMITS, within_limit
from .._base.progress import Progress

_DEVIATIONS = 3.5  # of shadowing that a link may need; each half more looks at 60% more pairs
_DISTANCES = np.geomspace(0.5, 1e9, 2000)  # metres, at which the loss is inverted
_PAIRS = 2**20  # looked at in one go
_PROBES = 256  # receivers from which the number of all pairs and links is estimated
_RINGS = 256  # distances in that estimate
_LEVELS = 512  # of a receiver's own loss, in that estimate
_SURELY_PAST = 1.05  # an estimate so many times a limit; a nearer one is left to the count itself


class Propagation(NamedTuple):
    loss: Callable[[np.ndarray], np.ndarray]  # in dB, and never falling with the distance
    shadowing_db: float
    margin_db: float

    @classmethod
    def checked(
        cls, loss: Callable[[np.ndarray], np.ndarray], shadowing_db: float, margin_db: float
    ) -> "Propagation":
        shadowing_db = arguments.non_negative("shadowing_db", shadowing_db)
        return cls(loss, shadowing_db, arguments.finite("margin_db", margin_db))


def _check_expected(
    tree: KDTree, probes: np.ndarray, most: np.ndarray, model: Propagation, networks: int
) -> None:
    """Refuse a layout that is expected to have too many links, before they are looked for.

    Under heavy shadowing a few receivers have most of the links, and a sample would miss those. So
    the probes tell only how many transmitters lie at each distance. Every receiver's `most` counts.
    """
    rings = np.geomspace(1, np.hypot(*(tree.maxes - tree.mins)) + 100, _RINGS)
    limit = _DEVIATIONS * model.shadowing_db
    rings = rings[: 2 + np.searchsorted(model.loss(rings), most.max() + limit)]
    transmitters = np.diff(KDTree(probes).count_neighbors(tree, rings)) / len(probes)
    receivers, edges = np.histogram(most, _LEVELS)
    room = (edges[1:] + edges[:-1])[:, None] / 2 - model.loss(np.sqrt(rings[1:] * rings[:-1]))
    chance = ndtr(room / max(model.shadowing_db, 1e-9)) * (room > -limit)
    links = networks * (receivers @ chance @ transmitters - len(most))
    if links > _SURELY_PAST * LIMITS["links"]:
        within_limit("links", int(links))


def _one_network(
    sources: np.ndarray,
    sinks: np.ndarray,
    model: Propagation,
    seed: int,
    bar: Progress,
    networks: int,
) -> np.ndarray:
    """Each link as `receiver * users + transmitter`, in order. So many `networks` are to come."""
    users, rng, tree = len(sinks), np.random.default_rng(seed), KDTree(sources)
    own = model.loss(np.hypot(*(sinks - sources).T)) + rng.normal(0, model.shadowing_db, users)
    most = own + model.margin_db  # the loss below which a transmitter is a link
    steps = np.searchsorted(model.loss(_DISTANCES), most + _DEVIATIONS * model.shadowing_db)
    reach = _DISTANCES[steps.clip(max=len(_DISTANCES) - 1)]

    def links(receivers: np.ndarray, draws: np.random.Generator) -> np.ndarray:
        pairs = KDTree(sinks[receivers]).sparse_distance_matrix(
            tree, reach[receivers].max(), output_type="ndarray"
        )
        rows = receivers[pairs["i"]]
        loss = model.loss(pairs["v"]) + draws.normal(0, model.shadowing_db, len(pairs))
        return (rows * users + pairs["j"])[(loss < most[rows]) & (rows != pairs["j"])]

    probes = np.arange(0, users, max(users // _PROBES, 1))
    near = tree.query_ball_point(sinks[probes], reach[probes], return_length=True)
    within_limit("pairs within reach in a layout", int(near.mean() * users))
    if networks * users**2 > LIMITS["links"]:
        _check_expected(tree, sinks[probes], most, model, networks)
    # Receivers of about the same reach go together, and among them neighbours do.
    bands, place = steps // 8, np.argsort(KDTree(sinks).indices)
    order, density = np.lexsort((place, bands)), near.sum() / (reach[probes] ** 2).sum()
    load = np.cumsum(np.minimum(density * reach[order] ** 2, users)) // _PAIRS
    chunks = np.split(order, 1 + np.flatnonzero(np.diff(bands[order]) + np.diff(load)))
    found = [np.zeros(0, np.int64)] * len(chunks)

    def fill(index: int) -> None:
        found[index] = links(chunks[index], np.random.default_rng([seed, index]))
        within_limit("links", sum(map(len, found)))
        bar.advance(1 / len(chunks))

    threads.in_parallel(fill, len(chunks), lambda: None)
    keys = np.concatenate(found)
    found.clear()
    keys.sort()
    return keys


def nearby_links(
    sources: np.ndarray,
    sinks: np.ndarray,
    model: Propagation,
    rng: np.random.Generator,
    progress: bool,
) -> np.ndarray:
    """The `edge_index` of a batch with these `(..., K, 2)` positions."""
    batch, users = sinks.shape[:-2], sinks.shape[-2]
    found = [np.zeros(0, np.int64)]
    with Progress(progress, "finding links", math.prod(batch)) as bar:
        for member, index in enumerate(np.ndindex(batch) if users else ()):
            first_of = 1 if member else math.prod(batch)  # the first answers for the whole batch
            seed = int(rng.integers(2**63))
            found.append(_one_network(sources[index], sinks[index], model, seed, bar, first_of))
            found[-1] += member * users**2
            within_limit("links", sum(map(len, found)))
    edges = np.empty((2, sum(map(len, found))), np.int64)
    np.divmod(np.concatenate(found), max(users, 1), edges[1], edges[0])
    if math.prod(batch) > 1:
        edges[0] += edges[1] - edges[1] % max(users, 1)
    return edges
