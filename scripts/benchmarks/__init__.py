"""The sections of `scripts/benchmark.py`. They time some of the examples, and print as those do."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "examples"))
