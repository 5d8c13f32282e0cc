"""Users admitted on the reference networks by each method."""

import time
from collections.abc import Callable

import numpy as np
import tables

import torch_tim as tim

from .timing import REFERENCE

FAMILIES = ["eight_users", "eight_users_sparse", "random_30", "random_60", "random_100"]
FAMILIES += ["random_2000", "d2d_50", "d2d_1000"]


def timed(networks: tim.Topology, run: Callable[[], tim.Admission]) -> tuple[tim.Admission, str]:
    started = time.perf_counter()
    result = run()
    seconds = (time.perf_counter() - started) / len(networks)
    if not result.verified.all():
        raise RuntimeError(f"{result} is not verified")
    shown = f"{seconds:.1f} s" if seconds >= 1 else f"{float(f'{1e3 * seconds:.2g}'):g} ms"
    return result, f"{result.count.double().mean():.2f} ({shown})"


def compare(family: str, time_limit: float) -> None:
    data = np.load(REFERENCE / f"{family}.npz")
    networks, rank = tim.Topology(data["mask"]), int(data["rank"]) if "rank" in data else 3
    known = data["best_known"] if "best_known" in data else data["optimum"][:, rank - 1]
    limit = time_limit * (3 if networks.users >= 1000 else 1)
    default, default_cell = timed(networks, lambda: tim.admit(networks, rank))
    tables.row(
        f"`{family}`",
        rank,
        timed(networks, lambda: tim.admit(networks, rank, "paper"))[1],
        timed(networks, lambda: tim.admit(networks, rank, "coloring"))[1],
        default_cell,
        f"{tim.admit(networks, rank, time_limit=limit).count.double().mean():.2f}",
        f"{known.mean():.2f}",
        f"{default.upper_bound.double().mean():.2f}",
        f"{default.worst_gain.median():.2f}",
    )


def methods(quick: bool) -> None:
    # Load the kernels. A time limit would end the call before the later ones compile.
    for method in ("paper", "auto"):
        tim.admit(tim.Topology.random(8, 45, 64, seed=0), 3, method)
        tim.admit(tim.Topology.random(20, 150, seed=0), 3, method)
    names = ("Paper", "Colouring", "Default", "With time limit")
    tables.heading("Networks", "Rank", *names, "Reference", "Bound", "Worst gain")
    for family in ["eight_users_sparse"] if quick else FAMILIES:
        compare(family, time_limit=0.1 if quick else 3)
