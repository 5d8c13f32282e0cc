"""A schedule whose outage is proved with confidence. docs/fading.md gives the argument.

The usual searches make a ladder of schedules on the earlier samples, from the safest to the
boldest. The later samples then test them in that order, each as a whole, until one fails. A small
part of the risk goes to a second test, which only takes out the transmissions that fail in one
schedule. It serves where even the safest fails as a whole.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._base.budget import Budget
from .._methods.finite_snr.slots.frames import shortest_frames
from .._methods.finite_snr.starts import Starts
from .._methods.finite_snr.targets import admit_at_targets
from .._networks.base_channel import sample_count
from .._networks.network import flat
from .._requests.channel_request import FrameRequest, TargetRequest
from .._requests.solutions import ChannelSolution, FrameSolution
from .._results import confidence as proofs
from .._results.frame import check_slots

_TESTED_SHARE = 0.62  # of the samples, about
_FEWEST_FOR_CHOOSING = 10
_RESCUE_RISK = 0.1  # the share of the risk for the second test
# The rungs: first no miss at targets raised by these dB, and then these shares of the misses that
# the test allows.
_MARGINS_DB = (6.0, 3.0, 1.5, 0.7, 0.0)
_RESCUED = _MARGINS_DB.index(0)  # the rung for the second test
_BOLDNESS = (0.15, 0.3, 0.45, 0.6, 0.8)
_RUNG_EFFORT, _BOUND_EFFORT, _BOUND_TIME = 0.4, 0.1, 0.1


def _allowed_misses(tested: int, outage: float, risk: float) -> int:
    """The most with which a user passes the test."""
    misses = np.arange(int(outage * tested) + 1)
    return int((scipy.special.bdtr(misses, tested, outage) <= risk).sum()) - 1


class Plan(NamedTuple):
    confidence: float
    outage: float
    tested: int  # of the last samples
    ladder_risk: float

    @classmethod
    def of(cls, request: TargetRequest, confidence: float) -> "Plan":
        assert request.outage is not None
        outage, risk, samples = request.outage, 1 - confidence, sample_count(request.channel)
        ladder_risk = least_risk = (1 - _RESCUE_RISK) * risk
        if isinstance(request, FrameRequest):
            ladder_risk -= proofs.ALONE_RISK * risk
            least_risk = proofs.ALONE_RISK * risk / (request.demands > 0).sum(1).max(initial=1)
        fewest = proofs.fewest_tests(outage, least_risk)
        if samples < fewest + _FEWEST_FOR_CHOOSING:
            raise ValueError(
                f"{samples:,} samples cannot prove an outage of {outage:g} with a confidence of "
                f"{confidence:g}; that takes at least {fewest + _FEWEST_FOR_CHOOSING:,}, and "
                "several times as many serve more"
            )
        # The test is strongest where one more miss has only just become allowed.
        usual = min(max(round(_TESTED_SHARE * samples), fewest), samples - _FEWEST_FOR_CHOOSING)
        misses, tested = _allowed_misses(usual, outage, ladder_risk), usual
        while tested > fewest and scipy.special.bdtr(misses, tested - 1, outage) <= ladder_risk:
            tested -= 1
        return cls(confidence, outage, tested, ladder_risk)

    @property
    def promise(self) -> dict[str, Any]:
        return {"confidence": self.confidence, "tested_samples": self.tested}

    def rungs(self, choosing: int) -> list[tuple[float, float]]:
        """A margin in dB and an outage for each, on so many samples."""
        allowed = _allowed_misses(self.tested, self.outage, self.ladder_risk) / self.tested
        misses = sorted({int(share * allowed * choosing) for share in _BOLDNESS} - {0})
        return [(x, 0.5 / choosing) for x in _MARGINS_DB] + [
            (0, (x + 0.5) / choosing) for x in misses
        ]


class Schedule(NamedTuple):
    """One network's `(slots, K)`, for an admission too."""

    power: np.ndarray
    band: np.ndarray


Ladder = dict[int, Schedule]  # by rung; a time limit may leave some out
Solve = Callable[[Any, Budget], list[Schedule]]
# From a network's number and a schedule to its worth, and to the schedule as it is sent.
Finish = Callable[[int, Schedule], tuple[float, Schedule]]


def _ladders(request: TargetRequest, plan: Plan, solve: Solve, budget: Budget) -> list[Ladder]:
    """Each network's schedules. Nothing here may see the later samples."""
    early = proofs.split(request.channel, plan.tested)[0]
    rungs = plan.rungs(sample_count(early))
    found: dict[int, list[Schedule]] = {}
    for turn, number in enumerate(sorted(range(len(rungs)), key=lambda x: abs(x - _RESCUED))):
        if found and budget.spent:
            break
        margin_db, outage = rungs[number]
        targets_db = np.minimum(request.targets_db + margin_db, 300)
        rung = replace(request, channel=early, targets_db=targets_db, outage=outage)
        with budget.share(time=1 / (len(rungs) - turn), progress=1 / len(rungs)) as share:
            found[number] = solve(rung, share.scaled(_RUNG_EFFORT))
    return [
        {number: found[number][index] for number in sorted(found)}
        for index in range(request.networks)
    ]


