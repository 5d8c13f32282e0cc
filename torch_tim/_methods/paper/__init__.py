"""Shi and Mishra's method and its two references. Start at `algorithm.py`."""
