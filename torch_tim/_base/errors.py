"""Errors that no built-in one describes."""


class KernelsDisabled(RuntimeError):
    """A compiled kernel was called, and Numba's compiler is switched off."""
