"""Speed and memory, as ratios to peers timed in the same run. Needs the `benchmark` extra."""

import argparse
import platform

import torch
from benchmarks import gains, large, limits, methods, proofs, small, stages, training

SECTIONS = {
    "peers": small.peers,
    "loop": training.loop,
    "general": training.general,
    "batches": small.batches,
    "profile": small.profile,
    "methods": methods.methods,
    "stages": stages.stages,
    "proofs": proofs.proofs,
    "min-rank": proofs.min_rank,
    "layer": proofs.layer,
    "sinr": gains.sinr,
    "rate": gains.rate,
    "growth": gains.growth,
    "fairness": gains.fairness,
    "scale": large.scale,
    "reading": large.reading,
    "startup": large.startup,
    "refusals": limits.refusals,
}
ON_REQUEST = {"limits": limits.reached}  # takes an hour, and most of 24 GiB


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS | ON_REQUEST, default=SECTIONS)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    options = parser.parse_args(argv)
    print(f"{platform.machine()}, {torch.get_num_threads()} threads, torch {torch.__version__}")
    for section in options.only:
        (SECTIONS | ON_REQUEST)[section](options.quick)


if __name__ == "__main__":
    main()
