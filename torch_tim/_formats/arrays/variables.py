"""Which of a file's arrays is the network, and along which axis it stacks its matrices."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from ..options import Options
from ..parsed import Matrix, Notes, pick

LABELS = ("labels", "names")  # variables that name the users
Shape = tuple[int, ...]
_ASK_FOR_AXIS = 'pass stack_axis="first" or stack_axis="last" (--stack-axis)'
_CLEAR_LEAD = 0.3  # by which the other axis must have the more distinct diagonals
_SAMPLED_ENTRIES = 2**22  # of a large stack, for that comparison


def _could_be_network(shape: Shape) -> bool:
    """A square matrix or a stack of them. A scalar beside one is a setting, not a network."""
    return len(shape) >= 2 and any(a == b and a > 1 for a, b in (shape[:2], shape[-2:]))


def _stack_axis(shape: Shape, usual: str, options: Options) -> str:
    """Where the shape allows both, the `usual` one: last for MATLAB, and first for NumPy."""
    if options.stack_axis:
        return options.stack_axis
    if shape[0] != shape[1]:
        return "first"
    return usual if shape[-1] == shape[-2] else "last"


def check_header(shape: Shape, usual_axis: str, options: Options) -> None:
    if _could_be_network(shape):
        is_last = _stack_axis(shape, usual_axis, options) == "last"
        options.check_size(shape[2:] + shape[:1] if is_last else shape[:-1])


def pick_matrix(
    shapes: dict[str, Shape], variables: Collection[str], options: Options, notes: Notes
) -> str:
    """Among the numeric `shapes` of these variables. A lone one need not look square."""
    square = [name for name, shape in shapes.items() if _could_be_network(shape)]
    name = pick(square if len(variables) > 1 else shapes, "variable", options, notes)
    notes.unused("variable", [x for x in variables if x not in (name, *LABELS)])
    return name


def _distinctness(stack: np.ndarray) -> float:
    """How far diagonals stand out from the rest, upward or downward, from 0 to 1.

    Own gains are the strongest, own losses the least, and in a mask all are alike.
    """
    users = stack.shape[-1]
    stack = stack.reshape(-1, users, users)[: max(_SAMPLED_ENTRIES // users**2, 1)]
    stack = np.fmax(abs(stack) if stack.dtype.kind == "c" else stack, -np.inf, dtype=float)
    own = stack.diagonal(0, 1, 2)[..., None]
    if (own == own.flat[0]).all():
        return 1.0
    return abs(int((own > stack).sum()) - int((own < stack).sum())) / (own.size * (users - 1))


def _batch_first(array: Any, usual_axis: str, options: Options, notes: Notes) -> Any:
    axis = _stack_axis(array.shape, usual_axis, options)
    notes.append(f"a stack along the {axis} axis")
    stacks = {"first": array, "last": np.moveaxis(array, (0, 1), (-2, -1))}
    is_unclear = all(x.shape[-1] == x.shape[-2] for x in stacks.values()) and array.size > 1
    if is_unclear and not options.stack_axis and array.dtype.kind in "biufc":
        other = "first" if axis == "last" else "last"
        doubt = f"an array of shape {array.shape} could stack its networks along either axis"
        if _distinctness(stacks[other]) > _distinctness(stacks[axis]) + _CLEAR_LEAD:
            cause = f"its format uses the {axis}, but its diagonals point to the {other}"
            raise ValueError(f"{doubt}: {cause}; {_ASK_FOR_AXIS}")
        warnings.warn(f"{doubt}, and the {axis} is taken; {_ASK_FOR_AXIS}", stacklevel=1)
    return stacks[axis]


def as_matrix(
    array: Any,
    usual_axis: str,
    options: Options,
    notes: Notes,
    *,
    labels: list[Any] | None = None,
    variable: str | None = None,
) -> Matrix:
    if array.ndim > 2:
        array = _batch_first(array, usual_axis, options, notes)
    if labels is not None and array.shape[-1:] != (len(labels),):
        notes.append(f"its {len(labels)} labels do not fit, and are left unused")
        labels = None
    return Matrix(values=array, labels=labels, variable=variable, notes=notes)