def _tested(
    request: TargetRequest,
    plan: Plan,
    ladders: list[Ladder],
    chosen_by: Finish,
    finish: Finish,
) -> list[Schedule]:
    """The worthiest schedule that the later samples prove. `chosen_by` must not depend on those."""
    late, best = flat(proofs.split(request.channel, plan.tested)[1]), []
    energy = request.rank if request.boost else 1
    for index, ladder in enumerate(ladders):

        def doubts(schedule: Schedule, index: int = index) -> np.ndarray:
            sent = request.as_sent(schedule.power), schedule.band
            chances = check_slots(late[index], *sent, request.targets(index), energy)[1]
            return proofs.doubt(chances, plan.tested, plan.outage) * (schedule.power > 0)

        worths = [chosen_by(index, schedule)[0] for schedule in ladder.values()]
        gaining = [
            x for n, x in enumerate(ladder.values()) if worths[n] > max(worths[:n], default=-np.inf)
        ]
        passed = itertools.takewhile(lambda x: (doubts(x) <= plan.ladder_risk).all(), gaining)
        rescued = ladder[_RESCUED]
        terms = (
            doubts(rescued).ravel(),
            rescued.power.ravel() > 0,
            _RESCUE_RISK * (1 - plan.confidence),
        )
        kept = rescued.power * proofs.proved_together(*terms).reshape(rescued.power.shape)
        finished = [finish(index, x) for x in (*passed, rescued._replace(power=kept))]
        best.append(max(finished, key=lambda found: found[0])[1])
    return best


def admit_with_confidence(request: TargetRequest, plan: Plan, budget: Budget) -> ChannelSolution:
    """Its bound is for all schedules that keep to the outage on all samples, as this one does."""

    def solve(rung: TargetRequest, share: Budget) -> list[Schedule]:
        found = admit_at_targets(rung, False, Starts(), share)
        power = found.precoders.swapaxes(1, 2) * found.power[:, None]
        return [
            Schedule(x, np.broadcast_to(y, x.shape)) for x, y in zip(power, found.band, strict=True)
        ]

    def weighed(index: int, schedule: Schedule) -> tuple[float, Schedule]:
        return request.weights[index] @ schedule.power.any(0), schedule

    bound = admit_at_targets(request, False, Starts(), budget.unstoppable().scaled(0)).upper_bound
    best = _tested(request, plan, _ladders(request, plan, solve, budget), weighed, weighed)
    shape = request.networks, request.rank, request.channel.users
    power, band = (np.reshape([x[field] for x in best], shape) for field in range(2))
    slots = np.ascontiguousarray(1.0 * (power > 0).swapaxes(1, 2))
    terms = {"power": power.max(1), "band": band[:, 0].astype(np.int64), "upper_bound": bound}
    return ChannelSolution(precoders=slots, decoders=slots.copy(), **terms)


def _completed(schedule: Schedule, demands: np.ndarray, band_alone: np.ndarray) -> Schedule:
    """With a slot of its own for each that a user lacks. One with no band for that is left out."""
    lacking = demands - (schedule.power > 0).sum(0)
    power = schedule.power * ((lacking == 0) | (band_alone >= 0))
    is_used, users = power.any(1), np.repeat(np.arange(len(demands)), lacking * (band_alone >= 0))
    alone = users[:, None] == np.arange(len(demands))
    return Schedule(
        np.vstack([power[is_used], alone]), np.vstack([schedule.band[is_used], alone * band_alone])
    )


def frames_with_confidence(request: FrameRequest, plan: Plan, budget: Budget) -> FrameSolution:
    """Its bound is for all frames that serve the same users within the outage on all samples."""
    channel, demands = request.channel, request.demands
    terms = float(request.as_sent(np.ones(()))), 10 ** (request.targets_db / 10), plan.outage
    is_wanted = demands.reshape(request.targets_db.shape) > 0
    alone = proofs.band_when_proved_alone(channel, is_wanted, *terms, plan.confidence, plan.tested)

    def solve(rung: FrameRequest, share: Budget) -> list[Schedule]:
        found = shortest_frames(rung, share)
        return [Schedule(*x) for x in zip(found.power, found.band, strict=True)]

    def as_planned(index: int, schedule: Schedule) -> tuple[float, Schedule]:
        completed = _completed(schedule, demands[index], np.zeros_like(demands[index]))
        return -len(completed.power), schedule

    def as_sent(index: int, schedule: Schedule) -> tuple[float, Schedule]:
        """To serve one more user is worth more than any length."""
        completed = _completed(schedule, demands[index], alone.reshape(demands.shape)[index])
        return completed.power.any(0).sum() - len(completed.power) / (1 + demands.sum()), completed

    with budget.share(time=1 - _BOUND_TIME, progress=1.0) as share:
        best = _tested(request, plan, _ladders(request, plan, solve, share), as_planned, as_sent)
    shape = len(best), max((len(x.power) for x in best), default=0), channel.users
    power, band = np.zeros(shape), np.zeros(shape, np.int64)
    for index, schedule in enumerate(best):
        power[index, : len(schedule.power)], band[index, : len(schedule.power)] = schedule
    served = replace(request, demands=demands * power.any(1))
    bound = shortest_frames(served, budget.scaled(_BOUND_EFFORT)).lower_bound
    return FrameSolution(power=power, band=band, lower_bound=bound)
