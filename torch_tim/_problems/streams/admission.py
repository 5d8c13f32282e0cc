"""`admit_streams`: check the arguments, search each network, and hand over to verification."""

from typing import Any

import numpy as np

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._base.naming import public
from ..._methods.search.choices.admission import admit_with_choices
from ..._methods.search.choices.task import Task
from ..._methods.search.runner import search
from ..._requests.request import Request
from ..._requests.streams import StreamScheme
from ..._results.streams import StreamAdmission
from .posing import PosedBatch


@public
def admit_streams(
    topology: Any,
    rank: int,
    streams: Any = 1,
    weights: Any = None,
    *,
    holds: Any = None,
    antennas: Any = 1,
    min_gain: float = 0.01,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> StreamAdmission:
    """Admit the most users, or weight, that get all of their streams in `rank` channel uses.

    Each stream is sent by one transmitter that holds its message and that its receiver hears. For
    each of its streams, a receiver with N antennas cancels up to N - 1 other transmitters in space.
    Its decoder cancels every other stream that it still hears. Sharing follows Yang, Shi and Ding
    (arXiv 1809.08537), and antennas Shan, Yi, Yu, Liao and Jin (arXiv 2502.09344).

    Args:
        topology: who hears whom: a `Topology`, or a mask `(..., K, K)`, receiver by transmitter.
        rank: the number of channel uses.
        streams: what each user needs; one number or `(..., K)`. A user that could not get them even
            alone is left out.
        weights: `(..., K)`. Users whose weight is not positive are left out.
        holds: `(..., K, K)`, true at `[i, j]` if transmitter j has user i's message. The diagonal
            counts as true.
        antennas: of each receiver; one number or `(..., K)`.
        min_gain: the least size of a stream's decoder times its precoder, from 0 to 1.
        effort: scales the fixed amount of work.
        time_limit: seconds a network. The search goes on until then, or until a proof.
        seed: without a time limit, the same seed gives the same answer.
        progress: draw a bar on standard error.

    Returns:
        A `StreamAdmission`, which is verified and has a proved `upper_bound`.

    Example:
        Three users all hear each other. In one channel use, two antennas serve two of them:

        >>> import torch
        >>> import torch_tim as tim
        >>> result = tim.admit_streams(torch.ones(3, 3), rank=1, antennas=2)
        >>> int(result.count), bool(result.optimal)
        (2, True)
    """
    rank, seed = arguments.integer("rank", rank, 1), arguments.integer("seed", seed)
    batch = PosedBatch(
        topology, holds, min_gain, streams=streams, antennas=antennas, weights=weights
    )
    wanted, given = batch.counts("streams", "streams in a network"), batch.values.get("weights")
    within_limit("streams in a network", int(wanted.sum(1).max(initial=0)))
    batch.check_room(most := int(wanted.max(initial=1)), rank)
    worth = batch.present * (1.0 if given is None else np.maximum(given, 0))
    is_plain = ~batch.has_choices & (wanted <= 1).all(1)
    plain, others = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
    schemes: dict[int, StreamScheme] = {}
    bounds, min_gain = np.zeros(len(wanted)), batch.setting.min_gain

    def admit_plain(share: Budget) -> None:
        networks, own = batch.networks[plain], None if given is None else given[plain]
        found = search(Request(networks, min_gain, rank=rank, given_weights=own, seed=seed), share)
        vectors = np.stack([found.precoders, found.decoders], 1)
        vectors = vectors.reshape(len(plain), networks.users, 2, rank)
        for member, rows in zip(plain.tolist(), vectors, strict=True):
            precoders, decoders = rows[batch.present[member]].transpose(1, 0, 2)
            served = np.flatnonzero(precoders.any(1))
            schemes[member] = StreamScheme.plain(len(precoders), served, precoders, decoders)
        bounds[plain] = found.upper_bound

    def admit_other(job: int, share: Budget) -> None:
        member = int(others[job])
        network, users = batch.network(member), batch.present[member]
        needs, own = wanted[member, users], worth[member, users]
        is_in = (own > 0) & (needs <= rank * network.capacity)
        task = Task(network, needs * is_in, own * is_in, rank, min_gain, seed)
        schemes[member], bounds[member] = admit_with_choices(task, given is not None, share)

    with Budget.open(effort, time_limit, len(wanted), "admitting" if progress else None) as budget:
        if len(plain):
            with budget.share_of(plain) as share:
                admit_plain(share)
            budget.advance(len(plain) / len(wanted))
        if len(others):
            with budget.share_of(others, progress=len(others) / len(wanted)) as share:
                share.in_jobs(admit_other, np.ones(len(others)), np.arange(len(others)))

    sent = batch.gathered([schemes[member] for member in range(len(wanted))], most, rank)
    bound = batch.shaped(np.floor(bounds + 1e-6).astype(np.int64) if given is None else bounds)
    kept = None if given is None else batch.shaped(given)
    return StreamAdmission(batch.setting, sent, batch.shaped(wanted), kept, bound)
