"""The largest weighted sum rate in one channel use, with a floor under each user's rate.

It first looks for any powers that meet the floors. The best are then sought in their logarithms,
from several starts.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy

from ...._base.budget import Budget
from ...._requests.channel_request import ChannelRequest
from ..powers import powers_for
from .rate_model import RateModel

_MARGIN = 1 + 1e-9  # on the floors, so that no rounding of the same rate falls short
_SHORTFALL = 1e-13  # the share of a floor that rounding may cost
_FAINT = 1e-7  # a user whose own SNR is below this is switched off
_STARTS, _STARTS_TIMES_USERS = 16, 200  # at effort 1
_SLSQP_USERS = 60  # a step of SLSQP costs their cube, so more get an augmented Lagrangian
_LAGRANGIAN_ROUNDS = 10
_WORK = 2e9  # at effort 1, in entries of the model that are evaluated
_PATTERN_USERS = 10  # up to this many without a floor, every on/off pattern is tried
_BALANCING_ROUNDS = 1000


class _Spent(Exception):
    """Ends a solver of SciPy's from within."""


class _FloorSearch:
    """The best powers so far that meet the floors."""

    def __init__(
        self, model: RateModel, weights: np.ndarray, floors: np.ndarray, conflicts: np.ndarray
    ) -> None:
        self.model, self.floors, self.conflicts = model, floors, conflicts
        self.weights = weights / max(weights.max(), 1e-300)
        self.must, self.alone = floors > 0, model.alone
        self.may = (weights > 0) & (self.alone > 0) & ~self.must & ~conflicts[self.must].any(0)
        self.best: np.ndarray | None = None
        self.value = -math.inf

    def offer(self, power: np.ndarray) -> bool:
        on = power > 0
        if not np.isfinite(power).all() or self.conflicts[np.ix_(on, on)].any():
            return False
        # Raising all together raises every rate, though a computed one may fall by its error.
        for scaled in (power / max(power.max(), 1e-300), power / max(power.max(), 1)):
            rates = self.model(scaled)
            if (
                rates >= self.floors * (1 - _SHORTFALL)
            ).all() and self.weights @ rates > self.value:
                self.best, self.value = scaled, self.weights @ rates
                return True
        return False

    def lack(self, power: np.ndarray) -> np.ndarray:
        """About how many times its power each user needs for its floor."""
        wanted = np.expm1(self.floors * _MARGIN)
        return np.where(self.must, wanted / np.expm1(self.model(power)), 0)

    def offer_least_powers(self) -> None:
        """On fixed gains these meet the floors if any powers do."""
        power, must = np.zeros(len(self.floors)), self.must
        need = np.expm1(self.floors[must]) / self.alone[must]
        cross = self.model.snr[np.ix_(must, must)][..., 0] * ~np.eye(len(need), dtype=bool)
        power[must] = powers_for(need[:, None] * cross, need)
        if (power[must] > 0).all():
            self.offer(power)

    def offer_balanced_powers(self, budget: Budget) -> None:
        """Even out what all lack, with one at full power. If all fall short there, none serve."""
        power = 1.0 * self.must
        for _ in range(min(_BALANCING_ROUNDS, 30 + int(_WORK / self.model.size))):
            lack = self.lack(power)
            if not lack[self.must].min() <= _MARGIN**2 or not np.isfinite(lack).all():
                return
            if (lack.max() <= _MARGIN and self.offer(power)) or budget.spent:
                return
            power = power * np.sqrt(lack)  # a whole step can swing between two users for ever
            power /= power.max()
        self.climb(power, budget)

    def _senders(self, start: np.ndarray) -> np.ndarray:
        """Those with a floor, and of the others the loudest that are not in conflict."""
        on = self.must.copy()
        for user in np.argsort(-start, kind="stable"):
            on[user] |= self.may[user] and not self.conflicts[user, on].any()
        return on

    def climb(self, start: np.ndarray, budget: Budget) -> None:
        on, power = self._senders(start), np.zeros(len(start))
        lowest = np.log(np.minimum(_FAINT / self.alone[on], _FAINT) / 10)
        weights, floors, must = self.weights[on], self.floors[on], self.must[on]
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def at(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if budget.spent:
                raise _Spent
            if x.tobytes() not in last:
                power[on] = np.exp(np.minimum(x, 0))
                rates, slopes = self.model.with_slopes(power)
                last.clear()
                last[x.tobytes()] = rates[on], slopes[np.ix_(on, on)] * power[on]
            return last[x.tobytes()]

        def slack(x: np.ndarray) -> np.ndarray:
            """In logarithms, as a silent user's rate itself has no slope."""
            return np.log(at(x)[0][must] / floors[must]) - 1e-7

        def slack_slopes(x: np.ndarray) -> np.ndarray:
            return at(x)[1][must] / at(x)[0][must, None]

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            return -weights @ at(x)[0], -weights @ at(x)[1]

        def penalized(x: np.ndarray, prices: np.ndarray, rho: float) -> tuple[float, np.ndarray]:
            (value, slope), pull = loss(x), np.maximum(prices - rho * (slack(x) - 1e-4), 0)
            return value + pull @ pull / (2 * rho), slope - pull @ slack_slopes(x)

        x = np.maximum(np.log(start[on]), lowest)
        settings = {"jac": True, "bounds": scipy.optimize.Bounds(lowest, 0)}
        with contextlib.suppress(_Spent):
            if len(x) <= _SLSQP_USERS:
                limits = {"type": "ineq", "fun": slack, "jac": slack_slopes}
                options = {"maxiter": 200, "ftol": 1e-9}
                x = scipy.optimize.minimize(
                    loss, x, method="SLSQP", constraints=limits, options=options, **settings
                ).x
            else:
                prices, steps = np.zeros(must.sum()), budget.effort * _WORK / self.model.size
                options = {"maxfun": int(np.clip(steps / _LAGRANGIAN_ROUNDS, 3, 150))}
                for rho in np.geomspace(3, 300, _LAGRANGIAN_ROUNDS):
                    x = scipy.optimize.minimize(
                        penalized, x, (prices, rho), "L-BFGS-B", options=options, **settings
                    ).x
                    prices = np.maximum(prices - rho * (slack(x) - 1e-4), 0)
        power[on] = np.exp(np.minimum(x, 0))
        power[~self.must & (power * self.alone < _FAINT)] = 0
        for _ in range(60):  # a solver may end just short of a floor
            if (self.model(power) >= self.floors).all() or budget.spent:
                break
            power = power * np.maximum(self.lack(power), 1)
            power /= max(power.max(), 1)
        self.offer(power)

    def starts(self, unfloored: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        assert self.best is not None
        quiet = np.maximum(self.best, 1e-2 / np.maximum(self.alone, 1))
        yield quiet
        yield np.maximum(unfloored, quiet / 100)
        for user in np.argsort(-self.weights * np.log1p(self.alone))[: _STARTS // 2]:
            yield np.where(np.arange(len(quiet)) == user, 1, quiet / 30)
        while True:
            yield 10 ** rng.uniform(-2, 0, len(quiet))

    def switch(self, unfloored: np.ndarray, budget: Budget) -> None:
        """Without power control. Whoever else sends only lowers the rates that have a floor."""
        may = np.flatnonzero(self.may)
        if len(may) <= _PATTERN_USERS:
            for pattern in itertools.product((0.0, 1.0), repeat=len(may)):
                power = 1.0 * self.must
                power[may] = pattern
                self.offer(power)
            return
        order = may[np.lexsort((-self.weights[may] * np.log1p(self.alone[may]), -unfloored[may]))]
        tries, failures = budget.effort * _WORK / self.model.size, 0
        for turn, user in enumerate(itertools.cycle(order)):
            if failures == len(order) or turn > tries or budget.spent:
                return
            assert self.best is not None
            power = self.best.copy()
            power[user] = 1 - power[user]
            failures = 0 if self.offer(power) else failures + 1


def _meet_floors(
    request: ChannelRequest, search: _FloorSearch, unfloored: np.ndarray, budget: Budget
) -> np.ndarray:
    if search.offer(unfloored):
        is_met = (search.model(unfloored) >= search.floors * (1 - _SHORTFALL)).all()
        return unfloored if is_met or search.best is None else search.best
    if not request.power_control:
        search.offer(1.0 * search.must)
    elif search.model.is_fixed:
        search.offer_least_powers()
    else:  # a time limit must not make floors look out of reach, where finding out is quick
        search.offer_balanced_powers(budget if search.model.size > 1e6 else budget.unstoppable())
    if search.best is None:
        return unfloored
    if request.power_control:
        count = math.ceil(budget.effort * min(_STARTS, _STARTS_TIMES_USERS / len(unfloored)))
        starts = search.starts(unfloored, request.stream(1))
        for start in starts if budget.timed else itertools.islice(starts, count):
            if budget.spent:
                break
            search.climb(start, budget)
    else:
        search.switch(unfloored, budget)
    return search.best


def meet_floors(
    request: ChannelRequest,
    floors: np.ndarray,
    gap: float,
    powers: np.ndarray,
    budget: Budget,
    may_add: bool = True,
) -> None:
    """Change the powers that miss a floor, in nats. Where none could meet them all, they stay."""

    def solve(index: int, share: Budget) -> None:
        may_send = (request.weights[index] > 0) | (floors[index] > 0)
        on = np.flatnonzero(may_send & (may_add | (powers[index] > 0)))
        if not floors[index].any() or np.delete(floors[index], on).any():
            return
        pairs = np.ix_(on, on)
        with np.errstate(all="ignore"):
            model = RateModel(
                request.snr_by_sample(index)[pairs], gap, bool(request.channel.fading)
            )
            terms = request.weights[index, on], floors[index, on], request.conflicts[index][pairs]
            powers[index, on] = _meet_floors(
                request, _FloorSearch(model, *terms), powers[index, on], share
            )

    budget.in_jobs(solve, np.ones(len(powers)), np.arange(len(powers)))
