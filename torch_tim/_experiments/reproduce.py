"""The paper's two experiments as one sweep, with their figures."""

import math
import statistics
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from .._base.atomic import atomic_write
from .._base.extras import require
from .._base.tables import csv_bytes
from .._plots import new_figure, save_figure
from .chunks import Row
from .sweep import sweep

RANKS, LAMBDAS, LAMBDA_RANK = range(1, 9), (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0), 4
_BOUND = "proved bound"
_RIVALS = {"auto": "default method", "coloring": "colouring", "orthogonal": "orthogonal scheduling"}
STYLES: dict[str, dict[str, Any]] = {
    "paper": {"color": "#d55e00", "marker": "o"},
    "exhaustive": {"color": "#cc79a7", "marker": "s", "markersize": 9, "fillstyle": "none"},
    "default": {"color": "#0072b2", "marker": "D", "markersize": 4},
    "colouring": {"color": "#009e73", "marker": "^"},
    "orthogonal": {"color": "0.5", "marker": "v"},
    "proved": {"color": "black", "linestyle": "--", "zorder": 5, "linewidth": 1},
}


class Point(NamedTuple):
    x: float
    series: str
    mean: float
    standard_error: float
    verified: float  # the share of networks
    networks: int


def _methods(lam: float | None = None) -> dict[str, str]:
    """Each series' method in the sweep."""
    varied = "" if lam is None else f",lam={lam},rank={LAMBDA_RANK}"
    methods = {}
    for check in ("residual", "exact"):
        methods[f"paper's method, {check} test"] = f"paper:check={check}{varied}"
        methods[f"exhaustive search, {check} test"] = f"exhaustive:check={check}"
    return methods | {series: method for method, series in _RIVALS.items()} | {_BOUND: "auto"}


def standard_error(values: list[float]) -> float:
    return statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 0.0


def _point(x: float, series: str, rows: list[Row]) -> Point:
    values = [row["upper_bound" if series == _BOUND else "count"] for row in rows]
    verified = statistics.fmean(row["verified"] for row in rows)
    return Point(x, series, statistics.fmean(values), standard_error(values), verified, len(rows))


def _draw(points: list[Point], label: str, ticks: dict[float, str], title: str, path: Path) -> None:
    figure, axes = new_figure(2)
    axes[1].sharey(axes[0])
    for ax, check, other in zip(axes, ("residual", "exact"), ("exact", "residual"), strict=True):
        for series in (name for name in _methods() if other not in name):
            x, _, means, errors, *_ = zip(*(p for p in points if p.series == series), strict=True)
            name = series.partition(",")[0]
            style = STYLES[name.replace("'", " ").split()[0]]
            ax.errorbar(x, means, [1.96 * e for e in errors], capsize=3, label=name, **style)
        heading = "The paper's residual test" if check == "residual" else "The exact test"
        ax.set(title=heading, xlabel=label, ylabel="admitted users", xscale="log")
        ax.set_xticks(list(ticks), ticks.values())
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.suptitle(f"{title}: means of {points[0].networks} networks, with 95% intervals")
    save_figure(figure, path)


def reproduce(output: Path, trials: int, seed: int, cluster: Any, progress: bool) -> list[Path]:
    """Run the sweep in `output`, and return the figures and tables written beside it."""
    require("matplotlib")  # before the long part
    methods = [method for lam in (None, *LAMBDAS) for method in _methods(lam).values()]
    options = {"trials": trials, "seed": seed, "cluster": cluster, "progress": progress}
    groups = defaultdict(list)
    for row in sweep(output, users=8, links=45, ranks=RANKS, methods=methods, **options):
        groups[row["method"], row["rank"]].append(row)

    by_dof = [_point(1 / r, name, groups[x, r]) for name, x in _methods().items() for r in RANKS]
    by_lambda = [
        _point(lam, name, groups[method, LAMBDA_RANK])
        for lam in LAMBDAS
        for name, method in _methods(lam).items()
    ]
    experiments = (
        (
            "dof",
            by_dof,
            "DoF for each user",
            {1 / r: f"1/{r}" if r > 1 else "1" for r in RANKS},
            "",
        ),
        ("lambda", by_lambda, "\u03bb", {x: f"{x:g}" for x in LAMBDAS}, f", rank {LAMBDA_RANK}"),
    )
    written = []
    for name, points, label, ticks, setting in experiments:
        table, picture = (output / f"admitted_vs_{name}.{suffix}" for suffix in ("csv", "png"))
        with atomic_write(table) as stream:
            stream.write(csv_bytes((name, *Point._fields[1:]), points))
        _draw(points, label, ticks, f"8 users, 45 links{setting}", picture)
        written += [picture, table]
    return written
