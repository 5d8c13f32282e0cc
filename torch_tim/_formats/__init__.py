"""Readers of the files in which people keep networks."""
