"""Rivals that the benchmark times."""
