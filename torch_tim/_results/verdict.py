"""The one rule for what a result may claim, given its objective and its bound."""

import enum
from typing import NamedTuple

import numpy as np

_EPSILON = float(np.finfo(float).eps)


class Sense(enum.Enum):
    """Each value is the name of the attribute that holds the bound."""

    MAXIMIZE = "upper_bound"
    MINIMIZE = "lower_bound"


class Verdict(NamedTuple):
    bound: np.ndarray  # equal to the objective where only rounding parts them
    verified: np.ndarray
    optimal: np.ndarray


def verdict(
    is_sound: np.ndarray, objective: np.ndarray, bound: np.ndarray, sense: Sense, users: int
) -> Verdict:
    """A scheme that beats its bound shows one of the two to be wrong, and is not verified."""
    if bound.dtype.kind == "f":  # the two may sum the same numbers in different orders
        rounding = 4 * _EPSILON * (users + 8) * abs(objective)
        bound = np.where(abs(bound - objective) <= rounding, objective, bound)
    is_within = objective <= bound if sense is Sense.MAXIMIZE else objective >= bound
    return Verdict(bound, is_sound & is_within, is_sound & (objective == bound))
