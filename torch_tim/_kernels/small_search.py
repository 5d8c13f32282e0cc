"""The search on small parts: solve or refute every subset that is heavier than the best."""

import math

import numpy as np

from .alignment import Alignment, exact_gain, finish, new_alignment, relax
from .compiler import allocating, inner, kernel
from .draws import shake
from .entries import add_entry, begin_entries
from .intrinsics import bit_count, is_set, lowest
from .matroid import refutes
from .reductions import Parts
from .rows import clear, combine
from .subsets import Subsets, fill_tables, heaviest, new_subsets, serves_at_rank_two
from .trust_region import POINT

_REFUTED = 255


@inner
def _pose(model: Alignment, tables: Subsets, members: int) -> None:
    size, receivers = bit_count(members), members
    begin_entries(model.entries, size)
    for row in range(size):
        heard = tables.hears[lowest(receivers)] & members
        receivers &= receivers - 1
        while heard:
            add_entry(model.entries, row, size + bit_count(members & ((heard & -heard) - 1)))
            heard &= heard - 1


@inner
def _start_in_plane(point: np.ndarray, tables: Subsets, members: int) -> None:
    """The scheme of `serves_at_rank_two`, with the merged sets at equal angles."""
    serves_at_rank_two(tables, members)
    size, leaders, rest = bit_count(members), 0, members
    while rest:
        leaders |= 1 << lowest(tables.aligned[lowest(rest)])
        rest &= rest - 1
    spacing, rest = math.pi / bit_count(leaders), members
    for row in range(size):
        user = lowest(rest)
        rest &= rest - 1
        angle = spacing * bit_count(leaders & ((1 << lowest(tables.aligned[user])) - 1))
        point[size + row, 0], point[size + row, 1] = math.cos(angle), math.sin(angle)
        if tables.hears[user] & members:
            leader = lowest(tables.aligned[lowest(tables.hears[user] & members)])
            angle = spacing * bit_count(leaders & ((1 << leader) - 1)) + math.pi / 2
        point[row, 0], point[row, 1] = math.cos(angle), math.sin(angle)


@inner
def _attempt(
    model: Alignment, attempt: int, min_gain: float, kept: np.ndarray, stop: np.ndarray
) -> tuple[float, int]:
    """Solve from vectors[POINT] into `kept`. Return the worst gain, 0 on failure, and the work."""
    point, gain, work = model.vectors[POINT], 0.0, 0
    # Most attempts pull the gains toward 1. Every third lets go of them, for the sets that have
    # only schemes with small gains.
    if attempt % 3 == 2:
        work += relax(model, 0.6, 0.1, 15, stop) + relax(model, 0.35, 0.1, 15, stop)
        work += finish(model, min_gain, stop)
        gain = exact_gain(model)
        combine(kept, 1.0, point, 0.0, point, len(kept))
        if not gain:
            return gain, work
    work += relax(model, 1.0, 0.1, 15, stop) + relax(model, 1.0, 0.01, 15, stop)
    work += finish(model, min_gain, stop)
    if exact_gain(model) > gain:
        gain = exact_gain(model)
        combine(kept, 1.0, point, 0.0, point, len(kept))
    return gain, work


@allocating
def _refute(tables: Subsets, members: int, rank: int, attempt: int) -> bool:
    """Look for a proof in the precoders, then in the decoders; harder with each failed attempt."""
    work = 300_000 << min(attempt, 8)
    return refutes(tables.hears, members, rank, work) or refutes(
        tables.heard_by, members, rank, work
    )


@kernel
def search_subsets(
    parts: Parts,
    chosen: np.ndarray,
    min_gain: float,
    everyone: bool,
    rounds: int,
    seed: np.uint64,
    scheme: np.ndarray,
    achieved: np.ndarray,
    bounds: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Improve on `achieved` for each chosen part. With `everyone`, only the whole part counts."""
    rank, state = scheme.shape[2], np.zeros(1, np.uint64)
    for part in chosen:
        first, last = parts.starts[part], parts.starts[part + 1]
        users, indptr = last - first, parts.indptr[first : last + 1]
        tables, open_sets = new_subsets(users), np.zeros(1 << users, np.uint8)
        fill_tables(tables, indptr, parts.heard, parts.weights[first:last], False)
        model = new_alignment(users, indptr[-1] - indptr[0], rank)
        point = model.vectors[POINT]
        kept = np.zeros(point.shape)
        floor = max(achieved[part], tables.weight[-1] * (1 - 1e-9) if everyone else 0.0)
        best, best_gain, work, state[0] = 0, 0.0, 0, seed
        for attempt in range(rounds):
            for members in range(1 << users):
                open_sets[members] = tables.needed[members]
            while work < 20_000 * rounds and not is_set(stop):
                members = heaviest(tables, open_sets, users, rank)
                if tables.weight[members] <= floor:
                    # Nothing heavier is left. A few more starts may still raise a poor gain.
                    if not best or best_gain > 0.75 or attempt > 4:
                        break
                    members = best
                open_sets[members] = _REFUTED
                size = bit_count(members)
                _pose(model, tables, members)
                clear(point, len(point))
                if rank == 2 and attempt == 0:
                    _start_in_plane(point, tables, members)
                shake(state, point, 2 * size, rank, 0.01 if rank == 2 and attempt == 0 else 1.0)
                gain, spent = _attempt(model, attempt, min_gain, kept, stop)
                work += spent
                if gain >= min_gain and (members != best or gain > best_gain):
                    best, best_gain = members, gain
                    floor = achieved[part] = tables.weight[members]
                    for user in range(users):
                        row = bit_count(members & ((1 << user) - 1))
                        for side in range(2):
                            for k in range(rank):
                                value = kept[side * size + row, k] if members >> user & 1 else 0.0
                                scheme[side, parts.users[first + user], k] = value
                if members == best:
                    break
                if attempt in (0, 3, 8) and not gain and _refute(tables, members, rank, attempt):
                    tables.needed[members] = _REFUTED
                    bounds[part] = tables.weight[heaviest(tables, tables.needed, users, rank)]
            settled = bounds[part] <= floor and (not best or best_gain > 0.75 or attempt >= 4)
            if settled or is_set(stop):
                break
