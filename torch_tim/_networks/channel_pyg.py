"""One channel as PyTorch Geometric's `Data`, and back."""

from typing import Any

import torch
from torch import Tensor

from .base_channel import BaseChannel
from .links import from_dense
from .topology import Topology


def with_gains(data: Any, channel: BaseChannel) -> Any:
    """Add a single channel's gains to the graph of its users."""
    present = channel.present
    gains, conflicts = (x[present][:, present] for x in (channel.gains, channel.conflicts))
    senders, receivers = data.edge_index = from_dense((gains != 0) | conflicts).edge_index
    data.edge_attr, data.own_gain = gains[receivers, senders, None], gains.diagonal()
    data.edge_conflict, data.snr_db = conflicts[receivers, senders], channel.snr_db.reshape(1)
    data.power_db, data.noise_db = channel.power_db[present], channel.noise_db[present]
    # Every graph has this, as a loader would silently drop what only some of a batch have.
    data.fading = channel.fading or ("none" if channel.samples is None else "samples")
    if channel.samples is not None:
        samples = channel.samples[:, present][:, :, present]
        data.edge_samples = samples[:, receivers, senders].T
        data.own_samples = samples.diagonal(0, 1, 2).T
    return data


def check_is_channel(data: Any) -> None:
    names = ["edge_index", "edge_attr", "own_gain", "snr_db"]
    if getattr(data, "fading", None) == "samples":
        names += ["edge_samples", "own_samples"]
    if missing := [name for name in names if getattr(data, name, None) is None]:
        raise ValueError(f"this is no channel: it lacks {', '.join(missing)}")


def arguments_in(data: Any) -> tuple[Tensor, dict[str, Any]]:
    """The gains or the samples of one graph, and the other arguments of its channel."""
    graph, (senders, receivers) = Topology.from_pyg(data), data.edge_index
    fading = getattr(data, "fading", "none")
    if getattr(data, "own_samples", None) is None:
        gains = data.own_gain.flatten().diag()
        gains = gains.index_put((receivers, senders), data.edge_attr.flatten())
    else:
        gains = data.own_samples.T.diag_embed().permute(1, 2, 0)
        gains = gains.index_put((receivers, senders), data.edge_samples).permute(2, 0, 1)
    conflicts = torch.zeros(gains.shape[-2:], dtype=torch.bool, device=gains.device)
    conflicts[receivers, senders] = getattr(data, "edge_conflict", False)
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
