"""The heaviest set of users that shares one slot, exactly, by branch and bound.

A node has some users chosen, and the candidates that still fit beside them. It keeps what each of
those needs while the candidates are silent, and how much more for each unit that a candidate sends.
With power control the latter is a Schur complement of `I - coupling`. Of candidates that are
pairwise apart only one can join, which bounds the node.
"""

from typing import NamedTuple

import numpy as np

from ....._runtime.compiler import allocating, inlined, inner, kernel
from ....._runtime.intrinsics import is_set
from ...powers import FULL
from .fixed import Needs


class Tree(NamedTuple):
    """By depth. Rows are the chosen users and then the candidates, and so are columns."""

    users: np.ndarray  # (depths, rows)
    need: np.ndarray  # (depths, rows)
    coupling: np.ndarray  # (depths, rows, columns), of which only the candidates' columns count
    order: np.ndarray  # (depths, places): the candidates' rows; the last is tried first
    bound: np.ndarray  # (depths, places): on the weight of the candidates up to each place
    left: np.ndarray  # (depths,): places that are still to try
    weight: np.ndarray  # (depths,): of the chosen users
    worth: np.ndarray  # (users,): each one's weight


class Scratch(NamedTuple):
    apart: np.ndarray  # (rows, rows)
    unpaid: np.ndarray  # (rows,): weight that no clique has covered yet
    rows: np.ndarray  # (2, rows)


@inlined
def _pair_fits(need: np.ndarray, coupling: np.ndarray, i: int, j: int, power_control: bool) -> bool:
    if not power_control:
        return max(need[i] + coupling[i, j], need[j] + coupling[j, i]) <= FULL
    room = FULL * (1 - coupling[i, j] * coupling[j, i])
    return max(need[i] + coupling[i, j] * need[j], need[j] + coupling[j, i] * need[i]) <= room


@kernel
def pairs_apart(needs: Needs) -> np.ndarray:
    """`(users, users)`: which two cannot share a slot even if nobody else is in it."""
    users = len(needs.floor)
    apart = np.zeros((users, users), np.bool_)
    for i in range(users):
        for j in range(i):
            fits = _pair_fits(needs.floor, needs.coupling, i, j, needs.power_control)
            apart[i, j] = apart[j, i] = needs.conflicts[i, j] or not fits
    return apart


@inner
def _cover_by_cliques(needs: Needs, tree: Tree, scratch: Scratch, depth: int) -> None:
    """Order the candidates, and bound them. A clique pays each member what the lightest lacks."""
    users, end = tree.users[depth], depth + tree.left[depth]
    apart, unpaid, clique = scratch.apart, scratch.unpaid, scratch.rows[0]
    for i in range(depth, end):
        unpaid[i] = tree.worth[users[i]]
        for j in range(depth, i):
            fits = _pair_fits(tree.need[depth], tree.coupling[depth], i, j, needs.power_control)
            apart[i, j] = apart[j, i] = needs.conflicts[users[i], users[j]] or not fits
    total, place, first = 0.0, 0, depth
    while first < end:
        size, least = 0, unpaid[first]
        for row in range(first, end):
            member = 0
            while member < size and apart[row, clique[member]]:
                member += 1
            if member == size and unpaid[row] > 0:
                clique[size], size, least = row, size + 1, min(least, unpaid[row])
        total += least
        for row in clique[:size]:
            unpaid[row] -= least
            if unpaid[row] <= 0:
                tree.order[depth, place], tree.bound[depth, place] = row, total
                place += 1
        while first < end and unpaid[first] <= 0:
            first += 1


@inner
def _still_fits(needs: Needs, tree: Tree, depth: int, joining: int, row: int) -> bool:
    """Whether this candidate fits beside the chosen users and the one that joins them."""
    need, coupling = tree.need[depth], tree.coupling[depth]
    if needs.conflicts[tree.users[depth, joining], tree.users[depth, row]]:
        return False
    if not _pair_fits(need, coupling, joining, row, needs.power_control):
        return False
    power = other = 1.0
    if needs.power_control:
        pivot = 1 - coupling[joining, row] * coupling[row, joining]
        power = (need[row] + coupling[row, joining] * need[joining]) / pivot
        other = need[joining] + coupling[joining, row] * power
    for chosen in range(depth):
        if (
            not need[chosen] + coupling[chosen, row] * power + coupling[chosen, joining] * other
            <= FULL
        ):
            return False
    return True


