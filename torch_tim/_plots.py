"""Pictures of one network's result. Labels are drawn as plain text, never as markup."""

import os
from pathlib import Path
from typing import Any, cast

import numpy as np
import scipy

from ._base.atomic import atomic_write
from ._base.extras import require
from ._base.naming import public
from ._networks import Topology
from ._problems.streams.report import among_streams
from ._problems.table import problem_of
from ._results.allocation import Allocation
from ._results.frame import Frame
from ._results.scheme import Scheme, check_scheme, network_of
from ._results.streams import StreamResult
from ._results.vector_scheme import VectorScheme

_ADMITTED, _REFUSED = "#1f77b4", "#d55e00"
_LABELLED_USERS = 40  # more labels would overlap
_LABELLED_SLOTS = 60
_DRAWN_LINKS = 6000
_DRAWN_ROWS = 1000
_SPRING_USERS = 1500  # above this, a spring layout takes minutes


def _axes(result: Scheme, ax: Any) -> Any:
    check_scheme(result)
    if network_of(result).batch_shape:
        raise ValueError(f"a plot shows one network; index the batch {network_of(result)} first")
    return require("matplotlib.pyplot").subplots(layout="constrained")[1] if ax is None else ax


def _short(label: Any) -> str:
    text = " ".join(str(label).split())
    return text if len(text) <= 16 else text[:15] + "\u2026"


def _has_bands(result: Any) -> bool:
    return getattr(network_of(result), "bands", 1) > 1


def _with_bands(result: Any, labels: list[Any]) -> list[str]:
    """A frame's users have a band in each slot, which its timetable shows."""
    if isinstance(result, Frame) or not _has_bands(result):
        return [_short(label) for label in labels]
    pairs = zip(labels, result.band.tolist(), strict=True)
    return [_short(label) + f" (band {band})" * (band >= 0) for label, band in pairs]


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _places(result: Scheme, topology: Topology) -> np.ndarray:
    """The map, or else a circle, a spring layout, or a disc with the refused outside."""
    users = topology.users
    if topology.positions is not None:
        return topology.positions.numpy()
    turn = np.arange(users)
    if users <= _LABELLED_USERS:
        points = 1j * np.exp(-2j * np.pi * turn / max(users, 1))
    elif users <= _SPRING_USERS:
        networkx, ends = require("networkx"), topology.edge_index.numpy()
        links = scipy.sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (users, users))
        places = networkx.spring_layout(networkx.from_scipy_sparse_array(links), seed=0)
        return np.array([places[user] for user in turn])
    else:
        turn = np.argsort(np.argsort(~result.admitted.numpy(), kind="stable"))
        points = np.sqrt(turn / users) * np.exp(1j * np.pi * (3 - 5**0.5) * turn)
    return np.stack([points.real, points.imag], 1)


@public
def plot_network(result: VectorScheme | Frame, ax: Any = None) -> Any:
    """Draw the admitted and the refused users with their links, on a map if there are positions.

    An `Allocation` has a link where a gain is within 20 dB of the receiver's own, and its markers
    shrink with the power, over 40 dB. All plots need the extra `plot`.

    Args:
        result: the result for one network. Index a batch first.
        ax: the matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import torch_tim as tim
        >>> ax = tim.plot_network(tim.admit(tim.d2d_layout(12, seed=0).topology, rank=2))
    """
    ax, result = _axes(result, ax), result.to("cpu")
    sketch = problem_of(result).report.sketch(result)
    topology, admitted = sketch.links, result.admitted.numpy()
    places = _places(result, topology)
    present, few = topology.present.numpy(), topology.users <= _LABELLED_USERS
    links = topology.edge_index.numpy().T
    drawn = links[_spread(len(links), _DRAWN_LINKS)]
    live = admitted[drawn].all(1)
    if few and len(links) <= 300:
        for (source, target), cancelled in zip(places[drawn], live, strict=True):
            arrow = require("matplotlib.patches").FancyArrowPatch(
                source, target, arrowstyle="-|>", mutation_scale=10, connectionstyle="arc3,rad=0.07"
            )
            arrow.shrinkA = arrow.shrinkB = 8
            arrow.set(color="0.25" if cancelled else "0.8", linewidth=0.9, zorder=1 + cancelled)
            ax.add_patch(arrow)
    else:
        lines = require("matplotlib.collections").LineCollection
        opacity = min(0.5, 12 / np.sqrt(len(drawn) + 1))
        for chosen, shade in ((~live, "0.75"), (live, "0.3")):
            ax.add_collection(lines(places[drawn[chosen]], color=shade, lw=0.4, alpha=opacity))

    size = float(np.clip(12000 / max(topology.users, 1), 1, 130))
    sizes = np.full(topology.users, size)
    if sketch.power is not None:
        sizes[admitted] *= 1 + np.log10(sketch.power.numpy()[admitted]).clip(-4) / 5
    groups = (admitted, "admitted", _ADMITTED, "o"), (present & ~admitted, "refused", _REFUSED, "X")
    for chosen, name, color, marker in groups:
        label = f"{name} ({chosen.sum():,})"
        ax.scatter(
            *places[chosen].T, sizes[chosen], color, marker=marker, lw=0, label=label, zorder=3
        )
    if few:
        labels, centre = (
            _with_bands(result, topology.labels),
            places[present].mean(0) if present.any() else 0,
        )
        for user in np.flatnonzero(present):
            right, up = np.sign((places[user] - centre).round(6))
            ax.annotate(
                labels[user],
                places[user],
                (7 * right, 7 * up if up or right else 9),
                textcoords="offset points",
                ha=("center", "left", "right")[int(right)],
                va=("center", "bottom", "top")[int(up)],
                fontsize=9,
                parse_math=False,
                usetex=False,
            )
    legend = ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=2, frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([60])
    uses = f"{result.length} slots" if isinstance(result, Frame) else f"rank {int(result.rank)}"
    shown = f"{len(drawn):,} of " if len(drawn) < len(links) else ""
    ax.set_title(f"{present.sum():,} users, {shown}{len(links):,} links, {uses}", pad=14)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.2 if few else 0.03)
    if topology.positions is None:
        ax.set_axis_off()
    return ax


