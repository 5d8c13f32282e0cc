"""Large networks and files, and the first call."""

import itertools
import tempfile

import numpy as np
import pandas
import tables

from .timing import in_new_process

SCALE = """
import torch_tim as tim
tim.admit(tim.Topology.random(40, 300, seed=0), 4)
network = tim.Topology.random({users}, 6 * {users}, seed=0)
started = time.perf_counter()
result = tim.admit(network, 4)
out = [time.perf_counter() - started, int(result.count), bool(result.verified), peak()]
"""
READING = """
import pandas, torch_tim as tim
load, started = tim.load_topology, time.perf_counter()
load({path!r}, **{options})
out, started = [time.perf_counter() - started, peak()], time.perf_counter()
pandas.read_csv({path!r})
out.append(time.perf_counter() - started)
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
    tables.heading("Edge list", "Links", "Seconds", "x `pandas.read_csv`", "Peak GiB")
    for kind, links in itertools.product(
        ("numbered", "named"), (600,) if quick else (10**6, 10**7)
    ):
        rng, options = np.random.default_rng(0), {}
        frame = pandas.DataFrame(rng.integers(links // 6, size=(links, 2)), columns=["tx", "rx"])
        if kind == "named":
            frame, options = "node" + frame.astype(str), {"threshold_db": -80}
            frame["rssi"] = rng.uniform(-100, -50, links).round(2)
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := f"{folder}/edges.csv", index=False)
            seconds, peak, peer = in_new_process(READING.format(path=path, options=options))
        kind += ", with gains" * bool(options)
        tables.row(kind, f"{links:,}", f"{seconds:.2f}", f"{seconds / peer:.1f}", f"{peak:.2f}")


def startup(quick: bool) -> None:
    tables.heading("First call, seconds", "Small networks", "Then large ones", "Then `paper`")
    with tempfile.TemporaryDirectory() as folder:
        cache = {} if quick else {"NUMBA_CACHE_DIR": folder}
        for name in ("Cached",) if quick else ("Compiling", "Cached"):
            tables.row(name, *(f"{seconds:.1f}" for seconds in in_new_process(STARTUP, **cache)))
