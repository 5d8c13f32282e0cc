"""Large networks and files, and the first call."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tables

import torch_tim as tim

from .timing import in_new_process, seconds_for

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
