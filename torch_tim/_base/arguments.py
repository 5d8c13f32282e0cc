"""Checks of arguments, with errors that name the value."""

import math
import numbers
import operator
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .limits import within_limit

_WIDEST_DB = 300


def integer(name: str, value: Any, minimum: int = 0) -> int:
    try:
        if isinstance(value, bool):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}")
    return number


def finite(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):  # the usual case, which small calls feel
        return value
    is_scalar_array = getattr(value, "ndim", None) == 0
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) or is_scalar_array):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return float(value)


def decibels(name: str, value: Any) -> float:
    if abs(finite(name, value)) > _WIDEST_DB:
        raise ValueError(f"{name} must be within {_WIDEST_DB} dB of 0, got {value}")
    return float(value)


def levels_db(levels: Any) -> tuple[float, ...]:
    """The powers that a radio can set, rising and each once."""
    listed = levels.tolist() if hasattr(levels, "tolist") else levels
    listed = (
        list(listed) if isinstance(listed, Iterable) and not isinstance(listed, str) else [listed]
    )
    found = sorted({decibels("levels_db", level) for level in listed})
    if not found or found[-1] > 0:
        raise ValueError(f"levels_db must list at least one level, each at most 0 dB; got {found}")
    within_limit("power levels", len(found))
    return tuple(found)


def chance(name: str, value: Any) -> float:
    if not 0 < finite(name, value) < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, got {value}")
    return float(value)


def share(name: str, value: Any) -> float:
    if not 0 <= finite(name, value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, got {value}")
    return float(value)


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
    return value


def batch_shape(batch: int | tuple[int, ...] | None) -> tuple[int, ...]:
    """The leading axes that a `batch=` argument asks for."""
    if batch is None:
        return ()
    sizes = batch if isinstance(batch, tuple | list) else (batch,)
    return tuple(integer("batch", size) for size in sizes)


def common_batch(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the named batch shapes broadcast."""
    if len(distinct := set(shapes.values()) - {()}) <= 1:  # NumPy takes ten times as long
        return tuple(*distinct)
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {tuple(shape)}" for name, shape in shapes.items())
        raise ValueError(f"batch shapes do not match: {found}") from None
