"""A core: a few users that provably do not fit, and of which none can be spared from the proof."""

import numpy as np

from .._runtime.adjacency import Adjacency
from .._runtime.compiler import allocating, inner, kernel
from .._runtime.intrinsics import bit_count, lowest
from .matroid import refutes
from .neighbourhoods import fill_masks
from .subsets import Subsets, new_subsets, serves_at_rank_two

MOST_USERS = 16  # for the matroid search, which keeps an interval for each subset


@inner
def _without_easy(tables: Subsets, members: int, rank: int) -> int:
    rest = members
    while rest:
        user = lowest(rest)
        rest &= rest - 1
        links = bit_count(tables.hears[user] & members) + bit_count(tables.heard_by[user] & members)
        if links < rank:
            members = rest = members ^ 1 << user
    return members


@allocating
def _is_refuted(tables: Subsets, members: int, rank: int, sweeps: int, stop: np.ndarray) -> bool:
    size = bit_count(members)
    if size <= rank:
        return False
    if rank == 2:
        return not serves_at_rank_two(tables, members)
    work = sweeps * (size**2 << size)
    return refutes(tables.hears, members, rank, work, stop) or refutes(
        tables.heard_by, members, rank, work, stop
    )


@kernel
def find_core(
    hears: Adjacency, suspects: np.ndarray, rank: int, sweeps: int, stop: np.ndarray
) -> int:
    """A core among `suspects`, as a mask over them, or 0. The last are the first to be let go.

    There are at most `MOST_USERS`, or a word of them at rank 2. Each proof may take `sweeps`.
    """
    masks, empty = np.zeros((3, len(suspects)), np.int64), new_subsets(0)
    tables = Subsets(masks[0], masks[1], masks[2], *empty[3:])
    places = np.zeros(len(hears.indptr), np.int64)
    fill_masks(hears, suspects, places, tables.hears, tables.heard_by)
    members = _without_easy(tables, (1 << len(suspects)) - 1, rank)
    if not _is_refuted(tables, members, rank, sweeps, stop):
        return 0
    for user in range(len(suspects) - 1, -1, -1):
        fewer = _without_easy(tables, members & ~(1 << user), rank)
        if fewer != members and _is_refuted(tables, fewer, rank, sweeps, stop):
            members = fewer
    return members
