"""The searches other than the default one. A plan is a table, as `STAGES` is."""

from collections.abc import Callable, Iterator

from ..._base.budget import Budget
from ..._bounds.upper import TABLE_TIME
from ..._requests import sizes
from . import exact, gradient, growth, repair, small_parts, tabu
from .incumbent import Incumbent
from .stages import (
    STAGES,
    TABU_RANK,
    Kind,
    Phase,
    Stage,
    above,
    always,
    between,
    is_within_exact_reach,
)

Plan = tuple[Stage, ...]


def without(plan: Plan, *kinds: Kind) -> Plan:
    return tuple(stage for stage in plan if stage.kind not in kinds)


def slots_only(plan: Plan) -> Plan:
    return tuple(
        stage._replace(settings={**stage.settings, "aligns": False})
        if "aligns" in stage.settings
        else stage
        for stage in without(plan, Kind.CLOSED_FORM, Kind.NUMERICAL)
    )


def _outside(stage: Stage, gap: range) -> Iterator[Stage]:
    """The stage for its sizes below the gap, and for those above."""
    start, stop = stage.users.start, stage.users.stop
    for users in (range(start, min(stop, gap.start)), range(max(start, gap.stop), stop)):
        if users:
            yield stage._replace(users=users)


def quick(plan: Plan, rank: int, moves: float) -> Plan:
    """Tabu search alone where it reaches, with this many times its moves, and then the bounds.

    Larger parts go without the Riemannian solver. Tiny ones, and rank 1, are quick as they are.
    """
    if rank == 1:
        return plan
    reach = between(sizes.TINY + 1, sizes.TABU if rank <= TABU_RANK else sizes.TINY)
    stages: list[Stage] = []
    for stage in plan:
        if stage.run is tabu.search:
            settings = {**stage.settings, "moves": moves}
            stages.append(stage._replace(users=reach, when=always, settings=settings))
        elif stage.kind is Kind.NUMERICAL:
            stages += _outside(stage, range(reach.start, max(reach.start, stage.users.stop)))
        elif stage.run is Incumbent.bound_by_packing:
            stages.append(stage._replace(users=reach, kind=Kind.BOUND))
            stages += _outside(stage, reach)
        elif stage.kind is Kind.BOUND:
            stages.append(stage)
        else:
            stages += _outside(stage, reach)
    return tuple(stages)


def _exact_search_needs_cuts(part: Incumbent, budget: Budget) -> bool:
    return is_within_exact_reach(part) and (part.rank == 1 or budget.effort > 1)


def decision_only(plan: Plan) -> Plan:
    """For who is admitted, with neither a tight bound nor high gains."""
    has_exact_search = any(stage.run is exact.search for stage in plan)
    stages = []
    for stage in plan:
        if stage.run is Incumbent.bound_by_program and has_exact_search:
            stages.append(stage._replace(when=_exact_search_needs_cuts))
        elif stage.kind is not Kind.BOUND and stage.phase is not Phase.FINISH:
            stages.append(stage)
    return tuple(stages)


def _stage_of(run: Callable[..., object]) -> Stage:
    (stage,) = (stage for stage in STAGES if stage.run is run)
    return stage


def _table_bound(users: int) -> Stage:
    bound = small_parts.bound_from_tables
    return Stage("table bound", Phase.BATCH, Kind.BOUND, between(1, users), bound, time=TABLE_TIME)


# These two count as stages of slots, because without `aligns` the repair rounds a point to slots.
_DESCENT = Stage("gated descent", Phase.BATCH, Kind.SLOTS, above(0), gradient.descend, time=0.5)
_REPAIR = Stage(
    "repair", Phase.FINISH, Kind.SLOTS, above(0), repair.repair_points, settings={"aligns": True}
)
_RESPONSES = _stage_of(Incumbent.improve_by_responses)._replace(users=above(0))
_PACKING = _stage_of(Incumbent.bound_by_packing)

CHEAP_BOUND = (_table_bound(sizes.SMALL), _PACKING)
# Its bounds only tell when to stop.
REPAIR = (_table_bound(sizes.TINY), _PACKING, _REPAIR, _RESPONSES)
GRADIENT = (
    _table_bound(sizes.TABLED),
    _DESCENT,
    _PACKING,
    _stage_of(Incumbent.bound_by_program),
    _REPAIR,
    _RESPONSES,
    _stage_of(growth.raise_gains),
)
PLANS = {"auto": STAGES, "coloring": slots_only(STAGES), "gradient": GRADIENT}
