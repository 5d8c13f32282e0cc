"""Speed and memory, as ratios to peers timed in the same run. Needs the `benchmark` extra."""

import argparse
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch
from benchmarks import (
    codes,
    gains,
    large,
    limits,
    methods,
    outage,
    phases,
    proofs,
    radios,
    repair,
    serving,
    small,
    sparse,
    stages,
    steps,
    streams,
    training,
)

SECTIONS: dict[str, Callable[[bool], None]] = {
    "peers": small.peers,
    "loop": training.loop,
    "general": training.general,
    "phases": phases.phases,
    "batches": small.batches,
    "profile": small.profile,
    "methods": methods.methods,
    "stages": stages.stages,
    "repair": repair.repair,
    "proofs": proofs.proofs,
    "min-rank": proofs.min_rank,
    "layer": proofs.layer,
    "channel-layer": steps.channel_layer,
    "loss": steps.loss,
    "overhead": steps.overhead,
    "sinr": gains.sinr,
    "rate": gains.rate,
    "sparse": sparse.sparse,
    "pruning": sparse.pruning,
    "outage": outage.outage,
    "bands": radios.bands,
    "levels": radios.levels,
    "confidence": radios.confidence,
    "frames": serving.frames,
    "sinr-proofs": serving.sinr_proofs,
    "coloring": serving.coloring,
    "streams": streams.streams,
    "antennas": streams.antennas,
    "codes": codes.codes,
    "coding": codes.coding,
    "growth": gains.growth,
    "fairness": gains.fairness,
    "scale": large.scale,
    "large-channels": large.large_channels,
    "reading": large.reading,
    "startup": large.startup,
    "refusals": limits.refusals,
}
ON_REQUEST = {"limits": limits.reached}  # takes an hour, and most of 24 GiB


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS | ON_REQUEST, default=SECTIONS)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    add = parser.add_argument_group("the section outage").add_argument
    add("--plot", type=Path, metavar="FILE", help="draw it")
    add("--survey", type=Path, metavar="FILE", help="measured samples, in place of generated ones")
    add("--flows", type=Path, metavar="FILE", help="if the survey is among nodes")
    add("--snr-db", type=float, default=100, help="for the survey (100)")
    add("--rank", type=int, default=2, help="for the survey (2)")
    add("--target-db", type=float, default=10, help="for the survey (10)")
    options = parser.parse_args(argv)
    survey = options.survey, options.flows, options.snr_db, options.rank, options.target_db
    study = outage.measured(*survey) if options.survey else None
    sections = (
        SECTIONS
        | ON_REQUEST
        | {"outage": partial(outage.outage, study=study, picture=options.plot)}
    )
    print(f"{platform.machine()}, {torch.get_num_threads()} threads, torch {torch.__version__}")
    for section in options.only:
        sections[section](options.quick)


if __name__ == "__main__":
    main()
