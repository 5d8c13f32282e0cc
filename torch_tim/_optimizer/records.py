"""What the step, its acceptance and the decision to stop tell each other.

Every field holds a number for one problem, in kernels, or a NumPy array with one for each problem,
on the general path. Rules are written without branches, so that the same code serves both.
"""

from typing import Any, NamedTuple

import numpy as np

Numbers = Any


def choose(condition: Numbers, value: Numbers, other: Numbers) -> Numbers:
    return np.where(condition, value, other)


class Settings(NamedTuple):
    rounding: float  # the machine epsilon of the parameters and the loss
    tolerance: float  # on the gradient's norm; NaN asks for the default
    first_radius: float
    max_radius: float


class Progress(NamedTuple):
    """The optimizer's state. All are floats, as `load_state_dict` would cast them."""

    status: Numbers
    radius: Numbers
    loss: Numbers
    gradient_norm: Numbers
    first_norm: Numbers
    first_loss: Numbers
    audit: Numbers  # a phase of `termination`


class Step(NamedTuple):
    """What an inner solve says of its step."""

    promised: Numbers  # the decrease in the quadratic model
    slope: Numbers  # the decrease by the gradient alone
    length: Numbers  # in the norm of the trust region
    at_edge: Numbers
    solved: Numbers  # it is inside the region, and the residual is as small as was asked
    stiffness: Numbers  # the largest curvature that was met


class Trial(NamedTuple):
    """What came of trying a step."""

    loss: Numbers
    negligible: Numbers  # most of its slope is in numbers that it moves by mere rounding error
    reach: Numbers  # the size of the point, in the norm of the trust region
    # Only for an audit: the change of the model's loss from rounding the point, by order.
    first_order_error: Numbers
    second_order_error: Numbers
    slope_error: Numbers  # and what the gradient's own rounding error adds to the step's slope
