"""The times of some calls here, over those of another checkout, such as a release."""

import argparse
import contextlib
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
CASES = {
    "8 users, 50 in turn": "for x in eight[:50]: tim.admit(x, 3)",
    "8 users, a batch of 500": "tim.admit(eight, 3)",
    "8 users, `paper`, a batch of 500": "tim.admit(eight, 3, 'paper')",
    "D2D, 50 users": "tim.admit(masks('d2d_50'), 3)",
    "Random, 100 users": "tim.admit(masks('random_100')[0], 4)",
    "Random, 100,000 users": "tim.admit(city, 4, effort=0.3)",
    "The layer on D2D, 50 users": "layer(weights, masks('d2d_50')).sum().backward()",
    "`admit_at_sinr`, 50 users": "tim.admit_at_sinr(channel, 3, 15)",
    "`maximize_rate`, 50 users": "tim.maximize_rate(channel)",
}
# Each version stays loaded and they take turns, so that drift hits both alike.
WORKER = f"""
import os, sys, time
import numpy as np, torch, torch_tim as tim
assert tim.__file__.startswith(os.getcwd()), "there is no torch_tim in that folder"
folder = {str(ROOT / "tests" / "data" / "reference")!r}
masks = lambda name: np.load(f"{{folder}}/{{name}}.npz")["mask"]
eight, city = masks("eight_users"), tim.Topology.random(100_000, 600_000, seed=0)
channel = tim.Channel(tim.d2d_layout(50, batch=2, seed=0).gains, 115)
layer, weights = tim.AdmissionLayer(3, seed=0), torch.linspace(1, 2, 50, requires_grad=True)
for line in sys.stdin:
    started = time.perf_counter()
    exec(line)
    print(time.perf_counter() - started, flush=True)
"""


def seconds(worker: subprocess.Popen[str], case: str) -> float:
    assert worker.stdin and worker.stdout
    print(case, file=worker.stdin, flush=True)
    return float(worker.stdout.readline() or sys.exit("that version does not run"))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a folder that holds the other torch_tim")
    parser.add_argument("--quick", action="store_true", help="one case, to check that it runs")
    options = parser.parse_args(argv)
    if not (options.other / "torch_tim").is_dir():
        sys.exit(f"there is no torch_tim in {options.other}")
    command, pipe = [sys.executable, "-c", WORKER], subprocess.PIPE
    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=x, text=True)
            )
            for x in (ROOT, options.other)
        ]
        for name in list(CASES)[: 1 if options.quick else None]:
            turns = range(2 if options.quick else 16)  # the first loads the kernels
            ours, theirs = np.array(
                [[seconds(x, CASES[name]) for x in workers] for _ in turns][1:]
            ).T
            print(
                f"{name}: {np.median(ours):.3f} s, {np.median(ours / theirs):.2f} times the other"
            )


if __name__ == "__main__":
    main()
