"""Eight-user networks: against the peers, by batch size, and by step."""

import cProfile
import pstats
from collections.abc import Callable
from functools import partial
from typing import Any

import geoopt
import numpy as np
import paper_pipeline
import tables
import torch

import torch_tim as tim

from .peers import cp_sat_coloring, pymanopt_admission
from .timing import MASKS, seconds_for


def adam(
    factors: tim.LowRankFactors, loss: torch.nn.Module, networks: tim.Topology, _: float
) -> None:
    optimizer = geoopt.optim.RiemannianAdam(factors.parameters(), lr=0.3)
    schedule = torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.98)
    for _ in range(300):
        optimizer.zero_grad()
        loss(factors(), networks).sum().backward()
        optimizer.step()
        schedule.step()


def peer_count(mask: np.ndarray, rank: int) -> float:
    """The peer now and then meets a singular Gram matrix. That counts toward its speed."""
    try:
        return len(pymanopt_admission.admit(mask, rank))
    except np.linalg.LinAlgError:
        return np.nan


def peers(quick: bool) -> None:
    masks, ranks = (MASKS[:2], [7]) if quick else (MASKS, range(1, 8))
    sample = masks[:1] if quick else masks[:40]  # the pymanopt peer would take half an hour on all
    np.random.seed(0)

    def ours(**keywords: Any) -> Callable[[int], Any]:
        return lambda rank: tim.admit(masks, rank, **keywords)

    runs: dict[str, Callable[[int], Any]] = {
        "pymanopt, residual test": lambda r: [peer_count(x, r) for x in sample],
        "CP-SAT colouring": lambda r: [cp_sat_coloring.most_colored(x, r) for x in masks],
        "RiemannianAdam, verified": partial(
            paper_pipeline.admitted_counts, tim.Topology(masks), fit=adam
        ),
        "`paper`, residual, PyTorch": ours(method="paper", check="residual", backend="torch"),
        "`paper`, exact, PyTorch": ours(method="paper", backend="torch"),
        "`paper`, residual, kernels": ours(method="paper", check="residual"),
        "`paper`, exact, kernels": ours(method="paper"),
        "`coloring`": ours(method="coloring"),
        "`auto`": ours(),
    }
    for method in ("auto", "paper"):
        tim.admit(MASKS[:50], 3, method)
    tables.heading(
        "Method", "Admissions/s", "x pymanopt", "x CP-SAT", "Users", "Verified", "Proved"
    )
    speeds: list[float] = []
    for name, run in runs.items():
        seconds, results = seconds_for(lambda run=run: [run(rank) for rank in ranks], 0.5)  # type: ignore[misc]
        shares = ["", ""]
        if isinstance(results[0], tim.Admission):
            verdicts = ([x.verified for x in results], [x.optimal for x in results])
            shares = [f"{np.mean(verdict):.0%}" for verdict in verdicts]
            results = [result.count for result in results]
        speeds.append(np.size(results) / seconds)
        ratios = [f"{speeds[-1] / peer:,.{3 if speeds[-1] < peer else 1}f}" for peer in speeds[:2]]
        ratios += [""] * (2 - len(ratios))
        tables.row(name, f"{speeds[-1]:,.1f}", *ratios, f"{np.nanmean(results):.2f}", *shares)


def batches(quick: bool) -> None:
    sizes, every = (1, 4) if quick else (1, 16, 256, 4096), torch.get_num_threads()
    tables.heading("Microseconds per network, rank 3", *(f"Batch of {size:,}" for size in sizes))
    for method in ("auto", "paper"):
        tim.admit(MASKS[: max(sizes)], 3, method)  # compiles
        for threads in sorted({1, every}):
            torch.set_num_threads(threads)
            cells = []
            for size in sizes:
                # Small batches take turns over many networks, as their times differ.
                turns = [tim.Topology.random(8, 45, size, seed) for seed in range(1 + 64 // size)]
                seconds = seconds_for(lambda: [tim.admit(x, 3, method) for x in turns])[0]  # noqa: B023
                cells.append(f"{1e6 * seconds / size / len(turns):,.0f}")
            tables.row(f"`{method}`, threads: {threads}", *cells)
    torch.set_num_threads(every)


def profile(quick: bool) -> None:
    """Where the default method's time goes, on the batch that `peers` uses."""
    tim.admit(MASKS, 3)
    with cProfile.Profile() as profiler:
        for rank in [*range(1, 8)] * (1 if quick else 20):
            tim.admit(MASKS, rank)
    times = {
        name: x.cumtime
        for name, x in pstats.Stats(profiler).get_stats_profile().func_profiles.items()
    }
    steps = {
        "Mask to edge list": ["from_dense"],
        "Reductions": ["adjacency", "set_aside", "split_parts", "serve_easy"],
        "Subset tables and closed forms": ["solve_from_tables"],
        "Riemannian solves": ["search_subsets"],
        "Verification": ["verify"],
    }
    shares = {name: sum(times[x] for x in parts) / times["admit"] for name, parts in steps.items()}
    tables.heading(*shares, "The rest")
    tables.row(*(f"{share:.0%}" for share in (*shares.values(), 1 - sum(shares.values()))))
