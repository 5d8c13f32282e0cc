"""Gains as a list of edges. Members of a batch each have their own, padded with loops at user 0."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor
from . import channel_checks as checks


@public
class Edges(NamedTuple):
    """Gains among K users, as `Channel.from_edges` takes them. All are linear."""

    own_gains: Tensor  # (..., K)
    edge_index: Tensor  # (..., 2, E): transmitters over receivers
    edge_gains: Tensor  # (..., E)
    rest: Any  # (..., K): from all transmitters that are not listed, together


def take_users(values: Tensor, users: Tensor) -> Tensor:
    """`values[..., users]` for each member of a batch. Batch axes broadcast."""
    batch = arguments.common_batch(values=values.shape[:-1], edges=users.shape[:-1])
    return values.expand(*batch, -1).gather(-1, users.expand(*batch, -1))


def sum_by_user(terms: Tensor, users: Tensor, count: int) -> Tensor:
    """`(..., count)`: the sum of the terms that go with each user."""
    totals = terms.new_zeros(*terms.shape[:-1], count)
    return totals.scatter_add(-1, users.expand_as(terms), terms)


def is_padding(ends: Tensor) -> Tensor:
    return ends[..., 0, :] == ends[..., 1, :]


def kept(keep: Tensor, ends: Tensor, *values: Tensor) -> tuple[Tensor, ...]:
    """The edges to `keep` and their values, in their order, with no more padding than needed."""
    count = int(keep.sum(-1).max()) if keep.numel() else 0
    places = torch.argsort(~keep, dim=-1, stable=True)[..., :count]
    keep = keep.gather(-1, places)
    ends = take_users(ends, places.unsqueeze(-2)) * keep.unsqueeze(-2)
    return ends, *(take_users(x, places) * keep for x in values)


def by_member(links: Tensor, shape: tuple[int, ...]) -> Tensor:
    """`(..., 2, E)` from the sorted links of a topology, which numbers a whole batch in one."""
    users, members = max(shape[-1], 1), math.prod(shape[:-1])
    counts = torch.bincount(links[1] // users, minlength=members)
    is_real = torch.arange(int(counts.max()) if members else 0).to(links) < counts[:, None]
    ends = links.new_zeros(2, *is_real.shape)
    ends[:, is_real] = links % users
    return ends.transpose(0, 1).reshape(*shape[:-1], 2, is_real.shape[-1])


def numbered_in_one(ends: Tensor, users: int) -> Tensor:
    """The inverse of `by_member`."""
    ends = ends.reshape(ends.shape[:-2].numel(), *ends.shape[-2:])
    first = users * torch.arange(len(ends), device=ends.device)
    return (ends + first[:, None, None]).transpose(0, 1)[:, ~is_padding(ends)]


def as_matrix(diagonal: Tensor, ends: Tensor, values: Tensor) -> Tensor:
    users = diagonal.shape[-1]
    checks.check_dense_size(users)
    within_limit("entries in a dense matrix", 8 * diagonal.numel() * users)
    cross = sum_by_user(values, ends[..., 1, :] * users + ends[..., 0, :], users**2)
    return cross.unflatten(-1, (users, users)) + diagonal.diag_embed()


def strongest_of_matrix(gains: Tensor, power: Tensor, count: int) -> Edges:
    """Each receiver's `count` strongest edges, where transmitters have this relative `power`."""
    users = gains.shape[-1]
    own, count = torch.eye(users, dtype=torch.bool, device=gains.device), min(count, users - 1)
    received = gains * power.unsqueeze(-2)
    senders = received.detach().masked_fill(own, -1).topk(max(count, 0)).indices.sort().values
    receivers = torch.arange(users, device=gains.device)[:, None].expand_as(senders)
    rest = received.masked_fill(own, 0).scatter(-1, senders, 0).sum(-1)
    ends = torch.stack([senders.flatten(-2), receivers.flatten(-2)], -2)
    return Edges(gains.diagonal(0, -2, -1), ends, gains.gather(-1, senders).flatten(-2), rest)