@public
def plot_matrix(result: VectorScheme | Frame, ax: Any = None) -> Any:
    """Draw how much of each admitted transmitter passes each decoder.

    That is the size of `X = decoders @ precoders.T`. A small matrix has a cross on each link, where
    it must be 0. A large one is sorted by each precoder's main channel use, which shows its
    structure.

    Args:
        result: the result for one network. A `Frame` has no such matrix, and gets its timetable.
        ax: the matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import torch_tim as tim
        >>> ax = tim.plot_matrix(tim.admit(tim.Topology.random(8, 20, seed=0), rank=3))
    """
    if isinstance(result, Frame):
        return plot_timetable(result, ax)
    ax, result, rows = _axes(result, ax), result.to("cpu"), "admitted users"
    if isinstance(result, StreamResult):
        result, rows = among_streams(result), "streams"
    admitted = np.flatnonzero(result.admitted.numpy())
    users, few = admitted[_spread(len(admitted), _DRAWN_ROWS)], len(admitted) <= _LABELLED_USERS
    decoders, precoders = result.decoders.numpy(), result.precoders.numpy()
    if not few:
        main = abs(precoders[users]).argmax(1)
        users = users[np.lexsort((-abs(precoders[users, main]), main))]
    values = abs(decoders[users] @ precoders[users].T) if len(users) else np.zeros((1, 1))
    if _has_bands(result) and len(users):
        bands = cast(Allocation, result).band.numpy()[users]
        values *= bands[:, None] == bands
    image = ax.imshow(values, cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="|decoder \u00b7 precoder|")
    order, sketch = "", problem_of(result).report.sketch(result)
    if few and sketch.cancels:
        links = sketch.links.edge_index.numpy()
        links = np.searchsorted(users, links[:, np.isin(links, users).all(0)])
        size = min(40, 600 / (len(users) + 1))
        ax.scatter(*links, size, _REFUSED, marker="x", linewidths=1, label="cancelled link")
    if few:
        labels = result.labels
        names = [_short(labels[user]) for user in users]
        text = {"parse_math": False, "usetex": False, "fontsize": 9 if len(users) < 20 else 7}
        tilt = 90 if max(map(len, names), default=0) * len(names) > 40 else 0
        ax.set_xticks(range(len(users)), names, rotation=tilt, **text)
        ax.set_yticks(range(len(users)), names, **text)
    else:
        order = ", by main channel use"
    shown = f"{len(users):,} of " if len(users) < len(admitted) else ""
    title = f"|X| for {shown}{len(admitted):,} {rows}"
    if few and sketch.cancels:
        title += " (\u00d7 is a link)"
    ax.set(title=title, xlabel=f"transmitter{order}", ylabel=f"receiver{order}")
    return ax


