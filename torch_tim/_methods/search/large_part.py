"""The stages that a part too large for tables goes through."""

import enum
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base.budget import Budget
from ..._bounds.rank_two import parallel_sets
from ..._bounds.upper import BOUND_TIME, bound_large
from ..._runtime.adjacency import adjacency
from .coloring import color, first_fit
from .growth import affordable_work, grow, raise_gains
from .incumbent import Incumbent
from .kernels.coloring import greedy_colors
from .local_coloring import color_locally

Streams = Callable[..., np.random.Generator]  # from a key of integers

_SEARCH_TIME = 0.94  # of the time left after the bound; the rest raises the gains
_SECONDS_A_USER = 2e-5  # roughly, for a round at effort 1 on a large part
_ANNEALING_PROGRESS = 0.15  # of the bar for each kind of colouring, in a round with growth


class Stage(enum.IntEnum):
    """How far a search goes. Each stage includes the ones before it."""

    COLORING = 1
    LOCAL_COLORING = 2
    GROWTH = 3


def _serve_in_plane(part: Incumbent) -> None:
    """Serve everyone at rank 2, if that can be done, in as few directions as come easily."""
    merged = parallel_sets(part)
    if merged is None:
        return
    ends = merged[np.stack(part.edges)]
    conflicts = adjacency(ends.ravel(), ends[::-1].ravel(), merged.max() + 1)
    colors = greedy_colors(*conflicts, np.argsort(-np.diff(conflicts.indptr), kind="stable"))
    angles = np.pi * colors[merged] / (colors.max() + 1)
    scheme = np.zeros_like(part.scheme)
    scheme[1] = np.stack([np.cos(angles), np.sin(angles)], 1)
    scheme[abs(scheme) < 1e-15] = 0  # so that two directions are plain slots
    part.offer(part.respond(scheme))


def _round(
    part: Incumbent,
    colors: np.ndarray,
    stages: set[Stage],
    everyone: bool,
    stream: Streams,
    budget: Budget,
) -> set[Stage]:
    """Run `stages`, and return those that are worth running again."""
    work = affordable_work(part, budget.effort) if Stage.GROWTH in stages else 0
    annealing = _ANNEALING_PROGRESS if work else 0.5 if Stage.LOCAL_COLORING in stages else 1.0
    if not (part.proved or budget.spent):
        with budget.share(progress=annealing) as share:
            color(part, colors, stream(0), share)
    if Stage.LOCAL_COLORING in stages and not (part.proved or budget.spent):
        before = part.weight
        if part.rank == 2 and part.bound == part.weights.sum():
            _serve_in_plane(part)
        with budget.share(progress=annealing) as share:
            color_locally(part, colors, stream(1), share)
        if part.weight == before and not work:  # with growth, its time hardly counts
            stages = stages - {Stage.LOCAL_COLORING}
    if work and not (part.proved or budget.spent):
        with budget.share(progress=1.0) as share:
            grow(part, work, everyone, stream(2), share)
    return stages


def search_part(
    part: Incumbent, last: Stage, everyone: bool, stream: Streams, budget: Budget
) -> None:
    """Bound the part, search up to stage `last`, and raise the gains of what was found."""
    with budget.share(time=BOUND_TIME) as share:
        bound_large(part, share)
    if everyone and part.bound < part.users:
        return
    colors, stages = first_fit(part), {x for x in Stage if x <= last and part.can_align}
    with budget.share(time=_SEARCH_TIME, progress=1.0) as share:
        for index, turn in enumerate(share.rounds(_SECONDS_A_USER * part.users)):
            stages = _round(part, colors, stages, everyone, partial(stream, index), turn)
            if part.proved:
                break
    if last > Stage.COLORING and not part.has_full_gains:
        part.respond(part.scheme)
        if last == Stage.GROWTH:
            raise_gains(part, stream(0, 3), budget)
