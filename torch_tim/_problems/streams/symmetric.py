"""`symmetric_dof`: start from one stream each, and look for better ratios."""

from typing import Any

import numpy as np

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._base.naming import public
from ..._methods.search.choices.everyone import raise_dof
from ..._methods.search.full_coloring import first_slots
from ..._requests.streams import StreamScheme
from ..._results.streams import SymmetricDof
from ..min_rank.solve import lowest_ranks
from .posing import PosedBatch

_ONE_STREAM_TIME = 0.4  # of a time limit, where more streams follow


def _one_stream_each(
    batch: PosedBatch, seed: int, time: float, budget: Budget
) -> list[StreamScheme]:
    """That of `min_rank`, or only a first colouring where choices will improve on it."""
    vectors, has_choices = {}, batch.has_choices
    if len(plain := np.flatnonzero(~has_choices)):
        with budget.share_of(plain, time=time, progress=0.2) as share:
            found = lowest_ranks(batch.networks[plain], batch.setting.min_gain, seed, share)
        for place, member in enumerate(plain.tolist()):
            vectors[member] = found.scheme[::-1, place, :, : found.ranks[place]]
    if len(others := np.flatnonzero(has_choices)):
        for member, slots in zip(others.tolist(), first_slots(batch.networks[others]), strict=True):
            vectors[member] = np.stack([slots[:, None] == np.arange(slots.max() + 1)] * 2) * 1.0
    return [
        StreamScheme.plain(users.sum(), np.arange(users.sum()), *vectors[member][:, users])
        for member, users in enumerate(batch.present)
    ]


@public
def symmetric_dof(
    topology: Any,
    max_streams: int = 4,
    *,
    holds: Any = None,
    antennas: Any = 1,
    min_gain: float = 0.01,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> SymmetricDof:
    """Serve everyone with the most streams a channel use: the symmetric degrees of freedom.

    Each stream is sent by one transmitter that holds its message and that its receiver hears. For
    each of its streams, a receiver with N antennas cancels up to N - 1 other transmitters in space.
    Its decoder cancels every other stream that it still hears. The figure is that of Jafar (IEEE
    Trans. Inf. Theory 60(1), 2014) and, with shared messages, of Yi and Gesbert (61(11), 2015).

    Args:
        topology: who hears whom: a `Topology`, or a mask `(..., K, K)`, receiver by transmitter.
        max_streams: the most streams a user that are tried. The bound holds for any number.
        holds: `(..., K, K)`, true at `[i, j]` if transmitter j has user i's message. The diagonal
            counts as true.
        antennas: of each receiver; one number or `(..., K)`.
        min_gain: the least size of a stream's decoder times its precoder, from 0 to 1.
        effort: scales the fixed amount of work.
        time_limit: seconds a network. The search goes on until then, or until nothing is left.
        seed: without a time limit, the same seed gives the same answer.
        progress: draw a bar on standard error.

    Returns:
        A `SymmetricDof`, which is verified and has a proved `upper_bound` on its `dof`.

    Example:
        Five users in a ring, each of which hears both neighbours:

        >>> import torch
        >>> import torch_tim as tim
        >>> ring = torch.eye(5).roll(1, 0) + torch.eye(5).roll(-1, 0)
        >>> result = tim.symmetric_dof(ring)
        >>> int(result.streams), int(result.rank), bool(result.optimal)
        (2, 5, True)
    """
    most, seed = arguments.integer("max_streams", max_streams, 1), arguments.integer("seed", seed)
    batch = PosedBatch(topology, holds, min_gain, antennas=antennas)
    users, has_choices = batch.present.sum(1), batch.has_choices
    within_limit("streams in a network", most * int(users.max(initial=1)))
    bounds, members = np.zeros(len(users)), np.flatnonzero(users)

    def improve(job: int, share: Budget) -> None:
        member = members[job]
        counts = range(1 if has_choices[member] else 2, most + 1)
        settings = counts, batch.setting.min_gain, seed, share
        schemes[member], bound = raise_dof(batch.network(member), schemes[member], *settings)
        bounds[member] = bound

    with Budget.open(effort, time_limit, len(users), "serving" if progress else None) as budget:
        schemes = _one_stream_each(batch, seed, _ONE_STREAM_TIME if most > 1 else 0.9, budget)
        if len(members):
            with budget.share_of(members, progress=1.0) as share:
                share.in_jobs(improve, np.ones(len(members)), np.arange(len(members)))

    totals, ranks = np.array([x.precoders.shape for x in schemes], np.int64).reshape(-1, 2).T.copy()
    streams = totals // np.maximum(users, 1)
    sent = batch.gathered(schemes, int(streams.max(initial=1)), int(ranks.max(initial=0)))
    return SymmetricDof(batch.setting, sent, *map(batch.shaped, (streams, ranks, bounds)))
