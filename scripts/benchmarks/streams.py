"""Streams, shared messages and antennas, against plain slots from CP-SAT."""

from functools import partial

import numpy as np
import tables

import torch_tim as tim

from .peers.cp_sat_slots import fewest_slots
from .timing import REFERENCE, seconds_for

_FILES = ("streams_8", "sharing_8", "antennas_7", "streams_30", "sharing_30", "antennas_30")


def streams(quick: bool) -> None:
    """Means over each reference file. With `min_gain=1`, only plain slots are allowed."""
    tables.heading(
        "File", "No choice", "CP-SAT's slots", "Slots", "With alignment", "Proved", "Seconds"
    )
    for name in _FILES[: 3 if quick else None]:
        data = dict(np.load(REFERENCE / f"{name}.npz"))
        data = {key: x[: 2 if quick else None] if x.ndim else x for key, x in data.items()}
        problem = data["mask"], int(data["rank"]), data.get("streams", 1)
        choices = {key: data[key] for key in ("holds", "antennas") if key in data}
        plain = tim.admit_streams(*problem, min_gain=1)
        slots = tim.admit_streams(*problem, min_gain=1, **choices)
        seconds, best = seconds_for(partial(tim.admit_streams, *problem, **choices), 1e-9)
        assert best.verified.all()
        counts = (plain.count.numpy(), data["slots"], slots.count.numpy(), best.count.numpy())
        tables.row(
            f"`{name}`",
            *(f"{count.mean():.2f}" for count in counts),
            f"{best.optimal.double().mean():.0%}",
            f"{seconds / len(best):.3f}",
        )


def antennas(quick: bool) -> None:
    """Channel uses that serve 25 users with one stream each, and the seconds per network."""
    users, count = (8, 1) if quick else (25, 4)
    tim.symmetric_dof(tim.Topology.random(20, 200, seed=0), 1, antennas=2)  # loads the kernels
    tables.heading(
        "Antennas", "Density", "Rank", "CP-SAT's", "Worse on", "Seconds", "CP-SAT's seconds"
    )
    for number in (2, 3):
        for density in (0.3, 0.5, 0.7):
            links = round(density * users * (users - 1))
            masks = tim.Topology.random(users, links, batch=count, seed=0).mask.numpy()
            solve = partial(tim.symmetric_dof, max_streams=1, antennas=number)
            ours = [seconds_for(partial(solve, mask), 1e-9) for mask in masks]
            theirs = np.array([seconds_for(partial(fewest_slots, x, number), 1e-9) for x in masks])
            assert all(result.verified for _, result in ours)
            ranks = np.array([int(result.rank) for _, result in ours])
            tables.row(
                str(number),
                str(density),
                f"{ranks.mean():.2f}",
                f"{theirs[:, 1].mean():.2f}",
                str((ranks > theirs[:, 1]).sum()),
                f"{np.mean([seconds for seconds, _ in ours]):.2f}",
                f"{theirs[:, 0].mean():.2f}",
            )
