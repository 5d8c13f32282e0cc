"""The search on small parts: solve or refute every subset that is heavier than the best."""

import math

import numpy as np

from ...._bounds.matroid import refutes
from ...._bounds.subsets import Subsets, fill_tables, heaviest, new_subsets, serves_at_rank_two
from ...._optimizer.kernels.operations import POINT
from ...._requests.reductions import Parts
from ...._runtime.compiler import allocating, inner, kernel
from ...._runtime.draws import shake
from ...._runtime.entries import add_entry, begin_entries
from ...._runtime.intrinsics import bit_count, is_set, lowest
from ...._runtime.linear_algebra import clear, combine
from .alignment import Alignment, exact_gain, finish, new_alignment, relax

_REFUTED = 255
_WORK_A_ROUND = 20_000  # Hessian products; more settle harder parts, and slow the hopeless ones
# The floors and pulls of an attempt. Most pull the gains toward 1. Every third first lets go of
# them, for the sets that have only schemes with small gains.
_PULLED, _LOOSE = ((1.0, 0.1), (1.0, 0.01)), ((0.6, 0.1), (0.35, 0.1))
_ITERATIONS = 15  # for each of those; a fresh start pays better than more
_REFUTING_ATTEMPTS = (0, 3, 8)  # after which a proof is sought, as failure makes one likelier
_FIRST_PROOF_STEPS, _STEPS_A_PRODUCT = 300_000, 1000  # the steps double with each attempt
_FAIR_GAIN, _ATTEMPTS_FOR_GAIN = 0.75, 5  # higher values buy SNR with time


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
    if attempt % 3 == 2:
        for floor, pull in _LOOSE:
            work += relax(model, floor, pull, _ITERATIONS, stop)
        work += finish(model, min_gain, stop)
        gain = exact_gain(model)
        combine(kept, 1.0, point, 0.0, point, len(kept))
        if not gain:
            return gain, work
    for floor, pull in _PULLED:
        work += relax(model, floor, pull, _ITERATIONS, stop)
    work += finish(model, min_gain, stop)
    if exact_gain(model) > gain:
        gain = exact_gain(model)
        combine(kept, 1.0, point, 0.0, point, len(kept))
    return gain, work


@allocating
def _refute(tables: Subsets, members: int, rank: int, attempt: int, stop: np.ndarray) -> int:
    """Look for a proof in the precoders, then in the decoders; harder with each failed attempt.

    Marks the subset if one is found. Returns the work, in the units of the solves.
    """
    steps, size = _FIRST_PROOF_STEPS << attempt, bit_count(members)
    for links in (tables.hears, tables.heard_by):
        if refutes(links, members, rank, steps, stop):
            tables.needed[members] = _REFUTED
            return 0
    return max(steps, size**2 << size) // _STEPS_A_PRODUCT


@inner
def _write(scheme: np.ndarray, ids: np.ndarray, members: int, vectors: np.ndarray) -> None:
    for user in range(len(ids)):
        for side in range(2):
            row = side * bit_count(members) + bit_count(members & ((1 << user) - 1))
            for k in range(scheme.shape[2]):
                scheme[side, ids[user], k] = vectors[row, k] if members >> user & 1 else 0.0


@inner
def _worth_retrying(solved: int, gain: float, attempt: int) -> bool:
    """Once nothing heavier is left, a few more starts may still raise a poor gain."""
    return solved != 0 and gain < _FAIR_GAIN and attempt < _ATTEMPTS_FOR_GAIN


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
            while work < _WORK_A_ROUND * rounds and not is_set(stop):
                members = heaviest(tables, open_sets, users, rank)
                if tables.weight[members] <= floor:
                    if not _worth_retrying(best, best_gain, attempt):
                        break
                    members = best
                open_sets[members] = _REFUTED
                _pose(model, tables, members)
                clear(point, len(point))
                in_plane = rank == 2 and attempt == 0
                if in_plane:
                    _start_in_plane(point, tables, members)
                shake(state, point, 2 * bit_count(members), rank, 0.01 if in_plane else 1.0)
                gain, spent = _attempt(model, attempt, min_gain, kept, stop)
                work += spent
                if gain >= min_gain and (members != best or gain > best_gain):
                    best, best_gain = members, gain
                    floor = achieved[part] = tables.weight[members]
                    _write(scheme, parts.users[first:last], members, kept)
                if members == best:
                    break
                if attempt in _REFUTING_ATTEMPTS and not gain:
                    work += _refute(tables, members, rank, attempt, stop)
                    bounds[part] = tables.weight[heaviest(tables, tables.needed, users, rank)]
            settled = bounds[part] <= floor and not _worth_retrying(best, best_gain, attempt + 1)
            if settled or work >= _WORK_A_ROUND * rounds or is_set(stop):
                break
