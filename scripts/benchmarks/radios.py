"""Bands, power levels and confidence, each beside the simplest thing that could do as well."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import tables
import torch

import torch_tim as tim

from .timing import REFERENCE, in_turns, seconds_for

LEVELS_DB = [0, -3, -7, -15, -25]


def _greedy_bands_then_fplinq(channel: tim.Channel) -> torch.Tensor:
    """Each link in turn takes the band that adds most at full power. FPLinQ then sets powers."""
    on = torch.zeros(len(channel), channel.users, channel.bands, dtype=torch.float64)
    for user in range(channel.users):
        trials = on.expand(channel.bands, *on.shape).clone()
        trials[:, :, user] = torch.eye(channel.bands, dtype=torch.float64)[:, None]
        on = trials[channel.rates(trials).sum(-1).argmax(0), torch.arange(len(channel))]
    bands = tim.Channel(channel.gains, channel.snr_db[:, None])
    return channel.rates(tim.baselines.fplinq(bands, start=on.mT).mT).sum(-1)


def bands(quick: bool) -> None:
    networks, users = (2, 14) if quick else (12, 30)
    means = tim.d2d_layout(users, networks, seed=0, density=1000).gains
    names = (
        "Rate over greedy bands and FPLinQ",
        "Seconds for that",
        "Users in one slot",
        "Proved",
        "Seconds",
    )
    tables.heading("Bands", *names)
    for count in (2, 4) if quick else (2, 4, 8, 16):
        fades = tim.Channel(means, 115, fading="rayleigh").draw(count, seed=0).gains
        channel = tim.Channel.from_bands(fades.transpose(0, 1), 115)
        calls = partial(tim.maximize_rate, channel), partial(tim.admit_at_sinr, channel, 1, 15)
        (first, rate), (second, slot) = in_turns(*calls, turns=1)
        share = rate.sum_rate.sum() / _greedy_bands_then_fplinq(channel).sum()
        counts = f"{slot.count.double().mean():.1f}", f"{slot.optimal.sum()} of {networks}"
        tables.row(
            count, f"{share:.1%}", f"{first / networks:.3f}", *counts, f"{second / networks:.2f}"
        )


def levels(quick: bool) -> None:
    tables.heading("Networks", "Free powers", "Still on target when rounded up", "`levels_db`")
    for family in ("d2d_50", "cellular_61"):
        data, chosen = np.load(REFERENCE / f"sinr_{family}.npz"), slice(1 if quick else None)
        channel = tim.Channel(10 ** (data["gains_db"][chosen] / 10), data["snr_db"])
        rank, target = int(data["rank"]), float(data["target_db"])
        solve = partial(
            tim.admit_at_sinr, channel, rank, target, "slots", effort=0.1 if quick else 1
        )
        free, steps = solve(), 10 ** (torch.tensor(sorted(LEVELS_DB), dtype=torch.float64) / 10)
        rounded = free.precoders * steps[torch.bucketize(free.power, steps)].sqrt()[..., None]
        held = channel.sinr(rounded, free.decoders) >= 10 ** (target / 10)
        counts = free.count, held, solve(levels_db=LEVELS_DB).count
        tables.row(f"`sinr_{family}`", *(int(count.sum()) for count in counts))


def _shadowed(means: torch.Tensor, count: int, seed: int) -> tim.Channel:
    """Samples with 3 dB of log-normal fading."""
    fades_db = np.random.default_rng(seed).normal(0, 3, (len(means), count, *means.shape[1:]))
    return tim.Channel.from_samples(means[:, None] * 10 ** (torch.from_numpy(fades_db) / 10), 115)


def confidence(quick: bool) -> None:
    means = tim.d2d_layout(24, 4 if quick else 100, seed=0).gains
    tables.heading(
        "Samples", "Options", "Users", "Kept", "Schedules with a user below 90%", "Seconds"
    )
    settings: list[dict[str, Any]] = [
        {"outage": 0.1},
        {"outage": 0.05},
        {"outage": 0.1, "confidence": 0.95},
    ]
    for count in (200,) if quick else (200, 600):
        known, plain = _shadowed(means, count, seed=1), None
        for options in settings:
            with warnings.catch_warnings(action="ignore"):
                solve = partial(tim.admit_at_sinr, known, 3, 15, effort=0.2, **options)
                seconds, result = seconds_for(solve, 1e-9)
            held = [tim.reliability(result, _shadowed(means, 1000, seed=2 + x)) for x in range(10)]
            broken = (result.admitted & (torch.stack(held).mean(0) < 0.9)).any(-1).double().mean()
            users = result.count.double().mean()
            plain = plain or users
            shown = ", ".join(f"`{key}={value}`" for key, value in options.items())
            cells = (
                f"{users:.1f}",
                f"{users / plain:.1%}",
                f"{broken:.0%}",
                f"{seconds / len(means):.2f}",
            )
            tables.row(count, shown, *cells)
