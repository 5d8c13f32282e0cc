"""Weights that are whole multiples of one step, to which a bound on their sum can be rounded."""

import math
from fractions import Fraction

import numpy as np

_ROUNDING = 1e-15  # of a weight: what a caller's scaling, and ours, may have cost it
_MOST_STEPS = 10**6  # in one weight; finer steps would be lost in the rounding of a bound


def common_step(weights: np.ndarray) -> float:
    """The largest weight of which all are whole multiples, or 0 if there is none."""
    ratios, divisions = weights / weights.min(), 1
    while ratios.max() * divisions <= _MOST_STEPS:
        multiples = ratios * divisions
        strays = multiples[abs(multiples - multiples.round()) > _ROUNDING * multiples]
        if not len(strays):
            return float(weights.min()) / divisions
        finer = Fraction(strays[0]).limit_denominator(_MOST_STEPS).denominator
        if finer == 1:
            break
        divisions *= finer
    return 0.0


def rounded_down(bound: float, step: float) -> float:
    return math.floor(bound / step * (1 + 1e-12) + 1e-9) * step if step else bound
