"""Channels: against slots with power control, and against FPLinQ."""

from functools import partial
from typing import Any

import numpy as np
import tables
import torch

import torch_tim as tim

from .peers import link_scheduling as peer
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
    tables.heading("Side", "Method", "Share of FPLinQ", "Cost")
    gap: dict[str, Any] = {"gap_db": peer.GAP_DB}
    baselines = tim.baselines

    def search(channel: tim.Channel, **options: Any) -> torch.Tensor:
        return tim.maximize_rate(channel, **gap, **options).power

    methods: dict[str, Any] = {
        "`maximize_rate`": search,
        "`effort=10`": partial(search, effort=10),
        "`effort=0.01`": partial(search, effort=0.01),
        "`baselines.fplinq`": partial(baselines.fplinq, **gap),
        "`power_control=False`": partial(search, power_control=False),
        "`baselines.greedy`": partial(baselines.greedy, **gap),
        "FPLinQ's on/off schedule": lambda channel: baselines.fplinq(channel) > 0.25,
        "`baselines.itlinq`": baselines.itlinq,
    }
    for side in (500, 1000):
        snr = peer.layouts(2 if quick else 200, side=side)
        for name, method in methods.items():
            runs = partial(peer.fplinq, snr), partial(method, tim.Channel(snr, 0))
            (fplinq, theirs), (seconds, ours) = in_turns(*runs, turns=1 if quick else 7)
            rates = (peer.rates(snr, powers).sum(-1) for powers in (ours.numpy(), theirs))
            share = np.divide(*rates).mean()
            tables.row(f"{side:,} m", name, f"{share:.1%}", f"{seconds / fplinq:.1f}")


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
        tables.row(name, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}")


def fairness(quick: bool) -> None:
    channel, frames = tim.Channel(peer.layouts(1 if quick else 4), 0), 40 if quick else 500
    scheduler = tim.ProportionalFairScheduler(channel, gap_db=peer.GAP_DB)
    served = torch.zeros(channel.present.shape, dtype=torch.float64)
    for _ in range(frames):
        scheduler.step()
        powers = tim.baselines.fplinq(channel, 1 / (served + 1e-6), gap_db=peer.GAP_DB)
        served += channel.rates(powers, peer.GAP_DB)
    tables.heading("Under the same weights", "Sum of log rates", "Sum rate")
    for name, rates in (("`maximize_rate`", scheduler.throughput), ("FPLinQ", served / frames)):
        tables.row(name, f"{rates.log().sum(-1).mean():.2f}", f"{rates.sum(-1).mean():.1f}")
