"""The check that a critical point is no saddle.

Its gradient says nothing, so an inner solve starts from a made-up one: tiny, and with a part along
every direction. At a minimum the step stays tiny too. Where the curvature is negative, conjugate
gradients find such a direction and follow it to the edge of the region (Royer, O'Neill and Wright,
2020). If the loss then falls, the descent goes on. If not, a smaller region is tried.
"""

import numpy as np

from .acceptance import ENOUGH, noise
from .records import Numbers, Progress, Settings, Step, Trial, choose
from .termination import (
    AT_PRECISION,
    CHECK_SMALL,
    NO_AUDIT,
    RUNNING,
    SMALL_GRADIENT,
    gain_of,
    tolerance_of,
)

# The squared residual cannot fall this far while it has a usual part along negative curvature.
CHECK_FORCING = 1e-8
CHECK_PRODUCTS = 500  # at most, so that the check of a large problem costs about one step
_SHRINKING = 8


def probe(index: Numbers) -> Numbers:
    """The made-up gradient's direction. It has no symmetry, and no frequency of its own."""
    return np.cos(2.4 * index * index + 0.7)


def probe_norm(progress: Progress, settings: Settings) -> Numbers:
    """The norm of a gradient that would pass for zero."""
    unseen = noise(progress.loss, settings.rounding) / progress.radius
    return np.maximum(np.maximum(tolerance_of(progress.first_norm, settings), unseen), 1e-30)


def after_check(
    progress: Progress, step: Step, trial: Trial, settings: Settings
) -> tuple[Numbers, Progress]:
    """Whether the check's step is taken, and the state after it."""
    rounding, gain = settings.rounding, gain_of(progress, trial)
    slack, by_gradient = (
        noise(progress.loss, rounding),
        probe_norm(progress, settings) * step.length,
    )
    by_curvature = step.promised - step.slope
    curvature_error = 100 * rounding * step.stiffness * step.length**2
    bends = by_curvature > 2 * by_gradient + slack + curvature_error
    leaves = bends & (gain > slack + ENOUGH * by_curvature)
    # Where the curvature is zero too, only the loss itself can show a way down.
    leaves |= step.at_edge & (gain > by_gradient + slack + noise(progress.first_loss, rounding))
    retries = bends & (step.length > rounding * settings.first_radius)

    verdict = choose(progress.audit == CHECK_SMALL, SMALL_GRADIENT, AT_PRECISION)
    # The default tolerance follows the first gradient, which may have been zero.
    first_norm = np.maximum(progress.first_norm, choose(leaves, gain / step.length, 0.0))
    return leaves, Progress(
        choose(leaves | retries, RUNNING, verdict),
        choose(retries & ~leaves, step.length / _SHRINKING, progress.radius),
        choose(leaves, trial.loss, progress.loss),
        progress.gradient_norm,
        first_norm,
        progress.first_loss,
        choose(leaves, NO_AUDIT, progress.audit),
    )
