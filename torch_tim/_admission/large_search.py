"""The stages that a part too large for tables goes through."""

import enum
import time

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._kernels.adjacency import adjacency
from .._kernels.coloring import greedy_colors
from .._kernels.packing import packing_loss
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
    losses = [
        packing_loss(part.hears, part.heard_by, seeds, part.weights.copy(), part.rank)
        for seeds in (np.argsort(degree, kind="stable"), np.argsort(-degree, kind="stable"))
    ]
    part.bound = min(part.bound, part.weights.sum() - max(losses))


def _decide_rank_two(part: Part, serve: bool) -> None:
    """Serve everyone in a plane, or prove that someone is lost; see `serves_at_rank_two`."""
    transmitters, receivers = part.edges
    first_heard = transmitters[part.hears.indptr[receivers]]
    merges = (np.ones(len(receivers), bool), (first_heard, transmitters))
    count, merged = connected_components(scipy.sparse.coo_array(merges, (part.users,) * 2))
    ends = merged[np.stack([transmitters, receivers])].astype(np.int64)
    if (ends[0] == ends[1]).any():
        part.bound = min(part.bound, part.weights.sum() - part.weights.min())
    elif serve:
        conflicts = adjacency(ends.ravel(), ends[::-1].ravel(), count)
        colors = greedy_colors(*conflicts, np.argsort(-np.diff(conflicts.indptr), kind="stable"))
        angles = np.pi * colors[merged] / (colors.max() + 1)
        scheme = np.zeros_like(part.scheme)
        scheme[1] = np.stack([np.cos(angles), np.sin(angles)], 1) if colors.max() > 1 else 0
        part.offer(part.respond(scheme))


def _round(
    part: Part,
    colors: np.ndarray,
    last: Stage,
    everyone: bool,
    effort: float,
    options: Options,
    index: int,
) -> None:
    aligning = last > Stage.COLORING and part.rank > 1  # at rank 1 every scheme is a colouring
    work = affordable_work(part, effort) if aligning and last == Stage.GROWTH else 0
    share = 0.15 if work else 0.5 if aligning else 1.0
    if not part.finished:
        color(part, colors, effort, options.stream(index, 0), share)
    if aligning and part.rank == 2 and index == 0 and not part.finished:
        _decide_rank_two(part, serve=True)
    if aligning and not part.finished:
        color_locally(part, colors, effort, options.stream(index, 1), share)
    if work and not part.finished:
        grow(part, work, everyone, options.stream(index, 2), 1 - 2 * share)


def search_part(
    part: Part,
    last: Stage,
    everyone: bool,
    options: Options,
    seconds: float | None,
    spare_stop: np.ndarray,
) -> None:
    """Search up to stage `last`. Given `seconds`, go on in rounds of doubling effort."""
    started, effort = time.monotonic(), options.effort
    bound(part)
    if part.rank == 2:
        _decide_rank_two(part, serve=False)
    if last == Stage.BOUND or (everyone and part.bound < part.weights.sum() - part.slack):
        return
    colors = first_fit(part)
    if seconds is None:
        _round(part, colors, last, everyone, effort, options, 0)
    else:
        # A cooling that is cut short is worth little, so the first round is made to fit.
        effort = min(effort, max(seconds, 1e-3) / (2e-5 * part.users))
        with deadline(part.stop, started + 0.95 * seconds - time.monotonic()):
            index = 0
            while not part.finished:
                _round(part, colors, last, everyone, effort * 2 ** min(index, 30), options, index)
                index += 1
    if last > Stage.COLORING:
        part.stop = spare_stop
        left = None if seconds is None else started + seconds + 0.02 - time.monotonic()
        with deadline(part.stop, left):
            raise_gains(part, effort * (last == Stage.GROWTH), options.stream(0, 3))
