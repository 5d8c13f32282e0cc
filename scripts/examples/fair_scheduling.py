"""Proportional-fair scheduling beside its rivals, on eight-user networks."""

import argparse

import tables
import torch

import torch_tim as tim


def main(argv: list[str] | None = None) -> dict[str, torch.Tensor]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=500)
    parser.add_argument("--frames", type=int, default=400)
    parser.add_argument("--rank", type=int, default=3)
    options = parser.parse_args(argv)
    networks, rank = tim.Topology.random(8, 45, batch=options.networks, seed=0), options.rank

    throughputs = {"Most users in every frame": tim.admit(networks, rank).admitted.double() / rank}
    # With one user a slot, serving whoever has had least is round robin.
    names = {"auto": "Fair, default", "coloring": "Fair, colouring", "orthogonal": "Round robin"}
    for method, name in names.items():
        scheduler = tim.ProportionalFairScheduler(networks, rank, method)
        for _ in range(options.frames):
            scheduler.step()
        throughputs[name] = scheduler.throughput

    tables.heading("Scheduler", "Sum DoF", "Jain's index", "Worst user's DoF", "Sum of logs")
    for name, dof in throughputs.items():
        jain = dof.sum(-1).square() / (8 * dof.square().sum(-1))
        figures = (dof.sum(-1), jain, dof.amin(-1), dof.log().sum(-1))
        tables.row(name, *(f"{figure.mean():.3f}" for figure in figures))
    return throughputs


if __name__ == "__main__":
    main()
