"""Serving everyone, and proofs on a channel."""

from functools import partial

import networkx
import numpy as np
import tables

import torch_tim as tim

from .timing import REFERENCE, in_turns

_FAMILIES = ("d2d_50", "cellular_61", "crowded_40")


def _family(name: str, quick: bool) -> tuple[tim.Channel, int, float]:
    data = np.load(REFERENCE / f"sinr_{name}.npz")
    channel = tim.Channel(10 ** (data["gains_db"].astype(float) / 10), data["snr_db"])
    return channel[: 1 if quick else None], int(data["rank"]), float(data["target_db"])


def _proved(result: tim.Frame | tim.Allocation) -> str:
    if not result.verified.all():
        raise RuntimeError(f"{result} is not verified")
    return f"{result.optimal.sum()} of {len(result)}"


def frames(quick: bool) -> None:
    names = "First fit", "Reference", "Slots", "Bound", "Proved", "Seconds per network"
    tables.heading("Networks", *names, "Slots, limit 10 s", "Proved, limit 10 s")
    for name in _FAMILIES:
        channel, _, target = _family(name, quick)
        known = {k: x[: len(channel)] for k, x in np.load(REFERENCE / f"frame_{name}.npz").items()}
        solve = partial(tim.shortest_frame, channel, target, known["demands"])
        ((seconds, frame),), timed = in_turns(solve, turns=1), solve(time_limit=10)
        totals = known["first_fit"], known["best_known"], frame.length, frame.lower_bound
        cells = _proved(frame), f"{seconds / len(channel):.2f}", int(timed.length.sum())
        tables.row(f"`frame_{name}`", *(int(x.sum()) for x in totals), *cells, _proved(timed))


def sinr_proofs(quick: bool) -> None:
    tables.heading(
        "Networks", "Proved at rank 1", "Seconds per network", "Rank", "Proved, limit 10 s"
    )
    for name in _FAMILIES:
        channel, rank, target = _family(name, quick)
        ((seconds, one),) = in_turns(partial(tim.admit_at_sinr, channel, 1, target), turns=1)
        timed = tim.admit_at_sinr(channel, rank, target, "slots", time_limit=10)
        cells = _proved(one), f"{seconds / len(channel):.3f}", rank, _proved(timed)
        tables.row(f"`sinr_{name}`", *cells)


def _queens(side: int) -> networkx.Graph:
    squares = list(np.ndindex(side, side))
    lines = [{("row", i), ("file", j), ("up", i + j), ("down", i - j)} for i, j in squares]
    return networkx.from_numpy_array(
        np.array([[x != y and bool(x & y) for x in lines] for y in lines])
    )


def _planted(users: int, colors: int, density: float) -> networkx.Graph:
    """Random links between classes, and a clique with one user of each."""
    classes = np.arange(users) % colors
    links = np.random.default_rng(0).random((users, users)) < density
    links[:colors, :colors] = True
    return networkx.from_numpy_array(np.triu(links & (classes != classes[:, None])))


def coloring(quick: bool) -> None:
    """The queens' graphs are those of DIMACS, whose chromatic numbers are published."""
    known = ((7, 7), (8, 9), (9, 10), (10, 11), (11, 11))
    graphs = [(f"Queens, {x} x {x}", _queens(x), best) for x, best in known]
    for users, colors, density in ((450, 5, 0.07), (450, 15, 0.17), (300, 26, 0.5)):
        graphs.append((f"Planted, {users} users", _planted(users, colors, density), colors))
    tables.heading("Graph", "Chromatic number", "DSATUR", "`min_rank`", "Limit 10 s")
    for name, graph, best in graphs[: 1 if quick else None]:
        dsatur = max(networkx.greedy_color(graph, "DSATUR").values()) + 1
        ranks = (int(tim.min_rank(graph, time_limit=x).rank) for x in (None, 10))
        tables.row(name, best, dsatur, *ranks)
