"""Users served against reliability on unseen samples, for `outage` and for simpler ways."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import tables
import torch
from matplotlib.figure import Figure

import torch_tim as tim

_OUTAGES = (0.3, 0.2, 0.1, 0.05, 0.02)


class Study(NamedTuple):
    name: str
    channel: tim.Channel  # the first half of its samples is for choosing, and the rest for testing
    rank: int = 3
    target_db: float = 15


class Point(NamedTuple):
    users: float  # served, in each network
    reliability: float  # their mean on the unseen samples


def generated(networks: int, users: int, samples: int) -> Study:
    """D2D pairs with Rician fading. Each link has its own K-factor, from 0 to 15 dB."""
    rng, gains = np.random.default_rng(0), tim.d2d_layout(users, networks, seed=0).gains[:, None]
    factor = 10 ** rng.uniform(0, 1.5, tuple(gains.shape))
    scattered = rng.normal(size=(networks, samples, users, users, 2)).view(complex)[..., 0]
    h = (np.sqrt(factor) + scattered / np.sqrt(2)) * np.sqrt(gains.numpy() / (1 + factor))
    name = f"{networks} D2D networks of {users} users, Rician fading"
    return Study(name, tim.Channel.from_coefficients(h, 115, samples=True))


def measured(path: Path, flows: Path | None, snr_db: float, rank: int, target_db: float) -> Study:
    """From a survey with repeats, or a stack of matrices, in dB."""
    channel = tim.load_channel(path, snr_db, flows, samples=True)
    return Study(path.name, channel, rank, target_db)


def _halves(channel: tim.Channel) -> list[tim.Channel]:
    assert channel.samples is not None
    halves = channel.samples.chunk(2, -3)
    return [
        tim.Channel.from_samples(x, channel.snr_db, conflicts=channel.conflicts) for x in halves
    ]


class Trial(NamedTuple):
    """The reliability of each admitted user, on the known samples and on the unseen ones."""

    known: torch.Tensor
    unseen: torch.Tensor
    networks: int

    def point(self, outage: float = 1) -> Point:
        """Only users who keep the promise on the known samples are served."""
        held = self.unseen[self.known >= 1 - outage - 1e-12]
        return Point(len(held) / self.networks, held.mean().item())


def _trial(result: tim.Allocation | tim.Admission, study: Study) -> Trial:
    known, unseen = (
        tim.reliability(result, half, study.target_db)[result.admitted]
        for half in _halves(study.channel)
    )
    return Trial(known, unseen, study.channel.batch_shape.numel())


def _best(trials: dict[int, Trial], outage: float) -> tuple[int, Point]:
    margin = max(trials, key=lambda x: trials[x].point(outage).users)
    return margin, trials[margin].point(outage)


def _draw(study: Study, curves: dict[str, dict[str, Point]], path: Path) -> None:
    figure = Figure((6.4, 4.4), layout="constrained")
    ax = figure.subplots()
    for (name, points), style in zip(curves.items(), ("kX", "s--", "o-"), strict=True):
        users, held = np.array(list(points.values())).T
        ax.plot(100 * (1 - held), users, style, label=name, markersize=8 if len(users) == 1 else 5)
        for label, point in points.items():
            place = 100 * (1 - point.reliability), point.users
            offset = (-4, 7) if style == "o-" else (4, -11)
            ax.annotate(label, place, offset, textcoords="offset points", fontsize=8)
    ax.set(title=study.name, xscale="log", ylabel="users served")
    ax.set_xlabel("targets missed on unseen samples, % of the time")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(alpha=0.3, which="both")
    ax.legend()
    figure.savefig(path, dpi=110)


def outage(quick: bool, study: Study | None = None, picture: Path | None = None) -> None:
    """Each rival takes the margin that serves most users at the outage, on the known samples."""
    study = study or generated(*((2, 14, 200) if quick else (8, 50, 800)))
    known, rank, target = _halves(study.channel)[0], study.rank, study.target_db
    means = tim.Channel(known.gains, known.snr_db, conflicts=known.conflicts)
    margins = range(0, 31, 3 if quick else 1)
    faded = {x: _trial(tim.admit_at_sinr(means, rank, target + x), study) for x in margins}
    thresholded = {
        x: _trial(tim.admit(means.topology(margin_db=target + x), rank), study) for x in margins
    }
    rivals = ("Mean gains", "Topology", "Fade margin", "`outage`")
    tables.heading("Outage", *(f"{x}: {y}" for x in rivals for y in ("users", "held")))
    plain = faded[0].point()
    curves = {"mean gains": {"": plain}, "fade margin": {}, "outage": {}}
    for asked in _OUTAGES[2:3] if quick else _OUTAGES:
        margin, rival = _best(faded, asked)
        ours = _trial(tim.admit_at_sinr(known, rank, target, outage=asked), study).point(asked)
        points = plain, _best(thresholded, asked)[1], rival, ours
        tables.row(asked, *(f"{x.users:.1f} | {x.reliability:.1%}" for x in points))
        curves["fade margin"][f"{margin} dB"], curves["outage"][f"{asked:g}"] = rival, ours
    if picture:
        _draw(study, curves, picture)
