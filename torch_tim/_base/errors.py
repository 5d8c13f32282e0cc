"""Errors that no built-in one describes."""


class KernelsDisabled(RuntimeError):
    """A compiled kernel was called, and Numba's compiler is switched off."""


class BoundConflict(RuntimeWarning):
    """A scheme was found above a bound that was thought proved. This is a fault of the package."""
