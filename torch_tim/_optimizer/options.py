"""The options that the optimizer and `minimize` share."""

import math
from typing import Any, NamedTuple

from .._base import arguments
from .acceptance import is_double
from .records import Settings


class Options(NamedTuple):
    tolerance: float | None
    max_radius: float | None
    max_inner_iterations: int | None

    @classmethod
    def checked(cls, tolerance: Any, max_radius: Any, limit: Any) -> "Options":
        return cls(
            None if tolerance is None else arguments.non_negative("tolerance", tolerance),
            None if max_radius is None else arguments.positive("max_radius", max_radius),
            None if limit is None else arguments.integer("max_inner_iterations", limit, 1),
        )

    def for_problem(self, dimension: int, rounding: float) -> tuple[Settings, int]:
        """The settings and the cap on inner iterations, with their defaults filled in."""
        settings = Settings(
            rounding,
            math.nan if self.tolerance is None else self.tolerance,
            (self.max_radius or math.sqrt(dimension)) / 8,
            self.max_radius or (1e100 if is_double(rounding) else 1e30),  # squares must stay finite
        )
        return settings, self.max_inner_iterations or dimension


def check_path(fused: Any, preconditioner: Any) -> None:
    if fused is not None and not isinstance(fused, bool):
        raise TypeError(f"fused must be None, True or False, got {fused!r}")
    if preconditioner is not None and not callable(preconditioner):
        raise TypeError(f"preconditioner must be a function, got {preconditioner!r}")
    if fused and preconditioner is not None:
        raise ValueError("fused=True, but kernels cannot call a preconditioner")