@inner
def _descend(needs: Needs, tree: Tree, scratch: Scratch, depth: int, joining: int) -> None:
    """Make the node in which this candidate has joined, with those that are still to try."""
    rows, is_left, end = scratch.rows[0], scratch.rows[1], depth + 1
    for row in range(len(is_left)):
        rows[row], is_left[row] = row, 0
    for row in tree.order[depth, : tree.left[depth]]:
        is_left[row] = 1
    rows[depth] = joining
    for row in range(depth, len(is_left)):
        if is_left[row] and _still_fits(needs, tree, depth, joining, row):
            rows[end], end = row, end + 1
    need, coupling, below = tree.need[depth], tree.coupling[depth], tree.coupling[depth + 1]
    for new in range(end):
        row, echo, scale = rows[new], 0.0, 1.0
        heard = coupling[row, joining] * (row != joining)
        if needs.power_control:
            echo = heard
            scale = 1 / (1 - heard * coupling[joining, row]) if new > depth else 1.0
        sent = need[joining] if needs.power_control else 1.0
        tree.users[depth + 1, new] = tree.users[depth, row]
        tree.need[depth + 1, new] = scale * (need[row] + heard * sent)
        for column in range(depth + 1, end):
            old = rows[column]
            below[new, column] = scale * (coupling[row, old] + echo * coupling[joining, old])
    tree.left[depth + 1] = end - depth - 1
    tree.weight[depth + 1] = tree.weight[depth] + tree.worth[tree.users[depth, joining]]
    _cover_by_cliques(needs, tree, scratch, depth + 1)


@allocating
def _root(needs: Needs, weights: np.ndarray, candidates: np.ndarray) -> Tree:
    count = len(candidates)
    tree = Tree(
        np.empty((count + 1, count), np.int64),
        np.empty((count + 1, count)),
        np.empty((count + 1, count, count)),
        np.empty((count + 1, count), np.int64),
        np.empty((count + 1, count)),
        np.zeros(count + 1, np.int64),
        np.zeros(count + 1),
        weights,
    )
    tree.left[0] = count
    for row in range(count):
        tree.users[0, row], tree.need[0, row] = candidates[row], needs.floor[candidates[row]]
        for column in range(count):
            tree.coupling[0, row, column] = needs.coupling[candidates[row], candidates[column]]
    return tree


@kernel
def heaviest_sets(
    needs: Needs,
    weights: np.ndarray,
    candidates: np.ndarray,
    record: float,
    found: np.ndarray,
    work: float,
    stop: np.ndarray,
) -> tuple[int, float, float]:
    """Look for sets heavier than `record`, among candidates with weight that each fit alone.

    Each new record is written to the next row of `found`, going round. Returns how many there were,
    a bound on the weight of every set, and the work left. If any is left, the bound is the record.
    """
    count = len(candidates)
    tree, depth, records = _root(needs, weights, candidates), 0, 0
    scratch = Scratch(
        np.zeros((count, count), np.bool_), np.zeros(count), np.zeros((2, count), np.int64)
    )
    _cover_by_cliques(needs, tree, scratch, 0)
    unfinished = tree.bound[0, count - 1] if count else 0.0
    while depth >= 0:
        place = tree.left[depth] - 1
        if place < 0 or tree.weight[depth] + tree.bound[depth, place] <= record:
            depth -= 1
            continue
        if depth == 0:
            unfinished = tree.bound[0, place]
        if work <= 0 or is_set(stop):
            return records, max(record, unfinished), 0.0
        tree.left[depth] = place
        _descend(needs, tree, scratch, depth, tree.order[depth, place])
        depth += 1
        work -= count + (place + tree.left[depth]) * depth + 2 * tree.left[depth] ** 2
        if tree.left[depth] == 0 and tree.weight[depth] > record:
            record, row = tree.weight[depth], found[records % len(found)]
            for user in range(len(row)):
                row[user] = False
            for user in tree.users[depth, :depth]:
                row[user] = True
            records += 1
    return records, record, max(work, 1.0)