@public
def plot_reliability(result: Scheme, ax: Any = None) -> Any:
    """Draw each admitted user's chance of meeting its target, worst first, and what was asked for.

    Args:
        result: an `Allocation` at an SINR target or a `Frame`, for one network.
        ax: the matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel(tim.d2d_layout(8, seed=0).gains, 115, fading="rayleigh")
        >>> ax = tim.plot_reliability(tim.admit_at_sinr(channel, 1, target_db=10, outage=0.1))
    """
    ax = _axes(result, ax)
    chances, outage = getattr(result, "reliability", None), getattr(result, "outage", None)
    if chances is None:
        raise ValueError("this result has no target, and so no reliability")
    users = np.flatnonzero(result.admitted.cpu().numpy())
    users = users[np.argsort(chances.cpu().numpy()[users], kind="stable")]
    values, asked = 100 * chances.cpu().numpy()[users], 100 * (1 - (outage or 0))
    ax.bar(range(len(users)), values, color=np.where(values >= asked - 1e-9, _ADMITTED, _REFUSED))
    ax.axhline(asked, color="black", linestyle="--", linewidth=1, label=f"asked for: {asked:g}%")
    lowest = min(asked, values.min(initial=100))
    ax.set_ylim(max(lowest - max(100 - lowest, 0.01) / 2, 0), 100)
    if len(users) <= _LABELLED_USERS:
        labels = result.labels
        names = [_short(labels[user]) for user in users]
        ax.set_xticks(range(len(users)), names, rotation=90, parse_math=False, usetex=False)
    ax.set(xlabel="admitted user", ylabel="% of the time", title="How often each target is met")
    ax.legend(loc="lower right", framealpha=1)
    return ax


@public
def plot_timetable(frame: Frame, ax: Any = None) -> Any:
    """Draw who sends in each slot of a frame, and at which power. A number there is the band.

    Args:
        frame: what `shortest_frame` gave for one network.
        ax: the matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import torch_tim as tim
        >>> channel = tim.Channel(tim.d2d_layout(8, seed=0).gains, snr_db=115)
        >>> ax = tim.plot_timetable(tim.shortest_frame(channel, target_db=15))
    """
    if not isinstance(frame, Frame):
        raise TypeError(f"expected a Frame, got {type(frame).__name__}")
    ax, frame = _axes(frame, ax), frame.to("cpu")
    users = np.flatnonzero(frame.channel.present.numpy())
    users, length = users[_spread(len(users), _DRAWN_ROWS)], int(frame.length)
    power = frame.power.numpy()[:length, users].T if length else np.zeros((max(len(users), 1), 1))
    power_db = 10 * np.ma.log10(power)
    extent = 0.5, power.shape[1] + 0.5, len(power) - 0.5, -0.5
    lowest = power_db.filled(0).min(initial=-10)
    image = ax.imshow(
        power_db, vmin=lowest, vmax=0, aspect="auto", extent=extent, interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="power in dB, where 0 is full")
    if _has_bands(frame) and len(users) <= _LABELLED_USERS and length <= _LABELLED_SLOTS:
        for row, slot in np.argwhere(power):
            shade = "black" if power_db[row, slot] > lowest / 2 else "white"
            band = str(int(frame.band[slot, users[row]]))
            ax.text(slot + 1, row, band, color=shade, ha="center", va="center", fontsize=7)
    ax.locator_params(integer=True)
    if len(users) <= _LABELLED_USERS:
        labels = frame.labels
        names = [_short(labels[x]) + " (too weak)" * bool(frame.unreachable[x]) for x in users]
        ax.set_yticks(range(len(users)), names, parse_math=False, usetex=False)
    elif len(users) < frame.channel.present.sum():
        ax.set_yticks([])
    title = f"Frame of length {length:,} (lower bound {int(frame.lower_bound):,})"
    title += f", on {frame.channel.bands} bands" * _has_bands(frame)
    ax.set(title=title, xlabel="slot", ylabel="user")
    return ax


def new_figure(columns: int) -> tuple[Any, Any]:
    """A figure and its axes, without pyplot and so without a screen."""
    figure = require("matplotlib.figure").Figure((6 * columns, 5.4), layout="constrained")
    return figure, figure.subplots(1, columns)


def image_format(path: str | os.PathLike[str]) -> str:
    require("matplotlib")
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise ValueError(f"cannot draw to {path}; use .png, .pdf, .svg, .jpg or .eps")
    return suffix


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    with atomic_write(path) as stream:
        figure.savefig(stream, format=image_format(path), dpi=130)


_PANELS: dict[str, Any] = {
    "network": plot_network,
    "matrix": plot_matrix,
    "reliability": plot_reliability,
    "timetable": plot_timetable,
}


def save_overview(result: Scheme, path: str | os.PathLike[str]) -> None:
    panels = problem_of(result).report.sketch(result).panels
    figure, axes = new_figure(len(panels))
    for name, ax in zip(panels, np.atleast_1d(axes), strict=True):
        _PANELS[name](result, ax)
    save_figure(figure, path)
