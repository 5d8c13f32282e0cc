"""Colouring a very large part on all threads, by a heat bath that lets neighbours clash at a price.

A user reads its neighbours' colours, a byte each, and writes only its own. So a million users stay
in the cache, and links are read in order. Users are sorted into groups with no link inside. Within
a group the order of updates cannot matter, and neither can the number of threads.
"""

from typing import NamedTuple

import numpy as np

from ...._runtime.adjacency import Adjacency
from ...._runtime.compiler import inlined, kernel
from ...._runtime.draws import below
from ...._runtime.intrinsics import LANES, fma, is_set, load, splat, store
from ...._runtime.memory import prefetch
from ...._runtime.teamwork import await_ended, end_ticket, take_ticket

# How many links ahead colours, and links themselves, are fetched. `neighbours` has this padding.
AHEAD, _LINKS_AHEAD = 64, 512
_TICKET_STRIDE = np.uint64(0xD1342543DE82EF95)  # any odd number far from the draws' own stride


class Bath(NamedTuple):
    """Users are in their sorted order. The colour `rank` means not admitted."""

    indptr: np.ndarray  # unsigned, as are all indices here, which spares a test for negative ones
    neighbours: np.ndarray
    prices: np.ndarray  # of each clash: the lighter weight. Empty if all weights are 1.
    weights: np.ndarray
    chunks: np.ndarray  # where each chunk of users starts, and the end
    waits: np.ndarray  # for each chunk, the first of its group
    colors: np.ndarray


@kernel
def renumbered(
    links: Adjacency, order: np.ndarray, places: np.ndarray, indptr: np.ndarray, out: np.ndarray
) -> None:
    for place, user in enumerate(order):
        at, soon = np.int64(indptr[place]), order[min(place + 8, len(order) - 1)]
        prefetch(links.others, links.indptr[soon])
        for link in range(links.indptr[user], links.indptr[user + 1]):
            out[at] = places[links.others[link]]
            at += 1


@inlined
def _choose(
    bath: Bath, user: int, charges: np.ndarray, noise: np.ndarray, at: int, costs: np.ndarray
) -> int:
    """The colour of least cost plus Gumbel noise, which is a draw from the Boltzmann weights."""
    rank, first, last = len(charges) - 1, bath.indptr[user], bath.indptr[user + 1]
    prefetch(bath.neighbours, last + _LINKS_AHEAD)
    for column in range(0, charges.shape[1], LANES):
        total = load(noise, 0, at + column)
        if len(bath.prices):
            for link in range(first, last):
                prefetch(bath.colors, bath.neighbours[link + np.uint32(AHEAD)])
                charge = load(charges, bath.colors[bath.neighbours[link]], column)
                total = fma(splat(np.float64(bath.prices[link])), charge, total)
        else:
            for link in range(first, last):
                prefetch(bath.colors, bath.neighbours[link + np.uint32(AHEAD)])
                total = fma(
                    splat(1.0), load(charges, bath.colors[bath.neighbours[link]], column), total
                )
        store(costs, 0, column, total)
    best, least = rank, bath.weights[user] + noise[0, at + charges.shape[1]]
    for color in range(rank):
        best, least = color if costs[0, color] < least else best, min(least, costs[0, color])
    return best


@kernel
def bathe(
    bath: Bath,
    charges: np.ndarray,
    noise: np.ndarray,
    sweeps: int,
    seed: np.uint64,
    tickets: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Each thread calls this. `charges[c]` is what a neighbour of colour c adds to each colour."""
    count, choices = len(bath.waits), noise.shape[1] - charges.shape[1]
    state, costs = np.zeros(1, np.uint64), np.zeros((1, charges.shape[1]))
    while not is_set(stop):
        ticket = take_ticket(tickets)
        sweep, chunk = divmod(ticket, count)
        if sweep >= sweeps:
            return
        await_ended(tickets, sweep * count + bath.waits[chunk])
        state[0] = seed + np.uint64(ticket) * _TICKET_STRIDE
        for user in range(bath.chunks[chunk], bath.chunks[chunk + 1]):
            bath.colors[user] = _choose(bath, user, charges, noise, below(state, choices), costs)
        end_ticket(tickets)
