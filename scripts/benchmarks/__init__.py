"""The sections of `benchmark.py`. Each takes `quick`, and prints a table."""
