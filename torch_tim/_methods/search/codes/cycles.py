"""Cycles among the packets of a colouring, each of which saves one (Chaudhry and others, 2011).

Let all whom a packet serves know the whole of the next packet in a cycle. The sums of neighbours in
the cycle are then enough, since whoever knows one packet can unwind the others.
"""

import heapq

import numpy as np
import scipy

from ...._base.budget import Budget
from ...._requests.code_request import CodeRequest
from .lifting import by_colors


def _shortest_cycle(knows: scipy.sparse.csr_array, into: np.ndarray, start: int) -> list[int]:
    """Through `start`, to which the packets `into` lead. It is empty if there is none."""
    order, before = scipy.sparse.csgraph.breadth_first_order(knows, start)
    cycle = order[into[order]][:1].tolist()
    while cycle and cycle[-1] != start:
        cycle.append(before[cycle[-1]])
    return cycle


def with_cycles(colors: np.ndarray, request: CodeRequest, budget: Budget) -> np.ndarray:
    """A code for every want. Short cycles are taken first, since they leave more for the others."""
    code = by_colors(colors, request)
    serves = scipy.sparse.csr_array((np.ones(len(colors)), (colors, request.receivers)))
    lacks = ~request.knows @ scipy.sparse.csr_array(code.T, dtype=float)
    leads = serves @ lacks == 0
    graph, is_sent = scipy.sparse.csr_array(leads, dtype=float), np.ones(len(code), bool)
    waiting = [(0, packet) for packet in range(len(code))]  # each with the length of its last cycle
    while waiting and not budget.spent:
        length, packet = heapq.heappop(waiting)
        cycle = _shortest_cycle(graph, leads[:, packet], packet)
        if len(cycle) > length:
            heapq.heappush(waiting, (len(cycle), packet))
        elif cycle:
            code[cycle[1:]] ^= code[cycle[:-1]]
            is_sent[cycle[0]], leads[:, cycle] = False, False
            graph.data[np.isin(graph.indices, cycle)] = 0
            graph.eliminate_zeros()
    return code[is_sent]
