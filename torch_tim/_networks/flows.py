"""From a survey of gains among nodes to the gains among flows between them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .._base.limits import within_limit
from .._base.tensors import as_tensor
from .users import label_array


def flow_nodes(flows: Any, nodes: int, labels: Sequence[Any] | None) -> Tensor:
    """`(K, 2)`: the numbers of each flow's sender and receiver."""
    names = label_array(labels, nodes)
    if names is not None:
        number = {name: index for index, name in enumerate(names)}
        pairs = flows.tolist() if hasattr(flows, "tolist") else flows
        try:
            flows = [[number[name] for name in pair] for pair in pairs]
        except KeyError as error:
            raise ValueError(
                f"a flow names the node {error.args[0]!r}, which has no label"
            ) from None
    ends = as_tensor("flows", flows)
    ends = ends if ends.numel() else ends.new_zeros((0, 2), dtype=torch.long)
    if ends.dim() != 2 or ends.shape[1] != 2 or ends.is_floating_point():
        raise ValueError(f"flows must be pairs of nodes, got {ends.dtype} {tuple(ends.shape)}")
    within_limit("users in a channel", len(ends))
    if len(outside := ends[(ends < 0) | (ends >= nodes)]):
        raise ValueError(
            f"a flow names the node {outside[0].item()}, out of range for {nodes} nodes"
        )
    if len(loops := ends[ends[:, 0] == ends[:, 1], 0]):
        node = int(loops[0]) if names is None else names[int(loops[0])]
        raise ValueError(f"a flow runs from the node {node!r} to itself")
    return ends.long()


def flow_gains(gains_db: Tensor, ends: Tensor) -> Tensor:
    """Linear gains. A node that sends drowns what it receives, so that gain is 1 or the largest."""
    senders, receivers = ends.unbind(1)
    heard = gains_db[..., receivers[:, None], senders]
    heard = heard if heard.is_floating_point() else heard.double()
    same = receivers[:, None] == senders
    gains = 10 ** (heard.masked_fill(heard.isnan() | same, -math.inf) / 10)
    if not gains.numel():
        return gains
    return torch.where(same, gains.detach().amax((-2, -1), keepdim=True).clamp(min=1), gains)


def shared_nodes(ends: Tensor) -> Tensor:
    return (ends[:, None, :, None] == ends[None, :, None, :]).flatten(2).any(2)


def flow_labels(ends: Tensor, labels: Sequence[Any] | None) -> list[str]:
    names: Any = range(int(ends.max()) + 1 if len(ends) else 0) if labels is None else labels
    names = names.tolist() if hasattr(names, "tolist") else list(names)
    seen, found = Counter[str](), []
    for sender, receiver in ends.tolist():
        name = f"{names[sender]}->{names[receiver]}"
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return found


def of_flows(name: str, level: Any, flows_nodes: Tensor, nodes: int) -> Any:
    """From one number, or one a node, to the same for the flows at these nodes."""
    values = as_tensor(name, level)
    if not values.dim():
        return level if values.requires_grad else values.item()
    if values.shape[-1] != nodes:
        raise ValueError(f"{name} must end in {nodes} nodes, got {tuple(values.shape)}")
    return values[..., flows_nodes.to(values.device)]
