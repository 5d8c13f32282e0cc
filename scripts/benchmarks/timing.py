"""What the sections share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

REFERENCE = Path(__file__).parents[2] / "tests" / "data" / "reference"
MASKS = np.load(REFERENCE / "eight_users.npz")["mask"]
# In GiB, on Linux only. getrusage would report the parent's peak.
_PEAK = "peak = lambda: int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 2**20"


def in_new_process(code: str, **environment: str) -> Any:
    """The `out` of some code, whose peak memory and compile time are then its alone."""
    program = f"import json, sys, time\n{_PEAK}\n{code}\nprint(json.dumps(out))"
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


def in_turns(*runs: Callable[[], Any], turns: int) -> list[tuple[float, Any]]:
    """Each run's median time and its result. They take turns, so that drift hits all alike."""
    results = [run() for run in runs]
    times = np.median([[seconds_for(run, 1e-9)[0] for run in runs] for _ in range(turns)], axis=0)
    return list(zip(times.tolist(), results, strict=True))
