"""Slots on samples of the gains. Each user may miss its target in a few of them.

In the stand-in each need is its own quantile. That is about right, but not sure, since quantiles do
not add up.
"""

from functools import cached_property

import numpy as np

from ...._networks.base_channel import allowed_misses
from ...._requests.channel_request import TargetRequest
from .fixed import FixedGains
from .kernels.fixed import Needs
from .kernels.outage import MovingNeeds
from .model import LENIENCE, scaled
from .moving import MovingGains

_NEVER = 1e30  # the power needed in a sample in which a user's own signal is not heard


def _of_the_least(needs: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest and the mean of the `kept` least needs, along the last axis."""
    least = np.partition(needs, kept - 1)[..., :kept]
    return least[..., -1].copy(), least.mean(-1)


class SampledGains(MovingGains):
    def __init__(self, request: TargetRequest, index: int, outage: float) -> None:
        # The SNRs, `(K, K, S)`, become the couplings in place, as they may take a gigabyte.
        coupling, targets = request.snr_by_sample(index), request.targets(index)
        own = np.arange(len(targets))
        floor = targets[:, None] / np.maximum(coupling[own, own], targets[:, None] / _NEVER)
        coupling *= floor[:, None]
        coupling[own, own] = 0
        misses = allowed_misses(outage, floor.shape[1])
        kept = floor.shape[1] - misses
        alone, mean_floor = _of_the_least(floor, kept)
        quantile, mean_coupling = np.stack([_of_the_least(row, kept) for row in coupling], 1)
        snr = quantile / alone[:, None]  # the gains on which these quantiles are the needs
        np.fill_diagonal(snr, targets / alone)
        fixed = FixedGains(request, index, snr)
        pairs = np.ix_(fixed.users, fixed.users)
        if len(fixed.users) < len(targets):
            coupling, floor = coupling[pairs], floor[fixed.users]
        self._means = mean_coupling[pairs], mean_floor[fixed.users]
        terms = fixed.floor, fixed.conflicts, misses, 0.0, request.power_control
        super().__init__(fixed, MovingNeeds(coupling, floor, *terms, request.steps))
        self.is_stand_in_sure = False

    @cached_property
    def relaxation(self) -> Needs:
        """A user's power meets its need in all samples that it keeps, and so meets their mean.

        Whichever samples those are, each term of that mean is at least the mean of as many of its
        least values. Each quantile also holds alone, which sets further pairs apart.
        """
        usual = scaled(self.stand_in.test, LENIENCE)
        pushed = usual.coupling * (usual.floor if usual.power_control else 1)
        apart = (
            usual.conflicts
            | (pushed > 1)
            | (pushed.T > 1)
            | (usual.coupling * usual.coupling.T > 1)
        )
        coupling, floor = self._means
        return scaled(
            Needs(np.where(apart, 0, coupling), floor, apart, usual.power_control), LENIENCE
        )
