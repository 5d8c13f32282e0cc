"""Proofs that no scheme, over any field, does better. Start at `upper.py`."""
