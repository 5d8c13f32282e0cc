"""The experiment of the paper's journal version: 20 users, beside its published points."""

import statistics
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import arguments
from .._base.atomic import atomic_write
from .._base.extras import require
from .._base.limits import within_limit
from .._base.tables import csv_bytes
from .._networks import Topology
from .._plots import new_figure, save_figure
from .reproduce import STYLES, standard_error
from .sweep import sweep

_USERS, _LINK_PROBABILITY = 20, 0.8
# Read off figure 6 of Shi, Mishra and Chen, IEEE Trans. Wireless Commun. 16(11), 2017.
PUBLISHED = {1: 2.4, 3: 6.2, 5: 8.6, 7: 12.2, 9: 15.7, 11: 18.7}
_READING_ERROR = 0.1  # users
_METHODS = {
    "paper_residual": "paper:check=residual,eps=0.001",
    "paper_exact": "paper:check=exact,eps=0.001",
    "default": "auto",
}


class Point(NamedTuple):
    rank: int
    published: float
    paper_residual: float
    paper_exact: float
    default: float
    bound: float
    bound_standard_error: float
    published_above_bound: bool
    beyond_error: bool  # by more than reading and sampling can explain


def _point(rank: int, rows: list[dict[str, Any]]) -> Point:
    def column(method: str, name: str) -> list[float]:
        return [row[name] for row in rows if (row["rank"], row["method"]) == (rank, method)]

    bounds = column("auto", "upper_bound")
    bound, error = statistics.fmean(bounds), standard_error(bounds)
    excess = PUBLISHED[rank] - bound
    verdicts = excess > 0, len(bounds) > 1 and excess > _READING_ERROR + 2 * error
    residual, exact, default = (statistics.fmean(column(x, "count")) for x in _METHODS.values())
    return Point(rank, PUBLISHED[rank], residual, exact, default, bound, error, *verdicts)


def _draw(points: list[Point], title: str, path: Path) -> None:
    figure, ax = new_figure(1)
    series: dict[str, tuple[str, dict[str, Any]]] = {
        "published": ("published", {"color": "black", "marker": "*", "linestyle": "none"}),
        "paper_residual": ("paper's method, residual test", STYLES["paper"] | {"linestyle": ":"}),
        "paper_exact": ("paper's method, exact test", STYLES["paper"]),
        "default": ("default method", STYLES["default"]),
        "bound": ("proved bound", STYLES["proved"]),
    }
    for field, (label, style) in series.items():
        ax.plot(list(PUBLISHED), [getattr(x, field) for x in points], label=label, **style)
    ax.set(title=title, xlabel="rank", ylabel="admitted users", xticks=list(PUBLISHED))
    ax.grid(alpha=0.3)
    ax.legend()
    save_figure(figure, path)


def reproduce_journal(
    output: Path, trials: int, seed: int, cluster: Any, progress: bool
) -> list[str]:
    """Run the sweep in `output`. Return the files written, and a line on the published points."""
    require("matplotlib")  # before the long part
    trials = within_limit("batch size", arguments.integer("trials", trials, 1))
    draws = np.random.default_rng(arguments.integer("seed", seed)).random((trials, _USERS, _USERS))
    options: dict[str, Any] = {"seed": seed, "cluster": cluster, "progress": progress}
    networks, methods = Topology(draws < _LINK_PROBABILITY), list(_METHODS.values())
    rows = sweep(output, sources=networks, ranks=list(PUBLISHED), methods=methods, **options)
    points = [_point(rank, rows) for rank in PUBLISHED]
    picture, table = output / "journal.png", output / "journal.csv"
    with atomic_write(table) as stream:
        stream.write(csv_bytes(Point._fields, points))
    _draw(points, f"{_USERS} users, links with probability {_LINK_PROBABILITY}", picture)
    above = ", ".join(
        f"rank {x.rank}" + " (within error)" * (not x.beyond_error)
        for x in points
        if x.published_above_bound
    )
    return [str(picture), str(table), f"Published points above the proved bound: {above or 'none'}"]
