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


def with_gains(data: Any, channel: BaseChannel) -> Any:
    """Add a single channel's gains to the graph of its users."""
    if not channel.present.all():
        channel = restricted(channel, channel.present.nonzero()[:, 0])
    if channel.is_sparse:
        (data.own_gain, data.edge_index, gains, data.rest), data.edge_conflict = _listed(channel)
    else:
        gains, conflicts = channel.gains, channel.conflicts
        senders, receivers = data.edge_index = from_dense((gains != 0) | conflicts).edge_index
        data.own_gain, data.rest = gains.diagonal(), gains.new_zeros(channel.users)
        gains, data.edge_conflict = gains[receivers, senders], conflicts[receivers, senders]
    data.edge_attr, data.snr_db = gains[:, None], channel.snr_db.reshape(1)
    data.power_db, data.noise_db = channel.power_db, channel.noise_db
    # Every graph has these, as a loader would silently drop what only some of a batch have.
    data.fading = channel.fading or ("none" if channel.samples is None else "samples")
    data.is_sparse = channel.is_sparse
    if (samples := channel.samples) is not None:
        data.edge_samples = samples[:, receivers, senders].T
        data.own_samples = samples.diagonal(0, 1, 2).T
    return data


def check_is_channel(data: Any) -> None:
    names = ["edge_index", "edge_attr", "own_gain", "snr_db"]
    if getattr(data, "fading", None) == "samples":
        names += ["edge_samples", "own_samples"]
    if missing := [name for name in names if getattr(data, name, None) is None]:
        raise ValueError(f"this is no channel: it lacks {', '.join(missing)}")


def arguments_in(data: Any) -> tuple[Tensor | Edges, dict[str, Any]]:
    """The gains, edges or samples of one graph, and the other arguments of its channel."""
    graph, (senders, receivers) = Topology.from_pyg(data), data.edge_index
    fading, rest = getattr(data, "fading", "none"), getattr(data, "rest", None)
    is_sparse = getattr(data, "is_sparse", rest is not None) or (rest is not None and rest.any())
    gains: Tensor | Edges
    if is_sparse or graph.users > LIMITS["users in a channel"]:
        listed = data.own_gain.flatten(), data.edge_index, data.edge_attr.flatten()
        gains = Edges(*listed, 0.0 if rest is None else rest.flatten())
    elif getattr(data, "own_samples", None) is None:
        gains = data.own_gain.flatten().diag()
        gains = gains.index_put((receivers, senders), data.edge_attr.flatten())
    else:
        gains = data.own_samples.T.diag_embed().permute(1, 2, 0)
        gains = gains.index_put((receivers, senders), data.edge_samples).permute(2, 0, 1)
    conflicts = None
    if getattr(data, "edge_conflict", None) is not None and data.edge_conflict.any():
        conflicts = Topology.from_edges(data.edge_index[:, data.edge_conflict.bool()], graph.users)
    labels = graph._users.labels
    return gains, {
        "snr_db": torch.as_tensor(data.snr_db).reshape(()),
        "labels": None if labels is None else labels.tolist(),
        "positions": graph.positions,
        "conflicts": conflicts,
        "fading": None if fading in ("none", "samples") else fading,
        "power_db": _unless_zero(getattr(data, "power_db", None)),
        "noise_db": _unless_zero(getattr(data, "noise_db", None)),
    }


def _unless_zero(level: Tensor | None) -> Any:
    return level.flatten() if level is not None and (level.requires_grad or level.any()) else 0.0
