"""The time of `admit(method="paper")` here, over that of another checkout, such as a release."""

import argparse
import contextlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import tables
from compare_methods import REFERENCE

D2D = "[tim.d2d_layout(50, seed=x).topology for x in range(3)]"
CASES = {
    "8 users, rank 3, ten in turn": ("[tim.Topology(x) for x in masks[:10]]", 3),
    "8 users, rank 3, a batch of 500": ("[tim.Topology(masks)]", 3),
    "8 users, rank 5, a batch of 500": ("[tim.Topology(masks)]", 5),
    "D2D, 50 users, rank 3, three in turn": (D2D, 3),
    "Random, 100 users, rank 4": ("[tim.Topology.random(100, 600, seed=0)]", 4),
}
# Each version stays loaded and they take turns, so that drift hits both alike.
WORKER = f"""
import os, sys, time
import numpy as np, torch_tim as tim
assert tim.__file__.startswith(os.getcwd()), "there is no torch_tim in that folder"
masks = np.load({str(REFERENCE / "eight_users.npz")!r})["mask"]
for line in sys.stdin:
    networks, rank = eval(line)
    started = time.perf_counter()
    for network in networks:
        tim.admit(network, rank, "paper")
    print(time.perf_counter() - started, flush=True)
"""


def seconds(worker: subprocess.Popen[str], case: tuple[str, int]) -> float:
    assert worker.stdin and worker.stdout
    print(*case, sep=", ", file=worker.stdin, flush=True)
    return float(worker.stdout.readline() or sys.exit("that version does not run"))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a folder that holds the other torch_tim")
    parser.add_argument("--quick", action="store_true", help="one case, to check that it runs")
    options = parser.parse_args(argv)
    command, pipe = [sys.executable, "-c", WORKER], subprocess.PIPE
    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=x, text=True)
            )
            for x in (Path(__file__).parents[1], options.other)
        ]
        tables.heading("Networks", "Seconds", "x the time of the other")
        for name in list(CASES)[: 1 if options.quick else None]:
            turns = range(2 if options.quick else 16)  # the first loads the kernels
            ours, theirs = np.array(
                [[seconds(x, CASES[name]) for x in workers] for _ in turns][1:]
            ).T
            tables.row(name, f"{np.median(ours):.3f}", f"{np.median(ours / theirs):.2f}")


if __name__ == "__main__":
    main()
