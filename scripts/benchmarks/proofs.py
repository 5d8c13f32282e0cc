"""Networks of 17 to 200 users: bounds, proofs, planted schemes, and the layer."""

import itertools
import time
from functools import partial

import numpy as np
import tables
import torch

import torch_tim as tim

from .peers.cp_sat_coloring import most_colored
from .timing import REFERENCE, seconds_for


def schlaefli() -> np.ndarray:
    """The 27 lines on a cubic surface, each linked with the 16 that it does not meet."""
    pairs = [np.isin(range(6), pair) for pair in itertools.combinations(range(6), 2)]
    classes = [(0, *row) for row in -np.eye(6)] + [(2, *row) for row in 1 - np.eye(6)]
    lines = np.array(classes + [(1, *pair) for pair in pairs])
    return lines * [1, -1, -1, -1, -1, -1, -1] @ lines.T == 0


def _random(users: int, probability: float, count: int) -> tim.Topology:
    return tim.Topology(np.random.default_rng(0).random((count, users, users)) < probability)


def proofs(quick: bool) -> None:
    count, limit = (1, 0.1) if quick else (40, 10)
    families = {
        "D2D, 50 users": (tim.d2d_layout(50, count, seed=0).topology, 3),
        "Cellular, 61 users": (tim.cellular_layout(61, count, seed=0).topology, 3),
        "20 users, 80% of links": (_random(20, 0.8, count), 7),
        "24 users, 50% of links": (_random(24, 0.5, count), 4),
        "Schlaefli graph": (tim.Topology(schlaefli()[None]), 7),
    }
    for name in () if quick else ("planted_60", "planted_100", "planted_200"):
        data = np.load(REFERENCE / f"{name}.npz")
        families[f"`{name}`"] = tim.Topology(data["mask"]), int(data["rank"])
    columns = ("Users", "Bound above", "Proved", "Seconds")
    tables.heading("Networks", "Rank", *columns, *(f"{x}, limit {limit} s" for x in columns))
    tim.admit(_random(24, 0.5, 2), 4, time_limit=0.5)  # load the kernels
    for name, (networks, rank) in families.items():
        cells = []
        for time_limit in (None, limit):
            solve = partial(tim.admit, networks, rank, time_limit=time_limit)
            seconds, result = seconds_for(solve, 1e-9)
            gap = result.upper_bound.sum() / result.count.sum() - 1
            cells += [f"{result.count.double().mean():.2f}", f"{gap:.1%}"]
            cells += [f"{result.optimal.double().mean():.0%}", f"{seconds / len(networks):.2f}"]
        tables.row(name, rank, *cells)


def _step(
    layer: tim.AdmissionLayer, networks: tim.Topology, weights: torch.Tensor, worth: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    decision = layer(weights, networks)
    return decision, torch.autograd.grad((decision * worth).sum(), weights)[0]


def layer(quick: bool) -> None:
    networks, rng = (
        tim.d2d_layout(20 if quick else 50, 1 if quick else 32, 0).topology,
        np.random.default_rng(0),
    )
    whole, worth = rng.integers(5000, 15000, networks.present.shape), rng.random(networks.users)
    inputs = networks, torch.tensor(whole / 1e4, requires_grad=True), torch.tensor(worth)
    names = ("Step, ms", "Solve, ms", "CP-SAT, ms", "x CP-SAT", "Weight over CP-SAT's", "Cosine")
    tables.heading("Rank", *names)
    for rank in (1, 3):
        default, full = (tim.AdmissionLayer(rank, seed=0, quick=x).eval() for x in (None, False))
        exact = _step(full, *inputs)[1]
        seconds, (decision, gradient) = seconds_for(
            partial(_step, default, *inputs), 2 - 1.99 * quick
        )
        started = time.perf_counter()
        best = sum(map(most_colored, networks.mask.numpy(), itertools.repeat(rank), whole))
        peer, solve = (time.perf_counter() - started) / len(networks), seconds / len(networks) / 17
        times = (f"{1e3 * x:,.3g}" for x in (solve, peer))
        share = (decision.detach().numpy() * whole).sum() / best
        cosine = torch.cosine_similarity(gradient.flatten(), exact.flatten(), 0)
        tables.row(
            rank,
            f"{1e3 * seconds:,.0f}",
            *times,
            f"{peer / solve:.0f}",
            f"{share:.2%}",
            f"{cosine:.2f}",
        )


def min_rank(quick: bool) -> None:
    """The published DoF are read off a figure of Shi, Zhang and Letaief, arXiv:1603.01729."""
    published = {10: 0.455, 20: 0.34, 30: 0.295, 40: 0.245, 60: 0.21, 80: 0.17}
    tables.heading("Links", "Published DoF", "`min_rank`", "Bound", "Proved")
    for links, dof in published.items():
        result = tim.min_rank(tim.Topology.random(20, links, 1 if quick else 100, seed=0))
        ours, bound = (f"{(1 / x).mean():.3f}" for x in (result.rank, result.lower_bound))
        tables.row(links, dof, ours, bound, f"{result.optimal.double().mean():.0%}")
