"""The stages that a part too large for tables goes through."""

import enum
import itertools
import time
from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._kernels.adjacency import adjacency
from .._kernels.coloring import greedy_colors
from .._kernels.packing import pack_triangles
from .._kernels.threads import deadline
from .coloring import color, first_fit
from .growth import affordable_work, grow, raise_gains
from .local_coloring import color_locally
from .part import Part
from .request import Options


class Stage(enum.IntEnum):
    """How far a search goes. Each stage includes the ones before it."""

    BOUND = 0
    COLORING = 1
    LOCAL_COLORING = 2
    GROWTH = 3


def bound(part: Part) -> None:
    """Lower the part's bound by a packing of triangular sets."""
    degree = np.diff(part.hears.indptr) + np.diff(part.heard_by.indptr)
    for order in (degree, -degree):
        seeds, left = np.argsort(order, kind="stable"), part.weights.copy()
        yielded = pack_triangles(part.hears, part.heard_by, seeds, left, part.rank, part.stop)
        part.bound = min(part.bound, yielded + left.sum())


def _decide_rank_two(part: Part, serve: bool) -> None:
    """Serve everyone in a plane, or prove that someone is lost; see `serves_at_rank_two`."""
    transmitters, receivers = part.edges
    first_heard = transmitters[part.hears.indptr[receivers]]
    merges = (np.ones(len(receivers), bool), (first_heard, transmitters))
    count, merged = connected_components(scipy.sparse.coo_array(merges, (part.users,) * 2))
    ends = merged[np.stack([transmitters, receivers])].astype(np.int64)
    if (ends[0] == ends[1]).any():
        part.bound = min(part.bound, np.sort(part.weights)[1:].sum())
    elif serve:
        conflicts = adjacency(ends.ravel(), ends[::-1].ravel(), count)
        colors = greedy_colors(*conflicts, np.argsort(-np.diff(conflicts.indptr), kind="stable"))
        angles = np.pi * colors[merged] / (colors.max() + 1)
        scheme = np.zeros_like(part.scheme)
        scheme[1] = np.stack([np.cos(angles), np.sin(angles)], 1)
        scheme[abs(scheme) < 1e-15] = 0  # so that two directions are plain slots
        part.offer(part.respond(scheme))


def _round(
    part: Part, colors: np.ndarray, stages: set[Stage], everyone: bool, options: Options, index: int
) -> set[Stage]:
    """Run `stages`, and return those that are worth running again."""
    effort = options.effort
    work = affordable_work(part, effort) if Stage.GROWTH in stages else 0
    share = 0.15 if work else 0.5 if Stage.LOCAL_COLORING in stages else 1.0
    if not part.finished:
        color(part, colors, effort, options.stream(index, 0), share)
    if Stage.LOCAL_COLORING in stages and not part.finished:
        before = part.weight
        if part.rank == 2 and index == 0:
            _decide_rank_two(part, serve=True)
        color_locally(part, colors, effort, options.stream(index, 1), share)
        if part.weight == before and not work:  # with growth, its time hardly counts
            stages = stages - {Stage.LOCAL_COLORING}
    if work and not part.finished:
        grow(part, work, everyone, options.stream(index, 2), 1 - 2 * share)
    return stages


def _rounds_until(
    end: float, part: Part, stages: set[Stage], everyone: bool, options: Options
) -> None:
    """Triple the effort each round. A cooling cut short is worth little, so each is made to fit."""
    colors, left = first_fit(part), end - time.monotonic()
    effort = min(options.effort, max(left, 1e-3) / (2e-5 * part.users))
    with deadline(part.stop, left):
        for index in itertools.count():
            started = time.monotonic()
            stages = _round(part, colors, stages, everyone, replace(options, effort=effort), index)
            if part.finished:
                break
            now = time.monotonic()
            effort *= max(0.5, min(3, 0.9 * (end - now) / (now - started + 1e-9)))


def search_part(
    part: Part,
    last: Stage,
    everyone: bool,
    options: Options,
    seconds: float | None,
    stops: np.ndarray,
) -> None:
    """Search up to stage `last`. Bounding, searching and raising gains each have one of `stops`."""
    started, part.stop = time.monotonic(), stops[0]
    with deadline(part.stop, seconds and seconds * (1 if last == Stage.BOUND else 0.15)):
        bound(part)
    if part.rank == 2:
        _decide_rank_two(part, serve=False)
    if last == Stage.BOUND or (everyone and part.bound < part.users):
        return
    stages, part.stop = {x for x in Stage if x <= last and part.can_align}, stops[1]
    if seconds is None:
        _round(part, first_fit(part), stages, everyone, options, 0)
    else:
        _rounds_until(started + 0.95 * seconds, part, stages, everyone, options)
    if last > Stage.COLORING:
        part.stop = stops[2]
        left = None if seconds is None else started + seconds + 0.02 - time.monotonic()
        with deadline(part.stop, left):
            raise_gains(part, options.effort * (last == Stage.GROWTH), options.stream(0, 3))