def strongest_of_edges(edges: Edges, power: Tensor, count: int) -> Edges:
    """As `strongest_of_matrix`. Its `rest` has only the edges that it leaves out."""
    senders, receivers = edges.edge_index.unbind(-2)
    received = edges.edge_gains * take_users(power, senders)
    order = received.detach().argsort(dim=-1, descending=True, stable=True)
    rows, places = receivers.gather(-1, order).sort(dim=-1, stable=True)
    ranks = torch.arange(rows.shape[-1], device=rows.device) - torch.searchsorted(rows, rows)
    keep = torch.zeros_like(rows, dtype=torch.bool).scatter(
        -1, order.gather(-1, places), ranks < count
    )
    rest = sum_by_user(received * ~keep, receivers, power.shape[-1])
    keep &= ~is_padding(edges.edge_index)
    ends, gains = kept(keep, edges.edge_index, edges.edge_gains)
    return Edges(edges.own_gains, ends, gains, rest)


def _check_ends(ends: Tensor, gains: Tensor, users: int) -> None:
    if not ends.numel():
        return
    for end in ends.aminmax():
        if not 0 <= end < users:
            raise ValueError(f"edge_index holds {end.item()}, out of range for {users} users")
    is_loop = is_padding(ends)
    if is_loop.any() and (wrong := is_loop & (gains != 0)).any():
        user = ends[..., 0, :].expand_as(wrong)[wrong][0].item()
        raise ValueError(f"edge_index joins user {user} to itself; that gain goes in own_gains")
    keys = ends[..., 1, :] * users + ends[..., 0, :]
    if (keys[..., 1:] > keys[..., :-1]).all():
        return
    if keys.is_cpu:  # NumPy sorts several times as fast
        keys.numpy().sort()
    keys = keys if keys.is_cpu else keys.sort().values
    twice = keys[..., 1:][keys[..., 1:] == keys[..., :-1]]
    if len(twice := twice[twice // users != twice % users]):
        receiver, sender = divmod(int(twice[0]), users)
        raise ValueError(f"edge_index lists the edge from {sender} to {receiver} twice")


def checked(edges: Edges) -> Edges:
    """A caller's edges as tensors of one device and dtype. Batch axes are left as they are."""
    own = checks.real_gains("own_gains", edges.own_gains)
    if not own.dim():
        raise ValueError("own_gains must have shape (..., K), got one number")
    ends, users = as_tensor("edge_index", edges.edge_index).to(own.device), own.shape[-1]
    if not ends.numel():
        ends = (ends if ends.dim() > 1 and ends.shape[-2] == 2 else ends.reshape(2, 0)).long()
    if ends.dim() < 2 or ends.shape[-2] != 2:
        raise ValueError(f"edge_index must have shape (2, E), got {tuple(ends.shape)}")
    if ends.is_floating_point() or ends.dtype == torch.bool:
        raise TypeError(f"edge_index must hold integers, got {ends.dtype}")
    within_limit("edges in a sparse channel", ends.numel() // 2)
    gains = checks.real_gains("edge_gains", edges.edge_gains).to(own.device)
    if gains.shape[-1:] != ends.shape[-1:]:
        raise ValueError(
            f"edge_gains must end in the {ends.shape[-1]} edges of edge_index, got "
            f"{tuple(gains.shape)}"
        )
    rest = checks.real_gains("rest", edges.rest).to(own.device)
    if rest.dim() and rest.shape[-1] != users:
        raise ValueError(
            f"rest must be one number or end in {users} users, got {tuple(rest.shape)}"
        )
    arguments.common_batch(edge_index=ends.shape[:-2], edge_gains=gains.shape[:-1])
    _check_ends(ends.long(), gains, users)
    dtype = torch.promote_types(own.dtype, gains.dtype)
    return Edges(own.to(dtype), ends.long(), gains.to(dtype), rest.to(dtype))
