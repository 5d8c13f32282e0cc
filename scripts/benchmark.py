"""Speed and memory, as ratios to peers timed in the same run. Needs the `benchmark` extra."""

import argparse
import cProfile
import json
import os
import platform
import pstats
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import paper_pipeline
import tables
import torch
from compare_methods import REFERENCE
from peers import cp_sat_coloring, pymanopt_admission

import torch_tim as tim
from torch_tim._base.geoopt import geoopt

SECTIONS = ("peers", "batches", "profile", "scale", "reading", "startup")
MASKS = np.load(REFERENCE / "eight_users.npz")["mask"]

# Each runs in a process of its own, so that peak memory and compile time are its alone.
SCALE = """
import torch_tim as tim
tim.admit(tim.Topology.random(40, 300, seed=0), 4)
network = tim.Topology.random({users}, 6 * {users}, seed=0)
started = time.perf_counter()
result = tim.admit(network, 4)
# Linux only. getrusage would report the parent's peak.
peak = 1024 * int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
out = [time.perf_counter() - started, int(result.count), bool(result.verified), peak / 2**30]
"""
STARTUP = """
import torch_tim as tim
out = []
for users, links, batch, method in ((8, 28, 50, "auto"), (30, 200, 1, "auto"), (8, 45, 1, "paper")):
    networks, admit = tim.Topology.random(users, links, batch, 0), tim.admit
    started = time.perf_counter()
    admit(networks, 3, method)
    out.append(time.perf_counter() - started)
"""


def in_new_process(code: str, **environment: str) -> Any:
    program = f"import json, sys, time\n{code}\nprint(json.dumps(out))"
    command = [sys.executable, "-c", program]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def seconds_for(run: Callable[[], Any], at_least: float = 0.5) -> tuple[float, Any]:
    """The median time of as many calls as fill `at_least` seconds, and the last result."""
    times: list[float] = []
    while sum(times) < at_least:
        started = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - started)
    return float(np.median(times)), result


def adam(factors: tim.LowRankFactors, loss: torch.nn.Module, networks: tim.Topology) -> None:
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
    tables.heading("Microseconds a network, rank 3", *(f"Batch of {size:,}" for size in sizes))
    for method in ("auto", "paper"):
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
        "Subset tables and closed forms": ["_by_tables"],
        "Riemannian solves": ["_by_subsets"],
        "Verification": ["verify"],
    }
    shares = {name: sum(times[x] for x in parts) / times["admit"] for name, parts in steps.items()}
    tables.heading(*shares, "The rest")
    tables.row(*(f"{share:.0%}" for share in (*shares.values(), 1 - sum(shares.values()))))


def scale(quick: bool) -> None:
    tables.heading("Users", "Seconds", "x the row above", "Admitted", "Verified", "Peak GiB")
    previous = None
    for users in (100,) if quick else (10_000, 100_000, 1_000_000):
        seconds, count, verified, peak = in_new_process(SCALE.format(users=users))
        ratio, previous = f"{seconds / previous:.1f}" if previous else "", seconds
        share = f"{count / users:.1%}"
        tables.row(f"{users:,}", f"{seconds:.1f}", ratio, share, verified, f"{peak:.2f}")


def reading(quick: bool) -> None:
    tables.heading("Links in an edge list", "Seconds to read")
    for links in (1000,) if quick else (10_000, 100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "edges.txt")
            np.savetxt(path, tim.Topology.random(links // 6, links, seed=0).edge_index.T, "%d")
            tables.row(f"{links:,}", f"{seconds_for(partial(tim.load_topology, path))[0]:.2f}")


def startup(quick: bool) -> None:
    tables.heading("First call, seconds", "Small networks", "Then large ones", "Then `paper`")
    with tempfile.TemporaryDirectory() as folder:
        cache = {} if quick else {"NUMBA_CACHE_DIR": folder}
        for name in ("Cached",) if quick else ("Compiling", "Cached"):
            tables.row(name, *(f"{seconds:.1f}" for seconds in in_new_process(STARTUP, **cache)))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    options = parser.parse_args(argv)
    print(f"{platform.machine()}, {torch.get_num_threads()} threads, torch {torch.__version__}")
    for section in options.only:
        globals()[section](options.quick)


if __name__ == "__main__":
    main()
