"""Powers for the largest least SINR in one channel use."""

from dataclasses import replace

import numpy as np

from ...._base.budget import Budget
from ...._requests.channel_request import ChannelRequest
from ...._requests.solutions import ChannelSolution
from ..powers import powers_for

_PRECISION = 1 + 1e-11
_MOST_ROUNDS = 80


def _balanced(snr: np.ndarray, budget: Budget) -> tuple[np.ndarray, float]:
    """The powers, by bisection on a common target, and a bound on the least SINR at any.

    At any powers of which the largest is full, the answer lies between the least SINR and the
    largest. That mostly narrows the interval far more than by half.
    """
    own = snr.diagonal()
    cross, noise = (snr - np.diag(own)) / own[:, None], 1 / own

    def sinr(power: np.ndarray) -> np.ndarray:
        return power / (noise + cross @ power)

    best = np.ones(len(own))
    low, high = sinr(best).min(), min(sinr(best).max(), own.min())
    for _ in range(_MOST_ROUNDS):
        if high <= low * _PRECISION or budget.spent:
            break
        target = np.sqrt(low) * np.sqrt(high)
        power = powers_for(target * cross, target * noise)
        is_positive = (power > 0).all() and np.isfinite(power).all()
        low, high = (target, high) if is_positive and power.max() <= 1 else (low, target)
        if is_positive:
            power /= power.max()
            low, high = max(low, sinr(power).min()), min(high, sinr(power).max())
            best = max(best, power, key=lambda x: sinr(x).min())
    return best, high


def min_sinr_powers(request: ChannelRequest, budget: Budget) -> ChannelSolution:
    """Users whose own signal is not heard stay silent."""
    power, bounds = np.zeros(request.weights.shape), np.zeros(request.networks)

    def solve(index: int, share: Budget) -> None:
        on = np.flatnonzero((request.weights[index] > 0) & (request.snr[index].diagonal() > 0))
        if len(on):
            with np.errstate(all="ignore"):
                power[index, on], bounds[index] = _balanced(
                    request.snr[index][np.ix_(on, on)], share
                )

    budget.in_jobs(solve, np.ones(len(power)), np.arange(len(power)))
    return replace(ChannelSolution.in_one_use(power[:, None]), upper_bound=bounds)
