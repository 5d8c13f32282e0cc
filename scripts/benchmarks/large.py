"""Large networks and files, and the first call."""

import itertools
import tempfile

import numpy as np
import pandas
import tables

from .timing import in_new_process

SCALE = """
import tempfile, torch, torch_tim as tim
torch.set_num_threads({threads})
tim.admit(tim.Topology.random(20_000, 120_000, seed=0), 4, effort=0.01)  # load the kernels
times = [time.perf_counter()]
network = {network}
times.append(time.perf_counter())
result = tim.admit(network, 4, **{options})
times.append(time.perf_counter())
with tempfile.TemporaryDirectory() as folder:
    result.save(folder + "/city.npz")
seconds = [b - a for a, b in zip(times, [*times[1:], time.perf_counter()])]
out = [int(network.links), *seconds, int(result.count), bool(result.verified), peak()]
"""
NETWORKS = {
    "random": "tim.Topology.random({0}, 6 * {0}, seed=0)",
    "D2D": "tim.d2d_layout({0}, seed=0, sparse=True).topology",
}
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
    sizes = (10_000, 100_000, 1_000_000)
    runs: list[tuple[str, int, int, dict[str, float]]] = [("random", x, 2, {}) for x in sizes]
    runs += [("random", 100_000, 1, {})]
    runs += [
        ("random", 100_000, 2, x) for x in ({"effort": 3.0}, {"effort": 10.0}, {"time_limit": 60.0})
    ]
    runs += [("D2D", x, 2, {}) for x in sizes[1:]]
    names = ("Generate, s", "Admit, s", "Save, s", "Admitted", "Verified", "Peak GiB")
    tables.heading("Network", "Users", "Links", "Threads", "Options", *names)
    for kind, users, threads, options in [("D2D", 30, 2, {})] if quick else runs:
        code = SCALE.format(network=NETWORKS[kind].format(users), threads=threads, options=options)
        links, *seconds, count, verified, peak = in_new_process(code)
        shown = "".join(f"`{key}={value:g}`" for key, value in options.items())
        cells = (*(f"{x:.1f}" for x in seconds), f"{count / users:.1%}", verified, f"{peak:.2f}")
        tables.row(kind, f"{users:,}", f"{links:,}", threads, shown, *cells)


CHANNEL = """
import torch_tim as tim
def admit(users, rank):
    channel = tim.Channel(tim.d2d_layout(users, seed=0).gains, 115, fading={fading!r})
    started = time.perf_counter()
    result = tim.admit_at_sinr(channel, rank, 5, outage={outage}, time_limit={limit})
    return [time.perf_counter() - started, int(result.count), bool(result.verified), peak()]
admit(30, 2)  # load the kernels
out = admit({users}, {rank})
"""


def large_channels(quick: bool) -> None:
    cases = [(1000, 400, None, None), (2500, 3, "rayleigh", 1), (5000, 3, "rayleigh", 1)]
    tables.heading("Users", "Rank", "Gains", "Limit", "Seconds", "Admitted", "Peak GiB")
    for users, rank, fading, limit in [(250, 3, "rayleigh", 0.1)] if quick else cases:
        terms = {"fading": fading, "outage": 0.1 if fading else None, "limit": limit}
        code = CHANNEL.format(users=users, rank=rank, **terms)
        seconds, count, verified, peak = in_new_process(code)
        assert verified
        asked = f"{users:,}", rank, fading or "fixed", f"{limit} s" if limit else "none"
        tables.row(*asked, f"{seconds:.1f}", f"{count:,}", f"{peak:.2f}")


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
