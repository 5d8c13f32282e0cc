"""One channel as PyTorch Geometric's `Data`, and back."""

from typing import Any

import torch
from torch import Tensor

from .._base.limits import LIMITS
from .base_channel import BaseChannel, conflict_graph, restricted
from .edges import Edges, is_padding
from .links import from_dense
from .topology import Topology, edges_of


def _listed(channel: BaseChannel) -> tuple[Edges, Tensor]:
    """The edges of a sparse channel and then its further conflicts, and which are conflicts."""
    own, ends, gains, rest = channel.edges
    is_real, pairs = ~is_padding(ends), edges_of(conflict_graph(channel))
    ends, gains = ends[:, is_real], gains[is_real]
    keys, conflicts = (x[1] * channel.users + x[0] for x in (ends, pairs))
    further = pairs[:, ~torch.isin(conflicts, keys)]
    ends, padding = torch.cat([ends, further], 1), (0, further.shape[1])
    is_conflict = torch.nn.functional.pad(torch.isin(keys, conflicts), padding, value=True)
    return Edges(own, ends, torch.nn.functional.pad(gains, padding), rest), is_conflict


def _listed_first(gains: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
    """The diagonal and the edges of `(..., K, K)` gains, with the other axes behind."""
    return gains.diagonal(0, -2, -1).movedim(-1, 0), gains[..., ends[1], ends[0]].movedim(-1, 0)


def _as_matrices(own: Tensor, listed: Tensor, ends: Tensor) -> Tensor:
    """The inverse of `_listed_first`."""
    gains = own.movedim(0, -1).diag_embed().movedim((-2, -1), (0, 1))
    return gains.index_put((ends[1], ends[0]), listed).movedim((0, 1), (-2, -1))


def has_gains_by_band(data: Any) -> bool:
    return data.own_gain.dim() == 2 and data.own_gain.shape[1] > 1


def with_gains(data: Any, channel: BaseChannel) -> Any:
    """Add a single channel's gains to the graph of its users."""
    if not channel.present.all():
        channel = restricted(channel, channel.present.nonzero()[:, 0])
    if channel.is_sparse:
        (data.own_gain, data.edge_index, gains, data.rest), data.edge_conflict = _listed(channel)
    else:
        gains, conflicts = channel.gains, channel.conflicts
        is_heard = (gains != 0).any(0) if channel.bands_differ else gains != 0
        senders, receivers = data.edge_index = from_dense(is_heard | conflicts).edge_index
        data.rest, data.edge_conflict = (
            gains.new_zeros(channel.users),
            conflicts[receivers, senders],
        )
        data.own_gain, gains = _listed_first(gains, data.edge_index)
    data.edge_attr = gains if channel.bands_differ else gains[:, None]
    data.snr_db, data.bands = channel.snr_db.reshape(1), channel.bands
    data.power_db, data.noise_db = channel.power_db, channel.noise_db
    # Every graph has these, as a loader would silently drop what only some of a batch have.
    data.fading = channel.fading or ("none" if channel.samples is None else "samples")
    data.is_sparse = channel.is_sparse
    if channel.samples is not None:
        data.own_samples, data.edge_samples = _listed_first(channel.samples, data.edge_index)
    return data


def check_is_channel(data: Any) -> None:
    names = ["edge_index", "edge_attr", "own_gain", "snr_db"]
    if getattr(data, "fading", None) == "samples":
        names += ["edge_samples", "own_samples"]
    if missing := [name for name in names if getattr(data, name, None) is None]:
        raise ValueError(f"this is no channel: it lacks {', '.join(missing)}")


def arguments_in(data: Any) -> tuple[Tensor | Edges, dict[str, Any]]:
    """The gains, edges or samples of one graph, and the other arguments of its channel."""
    graph = Topology.from_pyg(data)
    fading, rest = getattr(data, "fading", "none"), getattr(data, "rest", None)
    is_sparse = getattr(data, "is_sparse", rest is not None) or (rest is not None and rest.any())
    gains: Tensor | Edges
    if getattr(data, "own_samples", None) is not None:
        gains = _as_matrices(data.own_samples, data.edge_samples, data.edge_index)
    elif has_gains_by_band(data):
        gains = _as_matrices(data.own_gain, data.edge_attr, data.edge_index)
    elif is_sparse or graph.users > LIMITS["users in a channel"]:
        listed = data.own_gain.flatten(), data.edge_index, data.edge_attr.flatten()
        gains = Edges(*listed, 0.0 if rest is None else rest.flatten())
    else:
        gains = _as_matrices(data.own_gain.flatten(), data.edge_attr.flatten(), data.edge_index)
    conflicts = None
    if getattr(data, "edge_conflict", None) is not None and data.edge_conflict.any():
        conflicts = Topology.from_edges(data.edge_index[:, data.edge_conflict.bool()], graph.users)
    labels = graph._users.labels
    return gains, {
        "snr_db": torch.as_tensor(data.snr_db).reshape(()),
        "labels": None if labels is None else labels.tolist(),
        "positions": graph.positions,
        "conflicts": conflicts,
        "bands": int(getattr(data, "bands", 1)),
        "fading": None if fading in ("none", "samples") else fading,
        "power_db": _unless_zero(getattr(data, "power_db", None)),
        "noise_db": _unless_zero(getattr(data, "noise_db", None)),
    }


def _unless_zero(level: Tensor | None) -> Any:
    return level.flatten() if level is not None and (level.requires_grad or level.any()) else 0.0
