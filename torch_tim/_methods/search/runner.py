"""Walking a table of stages. The logger `torch_tim.search` lists those that ran, at DEBUG."""

import logging

import numpy as np

from ..._base.budget import Budget
from ..._requests.request import Request
from ..._requests.solutions import Solution
from .batch import Batch
from .incumbent import Incumbent
from .one_small import settled_by_tables
from .plans import Plan, slots_only
from .stages import PHASE_TIME, STAGES, Kind, Phase, Stage, is_huge

_SECONDS_A_USER = 2e-5  # roughly, for a round at effort 1 on a large part
_log = logging.getLogger("torch_tim.search")


def _covers(stage: Stage, sizes: np.ndarray) -> np.ndarray:
    return (sizes >= stage.users.start) & (sizes < stage.users.stop)


def _run_on_batch(batch: Batch, plan: Plan, budget: Budget) -> None:
    smallest, largest = int(batch.sizes.min()), int(batch.sizes.max())
    for stage in plan:
        if stage.phase is not Phase.BATCH:
            return
        is_in_range = stage.users.start <= largest and smallest < stage.users.stop
        if not (is_in_range and stage.when(batch, budget)):
            continue
        chosen = np.flatnonzero(_covers(stage, batch.sizes) & batch.is_open())
        if len(chosen):
            progress = len(chosen) / len(batch.sizes) * stage.time / 2
            with budget.share(time=stage.time, progress=progress) as share:
                stage.run(batch, chosen, share, **stage.settings)
            _log.debug("%s: %d parts", stage.name, len(chosen))


def _run(stage: Stage, part: Incumbent, budget: Budget) -> None:
    stage.run(part, budget, **stage.settings)
    weight, bound = part.weight * part.unit, part.bound * part.unit
    _log.debug("%s: %d users, weight %g, bound %g", stage.name, part.users, weight, bound)


def _run_round(part: Incumbent, stages: list[Stage], budget: Budget) -> None:
    part.weight_before_round = part.weight
    whole_bar = sum(stage.bar for stage in stages if stage.when(part, budget)) or 1
    for stage in stages:
        if part.is_settled or budget.spent:
            return
        if stage.when(part, budget):
            with budget.share(progress=stage.bar / whole_bar) as share:
                _run(stage, part, share)


def _run_on_part(part: Incumbent, plan: Plan, budget: Budget) -> None:
    stages = [stage for stage in plan if part.users in stage.users]
    starts, rounds, finishes = ([x for x in stages if x.phase is phase] for phase in PHASE_TIME)
    part.may_grow = part.can_align and any(stage.kind is Kind.NUMERICAL for stage in rounds)
    with budget.share(time=PHASE_TIME[Phase.START]) as share:
        for stage in starts:
            if not part.is_settled and stage.when(part, share):
                _run(stage, part, share)
    with budget.share(time=PHASE_TIME[Phase.ROUND], progress=1.0) as share:
        for turn in share.rounds(_SECONDS_A_USER * part.users, is_linear=is_huge(part, share)):
            if part.is_settled or not rounds:
                break
            _run_round(part, rounds, turn)
            part.round += 1
    part.round = 0
    for stage in finishes:
        if stage.when(part, budget):
            _run(stage, part, budget)


def _run_on_parts(batch: Batch, plan: Plan, budget: Budget) -> None:
    chosen = np.flatnonzero(batch.is_open())
    if not len(chosen):
        return
    later = [_covers(x, batch.sizes[chosen]) for x in plan if x.phase is not Phase.BATCH]
    chosen = chosen[np.any(later, axis=0)]

    def solve(job: int, share: Budget) -> None:
        part = batch.incumbent(chosen[job])
        _run_on_part(part, plan, share)
        batch.keep(chosen[job], part)

    with budget.share(progress=1.0) as share:
        share.in_jobs(solve, batch.sizes[chosen], batch.network[chosen])


def run_plan(batch: Batch, plan: Plan, budget: Budget) -> None:
    request = batch.request
    if request.min_gain > 1 - 1e-9 and request.rank > 1:  # only slots reach that despite rounding
        plan = slots_only(plan)
    if len(batch.sizes):
        _run_on_batch(batch, plan, budget)
        batch.adopt_start()
        _run_on_parts(batch, plan, budget)


def search(
    request: Request, budget: Budget, plan: Plan = STAGES, start: np.ndarray | None = None
) -> Solution:
    is_plain = plan is STAGES and request.min_gain <= 1 - 1e-9
    if is_plain and (found := settled_by_tables(request)):
        _log.debug("subset tables: the whole network")
        return found
    batch = Batch(request, start)
    run_plan(batch, plan, budget)
    return batch.solution()
