"""Numba kernels. They take NumPy arrays whose indices the caller has validated."""
