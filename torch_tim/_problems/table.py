"""The table of problems: what each takes, how it is solved, and what it reports.

Nothing heavy is imported here, so that the command line can list its flags at once.
"""

import importlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from .options import (
    ANTENNAS,
    BOOST,
    CHECK,
    CONFIDENCE,
    DEMANDS,
    GAP,
    HOLDS,
    LEVELS,
    MAX_STREAMS,
    METHOD,
    MIN_GAIN,
    MIN_RATE,
    OUTAGE,
    PAPER,
    POWER_CONTROL,
    RANK,
    SEARCH,
    START,
    STREAMS,
    STREAMS_EACH,
    TARGET,
    Option,
)


@dataclass(frozen=True)
class Later:
    """A function that is imported when it is first called: `module:name`, from this folder."""

    path: str

    def resolve(self) -> Callable[..., Any]:
        module, name = self.path.split(":")
        relative = module if module.startswith(".") else f".{module}"
        return getattr(importlib.import_module(relative, __package__), name)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.resolve()(*args, **keywords)


class Report(NamedTuple):
    """What is shown of one class of result. `settings` are the options that the caller gave."""

    result: str  # the class's name
    describe: Callable[..., str]  # (one network's result, settings), for people
    summarize: Callable[..., dict[str, Any]]  # the same, for programs
    recheck: Callable[..., list[Any]]  # (result, network, settings): a `Recheck` for each member
    sketch: Callable[..., Any]  # (one network's result): a `Sketch`, for the plots


def _report(result: str, module: str) -> Report:
    describe, summarize, recheck, sketch = (Later(f"{module}:{x}") for x in Report._fields[1:])
    return Report(result, describe, summarize, recheck, sketch)


class Problem(NamedTuple):
    name: str  # which is also its method in a sweep
    command: str  # of those that share one, the last whose required options are given is meant
    purpose: str
    takes: str  # "topology" or "channel"
    options: tuple[Option, ...]
    solve: Callable[..., Any]  # (network, *, seed, progress, **options)
    report: Report
    columns: tuple[str, ...]  # the result's attributes that a sweep records
    # For a problem with weights: the methods that take them, and how the layer decides. For the
    # fair scheduler: the attribute that tells what each user got, and the weights that follow.
    weighted_methods: Callable[[], Collection[str]] = lambda: ("auto",)
    decider: Callable[..., Any] | None = None
    service: str | None = None
    priorities: Callable[..., Any] | None = None
    next_frame: Callable[..., Any] | None = None  # a `solve` that starts from earlier powers

    def option(self, name: str) -> Option | None:
        return next((option for option in self.options if option.name == name), None)

    def lacks(self, given: Collection[str]) -> list[Option]:
        return [x for x in self.options if x.is_required and x.name not in given]


ADMISSION = _report("Admission", "admission.report")
MIN_RANK = _report("MinRank", "min_rank.report")
ALLOCATION = _report("Allocation", "allocation_report")

PROBLEMS = [
    Problem(
        name="admit",
        command="admit",
        purpose="admit as many users as fit in a number of channel uses",
        takes="topology",
        options=(RANK, METHOD, START, CHECK, *PAPER, MIN_GAIN, *SEARCH),
        solve=Later("admission.solve:admit"),
        report=ADMISSION,
        columns=("count", "upper_bound", "optimal", "verified", "worst_gain"),
        weighted_methods=Later("admission.methods:weighted_methods"),
        decider=Later("admission.decisions:decider"),
        service="admitted",
        priorities=Later("admission.fairness:priorities"),
    ),
    Problem(
        name="admit-at-sinr",
        command="admit",
        purpose="admit as many users as meet an SINR target",
        takes="channel",
        options=(
            RANK,
            METHOD,
            START,
            TARGET,
            OUTAGE,
            BOOST,
            POWER_CONTROL,
            LEVELS,
            CONFIDENCE,
            *SEARCH,
        ),
        solve=Later("sinr_admission.solve:admit_at_sinr"),
        report=ALLOCATION,
        columns=("count", "sum_rate", "verified", "upper_bound", "optimal"),
        weighted_methods=Later("sinr_admission.solve:weighted_methods"),
        decider=Later("sinr_admission.decisions:decider"),
    ),
    Problem(
        name="max-rate",
        command="max-rate",
        purpose="choose powers for the largest sum rate in one channel use",
        takes="channel",
        options=(GAP, MIN_RATE, POWER_CONTROL, LEVELS, START, *SEARCH),
        solve=Later("sum_rate.solve:maximize_rate"),
        report=ALLOCATION,
        columns=("count", "sum_rate", "verified"),
        service="rate",
        priorities=Later("sum_rate.fairness:priorities"),
        next_frame=Later("sum_rate.fairness:next_frame"),
    ),
    Problem(
        name="max-min",
        command="max-min",
        purpose="choose powers for the largest least SINR in one channel use",
        takes="channel",
        options=(),
        solve=Later("min_sinr.solve:with_any_seed"),
        report=ALLOCATION,
        columns=("count", "sum_rate", "verified", "objective"),
    ),
    Problem(
        name="shortest-frame",
        command="shortest-frame",
        purpose="serve everyone at an SINR target in as few slots as possible",
        takes="channel",
        options=(TARGET, DEMANDS, OUTAGE, POWER_CONTROL, LEVELS, CONFIDENCE, *SEARCH),
        solve=Later("frame.solve:shortest_frame"),
        report=_report("Frame", "frame.report"),
        columns=("count", "length", "lower_bound", "optimal", "verified"),
    ),
    Problem(
        name="min-rank",
        command="min-rank",
        purpose="serve everyone in as few channel uses as possible",
        takes="topology",
        options=(STREAMS, MIN_GAIN, *SEARCH),
        solve=Later("min_rank.solve:with_streams"),
        report=MIN_RANK,
        columns=("lower_bound", "optimal", "verified", "worst_gain"),
    ),
    Problem(
        name="admit-streams",
        command="admit-streams",
        purpose="admit users with several streams, shared messages or antennas",
        takes="topology",
        options=(RANK, STREAMS_EACH, HOLDS, ANTENNAS, MIN_GAIN, *SEARCH),
        solve=Later("streams.commands:admit"),
        report=_report("StreamAdmission", "streams.report"),
        columns=("count", "upper_bound", "optimal", "verified", "worst_gain"),
    ),
    Problem(
        name="symmetric-dof",
        command="symmetric-dof",
        purpose="serve everyone with the most streams a channel use",
        takes="topology",
        options=(MAX_STREAMS, HOLDS, ANTENNAS, MIN_GAIN, *SEARCH),
        solve=Later("streams.commands:serve_everyone"),
        report=_report("SymmetricDof", "streams.report"),
        columns=("streams", "dof", "upper_bound", "optimal", "verified", "worst_gain"),
    ),
]


def problem_meant(command: str, given: Collection[str]) -> Problem:
    """By a command with these options. It is the command's first if none has all that it needs."""
    problems = [problem for problem in PROBLEMS if problem.command == command]
    return next((x for x in reversed(problems) if not x.lacks(given)), problems[0])


def problem_of(result: Any) -> Problem:
    """The first that gives this class of result. The others take and report the same."""
    classes = {kind.__name__ for kind in type(result).__mro__}
    return next(problem for problem in PROBLEMS if problem.report.result in classes)
