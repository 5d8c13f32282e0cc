"""`admit_at_sinr`: check the arguments, run a method, and hand its powers to verification."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._base.budget import Budget
from ..._base.naming import public
from ..._methods.finite_snr.starts import Starts
from ..._methods.finite_snr.targets import admit_at_targets
from ..._networks.channel import as_channel
from ..._requests.channel_request import TargetRequest
from ..._requests.solutions import ChannelSolution
from ..._results.allocation import Allocation
from ..._results.confidence import checked_confidence
from ..allocating import allocation, checked_outage, fields_of_start, frozen_channel, power_terms
from ..confidence import Plan, admit_with_confidence
from ..starts import is_repair

METHODS = {"auto": True, "slots": False}  # whether each may free the precoders


def weighted_methods() -> list[str]:
    return list(METHODS)


def _verified(
    request: TargetRequest, solution: ChannelSolution, method: str, **more: Any
) -> Allocation:
    targets_db = torch.from_numpy(request.targets_db).to(request.channel.device)
    terms: dict[str, Any] = {"outage": request.outage, "boost": request.boost, **more}
    return allocation(request, solution, method, target_db=targets_db, **terms)


def _judged(request: TargetRequest, fields: list[np.ndarray], power: np.ndarray) -> Starts:
    """A start as a flat batch, with the checker's verdict on this channel."""
    (*vectors, _, band), shape, on = fields, request.weights.shape, power != 0
    precoders, decoders = ((x * on[..., None]).reshape(*shape, request.rank) for x in vectors)
    band, searched = (x.reshape(shape) for x in (band * on, request.as_searched(power)))
    is_allowed = (band < request.channel.bands) & (
        request.power_control | np.isin(searched, (0, 1))
    )
    scheme = ChannelSolution(precoders=precoders, decoders=decoders, power=searched, band=band)
    checked = _verified(request, replace(scheme, band=band * is_allowed), "start")
    return Starts(scheme, checked.verified.cpu().numpy().reshape(-1) & is_allowed.all(1))


@public
def admit_at_sinr(
    channel: Any,
    rank: int,
    target_db: Any,
    method: str = "auto",
    weights: Any = None,
    *,
    outage: float | None = None,
    boost: bool = True,
    power_control: bool = True,
    levels_db: Any = None,
    confidence: float | None = None,
    start: Any = None,
    scores: Any = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Allocation:
    """Admit as many users, or as much weight, as all meet an SINR target in `rank` channel uses.

    Who can share a channel use is decided by the power control of Foschini and Miljanic (1993), and
    under fading by the outage formula of Kandukuri and Boyd (2002). Free precoders come from the
    iteration of Gomadam, Cadambe and Jafar (arXiv 0803.3816).

    Args:
        channel: the gains among K users, as a `Channel` or a batch of them.
        rank: the number of channel uses, such as time slots, that the users share.
        target_db: the SINR that a user needs, in dB; one number or `(..., K)`.
        method: "slots" gives each user one channel use. "auto" starts there and then frees the
            precoders, unless there are conflicts, samples, bands or levels, or the rank is above
            32. Where a search keeps to slots, its `upper_bound` covers only slots.
        weights: `(..., K)`, what each user is worth; 1 by default. Users whose weight is not
            positive are left out.
        outage: the chance of missing the target that each user may have, between 0 and 1. A channel
            with fading or samples needs it, and a fixed one refuses it. Over S samples, a user may
            miss in `floor(outage * S)`.
        boost: a symbol is sent once in `rank` channel uses, so at the average power P it has the
            energy `rank * P`. Pass False for a radio whose peak power is P; a symbol then has P.
        power_control: on fixed gains, powers are the least that meet the targets. On moving gains,
            the power that is left over goes to margin. Pass False for full power.
        levels_db: the powers that the radios can set, in dB and at most 0. Each power is then one
            of them, or off. Without power control it is the highest.
        confidence: on a channel of samples, between 0 and 1. The schedule is then chosen on the
            earlier samples and tested on the later ones. If the samples are independent, the chance
            that any served user's true outage is above `outage` is at most `1 - confidence`.
        start: an `Allocation`, whose users are matched by label. It is first repaired, and then
            kept unless the search finds something heavier. A search that keeps to slots refuses a
            start that is not slots.
        scores: `(..., K)`, such as a model's. Users enter by falling score, each into the first
            slot where it fits, and that is a start too.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better. At 0
            the result is the repaired start.
        time_limit: seconds for each network. The search then goes on until that time, or until a
            proof.
        seed: without a time limit, the same seed gives the same answer.
        progress: whether to draw a bar on standard error.

    Returns:
        An `Allocation`, with who is `admitted`, their `power`, and a proved `upper_bound`.

    Example:
        Two users hear each other 20 dB down. Both reach 10 dB, but only one can have 18 dB:

        >>> import torch_tim as tim
        >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
        >>> [int(tim.admit_at_sinr(channel, 1, target_db).count) for target_db in (10, 18)]
        [2, 1]
    """
    method = arguments.one_of("method", method, METHODS)
    rank = arguments.integer("rank", rank, 1)
    if target_db is None:
        raise TypeError("target_db must be a number, or one for each user; got None")
    only_repairs = is_repair(effort, start is not None or scores is not None, "start or scores")
    fields = None if start is None else fields_of_start(start, as_channel(channel), rank)
    channel, (targets_db, weights, scores, power) = frozen_channel(
        channel, target_db=target_db, weights=weights, scores=scores, start=fields and fields[2]
    )
    assert targets_db is not None
    confidence = checked_confidence(confidence, channel)
    if confidence is not None and (start is not None or scores is not None):
        raise ValueError(
            "confidence takes no start or scores, which may rest on the tested samples"
        )
    request = TargetRequest(
        channel,
        targets_db=targets_db,
        outage=checked_outage(outage, channel, may_overfit=confidence is None),
        boost=arguments.boolean("boost", boost),
        rank=rank,
        given_weights=weights,
        seed=arguments.integer("seed", seed),
        **power_terms(power_control, levels_db),
    )
    starts = Starts() if fields is None or power is None else _judged(request, fields, power)
    if scores is not None:
        starts = starts._replace(scores=scores.reshape(request.weights.shape))
    may_free, title = METHODS[method] and levels_db is None, "admitting" if progress else None
    plan = None if confidence is None else Plan.of(request, confidence)
    with Budget.open(effort or 1.0, time_limit, request.networks, title) as budget:
        if plan is not None:
            solution = admit_with_confidence(request, plan, budget)
        else:
            spending = budget.scaled(0) if only_repairs else budget
            solution = admit_at_targets(request, may_free, starts, spending)
    return _verified(request, solution, method, promise={} if plan is None else plan.promise)
