"""Whether to take a step, and the next radius, after Absil, Baker and Gallivan (2007)."""

import numpy as np

from .records import Numbers, Step, choose

# The usual shares of the promise. A step is taken above the first; the region shrinks below the
# second, and grows above the third.
ENOUGH, POOR, GOOD = 0.1, 0.25, 0.75


def is_double(rounding: float) -> bool:
    return rounding < 1e-10


def noise(loss: Numbers, rounding: float) -> Numbers:
    """A change of the loss that rounding explains. Short types have few digits to spare."""
    return (300 if is_double(rounding) else 20 if rounding < 1e-5 else 1) * rounding * np.abs(loss)


def judge(
    step: Step, gain: Numbers, slack: Numbers, radius: Numbers, shrunk: Numbers, max_radius: float
) -> tuple[Numbers, Numbers]:
    """Whether a step that gains `gain` is taken, and the next radius: `shrunk` after a poor one.

    Near a minimum the gain and the promise are both noise. The `slack` takes their ratio to 1.
    """
    ratio = choose(np.isfinite(gain), (gain + slack) / (step.promised + slack), 0.0)
    grown = choose(step.at_edge & (ratio > GOOD), np.minimum(2 * radius, max_radius), radius)
    return ratio > ENOUGH, choose(ratio >= POOR, grown, shrunk)
