"""The links of a layout from a k-d tree, with nothing K x K."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._base import arguments, threads
from .._base.limits import within_limit
from .._base.progress import Progress

_DEVIATIONS = 3.5  # of shadowing that a link may need; each half more looks at 60% more pairs
_DISTANCES = np.geomspace(0.5, 1e9, 2000)  # metres, at which the loss is inverted
_PAIRS = 2**20  # looked at in one go
_PROBES = 256  # receivers from which the number of all pairs and links is estimated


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


def _one_network(
    sources: np.ndarray, sinks: np.ndarray, model: Propagation, seed: int, bar: Progress
) -> np.ndarray:
    """Each link as `receiver * users + transmitter`, in order."""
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
    if users > _PROBES**2:  # half of an estimate, so that only what is far too large is refused now
        within_limit("links", len(links(probes, rng)) * users // len(probes) // 2)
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
            seed = int(rng.integers(2**63))
            found.append(_one_network(sources[index], sinks[index], model, seed, bar))
            found[-1] += member * users**2
            within_limit("links", sum(map(len, found)))
    edges = np.empty((2, sum(map(len, found))), np.int64)
    np.divmod(np.concatenate(found), max(users, 1), edges[1], edges[0])
    if math.prod(batch) > 1:
        edges[0] += edges[1] - edges[1] % max(users, 1)
    return edges
