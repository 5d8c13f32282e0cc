"""The sizes past which the package refuses, before it allocates anything large."""

from typing import TypeVar

Number = TypeVar("Number", int, float)

LIMITS = {
    "users": 10_000_000,
    "links": 100_000_000,
    "rank": 1024,
    "batch size": 1_000_000,
    "users in a batch": 50_000_000,
    "entries in a dense matrix": 2**30,
    "entries in the precoders": 2**28,
    "users in an exhaustive search": 16,
    "numbers in a gradient step": 2**28,
    "effort": 1_000_000,
    "users in a layout": 10_000,
    "pairs within reach in a layout": 10_000_000_000,
    "users in a channel": 5_000,
    "edges in a sparse channel": 40_000_000,
    "bands": 1024,
    "gains on all bands of a rate search": 40_000_000,
    "power levels": 1024,
    "samples in a channel": 1_000_000,
    "sampled gains": 2**27,
    "slots in a frame": 10_000,
    "streams in a network": 10_000,
    "wants in an index code": 4096,
    "receivers times messages": 2**26,
    "antennas": 1024,
    "bytes in a file": 2**31,
    "bytes of text other than an edge list": 2**28,
    "cells in a sheet": 2**25,
    "users and links in a Pajek file": 3_000_000,
}


def within_limit(name: str, value: Number) -> Number:
    if value > LIMITS[name]:
        raise ValueError(f"{name}: {value:,} is past the limit of {LIMITS[name]:,}")
    return value
