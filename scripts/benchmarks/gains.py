"""Channels: against slots with power control, and against FPLinQ."""

from functools import partial
from typing import Any

import link_scheduling as peer
import numpy as np
import tables
import torch

import torch_tim as tim

from .timing import REFERENCE, in_turns


def sinr(quick: bool) -> None:
    snr = peer.layouts(2 if quick else 200)
    names = ("Topology", "Slots at full power", "Long annealing", "`slots`", "`auto`", "3 s")
    tables.heading("Networks", "Rank", "Target", *names, "Reference", "Cost of `auto`")
    for family in ("d2d_50", "cellular_61", "crowded_40"):
        data, chosen = np.load(REFERENCE / f"sinr_{family}.npz"), slice(1 if quick else None)
        channel = tim.Channel(10 ** (data["gains_db"][chosen] / 10), data["snr_db"])
        rank, target = int(data["rank"]), float(data["target_db"])
        solve = partial(tim.admit_at_sinr, channel, rank, target, effort=0.01 if quick else 1)
        (fplinq, _), (seconds, auto) = in_turns(
            partial(peer.fplinq, snr), solve, turns=1 if quick else 3
        )
        fixed, slots = solve("slots", power_control=False), solve("slots")
        results = (fixed, slots, auto, solve(time_limit=0.05 if quick else 3))
        if not all(result.verified.all() for result in results):
            raise RuntimeError(f"an answer on {family} is not verified")
        full, *ours = (result.count for result in results)
        counts = (data["thresholded"], full, data["slots"], *ours, data["best_known"])
        cost = seconds / len(channel) / (fplinq / len(snr))
        means = (f"{np.mean(count.tolist()):.2f}" for count in counts)
        tables.row(f"`sinr_{family}`", rank, f"{target:g} dB", *means, f"{cost:.0f}")


def rate(quick: bool) -> None:
    tables.heading("Side", "Options", "Share of FPLinQ", "Cost")
    settings: list[dict[str, Any]] = [{}, {"effort": 0.01}, {"power_control": False}]
    for side in (500, 1000):
        snr = peer.layouts(2 if quick else 200, side=side)
        solve = partial(tim.maximize_rate, tim.Channel(snr, 0), gap_db=peer.GAP_DB)
        for options in settings:
            runs = partial(peer.fplinq, snr), partial(solve, **options)
            (fplinq, powers), (seconds, result) = in_turns(*runs, turns=1 if quick else 5)
            powers = peer.fplinq(snr, gap_db=0) > 0.25 if "power_control" in options else powers
            share = (result.sum_rate.numpy() / peer.rates(snr, powers).sum(-1)).mean()
            shown = "".join(f"`{key}={value}`" for key, value in options.items())
            tables.row(f"{side:,} m", shown, f"{share:.1%}", f"{seconds / fplinq:.1f}")


def growth(quick: bool) -> None:
    sizes = (20, 40) if quick else (500, 1000)
    channels = [tim.Channel(tim.d2d_layout(users, seed=0).gains, 115) for users in sizes]
    tables.heading("D2D", *(f"Seconds for {users:,} users" for users in sizes), "Ratio")
    solvers: dict[str, Any] = {
        "`admit_at_sinr`, rank 3": partial(tim.admit_at_sinr, rank=3, target_db=15),
        "`maximize_rate`": tim.maximize_rate,
    }
    for name, solve in solvers.items():
        (small, _), (large, _) = in_turns(*(partial(solve, x) for x in channels), turns=1)
        tables.row(name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}")


def fairness(quick: bool) -> None:
    snr, frames = peer.layouts(1 if quick else 4), 40 if quick else 500
    scheduler = tim.ProportionalFairScheduler(tim.Channel(snr, 0), gap_db=peer.GAP_DB)
    served = np.zeros(snr.shape[:-1])
    for _ in range(frames):
        scheduler.step()
        with np.errstate(all="ignore"):
            powers = np.nan_to_num(peer.fplinq(snr, np.log1p(1 / (served + 1e-6))))
        served += peer.rates(snr, powers)
    tables.heading("Under the same weights", "Sum of log rates", "Sum rate")
    for name, rates in (
        ("`maximize_rate`", scheduler.throughput),
        ("FPLinQ", torch.tensor(served) / frames),
    ):
        tables.row(name, f"{rates.log().sum(-1).mean():.2f}", f"{rates.sum(-1).mean():.1f}")
