"""Powers for the largest weighted sum rate, for a flat batch."""

import numpy as np

from ...._base.budget import Budget
from ...._networks.base_channel import moves
from ...._requests.channel_request import ChannelRequest
from ...._requests.solutions import ChannelSolution
from .kernels.expected_rate import improve_powers
from .kernels.power import best_powers
from .rate_model import fading_points

_KICKS_A_USER = 10  # at effort 1; ten times as many add about a tenth of a percent
_SECONDS_A_PAIR = 4e-8  # roughly, of one descent
_WORK = 2e9  # multiplications at effort 1, about a second, for improving by the true rate


def _at_full_scale(powers: np.ndarray) -> np.ndarray:
    """Raising all powers together raises every SINR."""
    return powers / np.maximum(powers.max(1, keepdims=True, initial=0), 1e-300)


def _improve(
    request: ChannelRequest, weights: np.ndarray, gap: float, powers: np.ndarray, budget: Budget
) -> None:
    """By the true rate, where the search had only the mean gains, and against the plain rivals."""
    channel, (networks, users) = request.channel, weights.shape
    powers[...], work = _at_full_scale(powers), _WORK * budget.effort

    def improve(first: int, last: int) -> None:
        chosen = slice(first, last)
        if channel.samples is None:
            snr = request.snr[chosen, :, :, None]
        else:
            snr = np.stack([request.snr_by_sample(index) for index in range(first, last)])
        points = fading_points(snr, gap, bool(channel.fading))
        problem = snr, weights[chosen], request.conflicts[chosen], gap, points
        improve_powers(*problem, request.power_control, powers[chosen], work, budget.stop)

    if moves(channel):  # each on its own, as its points must not depend on the others
        budget.in_jobs(lambda i, _: improve(i, i + 1), np.ones(networks), np.arange(networks))
    else:
        budget.in_chunks(improve, networks, _SECONDS_A_PAIR * users**2)


def sum_rate_powers(
    request: ChannelRequest, gap: float, budget: Budget, starts: np.ndarray | None = None
) -> ChannelSolution:
    """`starts` is `(networks, any, K)`: allowed powers that were good under other weights."""
    snr, (networks, users) = request.snr, request.weights.shape
    warm = np.zeros((networks, 0, users)) if starts is None else starts
    own = snr.diagonal(0, 1, 2)
    weights = np.where(own > 0, request.weights, 0)
    weights = weights / np.maximum(weights.max(1, keepdims=True, initial=0), 1e-300)
    # Those who would gain most alone choose first.
    worth = np.where(weights > 0, weights * np.log1p(own / gap), -1)
    order, powers = np.argsort(-worth, axis=1, kind="stable"), np.zeros((networks, users))
    seed = request.stream(0).integers(2**63, dtype=np.uint64)

    def solve(chosen: slice, kicks: float, stop: np.ndarray) -> None:
        inputs = snr[chosen], request.conflicts[chosen], weights[chosen], order[chosen]
        settings = gap, request.power_control, kicks, seed
        best_powers(*inputs, warm[chosen], *settings, powers[chosen], stop)

    kicks = _KICKS_A_USER * budget.effort
    if budget.timed:
        each = np.arange(networks)
        budget.in_jobs(
            lambda i, share: solve(slice(i, i + 1), 1e12, share.stop), each * 0 + 1, each
        )
    else:
        seconds = _SECONDS_A_PAIR * (1 + kicks * users) * max(users, 1) ** 2
        budget.in_chunks(lambda *span: solve(slice(*span), kicks, budget.stop), networks, seconds)
    if users:
        _improve(request, weights, gap, powers, budget.unstoppable() if budget.timed else budget)
    return ChannelSolution.in_one_use(_at_full_scale(powers))
