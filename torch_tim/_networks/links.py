"""Links from the forms in which callers hold them. Batch members are numbered one after another."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._base import arguments
from .._base.limits import within_limit
from .._base.tensors import as_tensor, is_scipy_sparse
from .users import Users, check_size, label_array


class Links(NamedTuple):
    edge_index: Tensor  # without loops or repeats, sorted by receiver and then transmitter
    users: Users

    @classmethod
    def among(cls, shape: tuple[int, ...], edge_index: Tensor) -> "Links":
        """For users without padding, labels or positions."""
        return cls(edge_index, Users(shape, edge_index.device))

    def with_users(self, **fields: Any) -> "Links":
        return Links(self.edge_index, self.users._replace(**fields))


def square_shape(name: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The batch axes and the users of a stack of square matrices."""
    if len(shape) < 2 or shape[-1] != shape[-2]:
        raise ValueError(f"{name} must be square in its last two axes, got shape {tuple(shape)}")
    check_size(tuple(shape[:-1]))
    return tuple(shape[:-1])


def canonical(transmitters: Tensor, receivers: Tensor, total: int) -> Tensor:
    keys = (receivers * total).add_(transmitters)[transmitters != receivers]
    if keys.is_cpu:  # NumPy sorts several times as fast, and in place
        keys.numpy().sort()
    keys = keys.unique_consecutive() if keys.is_cpu else keys.unique()
    ends = keys.new_empty((2, len(keys)))
    torch.div(keys, max(total, 1), rounding_mode="floor", out=ends[1])
    torch.sub(keys, ends[1], alpha=total, out=ends[0])
    return ends


def _check_binary(values: Tensor, off_diagonal: Tensor) -> None:
    if values.isnan().any():
        raise ValueError("the mask holds NaN")
    others = values[(values != 0) & (values != 1) & off_diagonal]
    if len(others):
        raise ValueError(
            f"the mask holds {others[0].item():g}, not only 0 and 1; pass `mask != 0`, or use "
            "Topology.from_gains"
        )


def from_dense(mask: Any) -> Links:
    mask = as_tensor("the mask", mask).detach()
    shape = square_shape("the mask", mask.shape)
    within_limit("entries in a dense matrix", mask.numel())
    users = shape[-1]
    off_diagonal = ~torch.eye(users, dtype=torch.bool, device=mask.device)
    if mask.dtype != torch.bool:
        _check_binary(mask, off_diagonal)
    linked = (mask.bool() & off_diagonal).reshape(math.prod(shape), users)
    within_limit("links", int(linked.count_nonzero()))
    receivers, columns = linked.nonzero().unbind(1)
    transmitters = receivers - receivers % max(users, 1) + columns
    return Links.among(shape, torch.stack([transmitters, receivers]))


def sparse_ends(indices: Tensor, shape: tuple[int, ...]) -> tuple[Tensor, Tensor]:
    """Transmitters and receivers of the entries of a stack of sparse matrices."""
    receivers = torch.zeros_like(indices[0])
    for index, size in zip(indices[:-1], shape, strict=True):
        receivers = receivers * size + index
    return receivers - indices[-2] + indices[-1], receivers


def from_sparse(mask: Any) -> Links:
    shape = square_shape("the mask", mask.shape)
    if is_scipy_sparse(mask):
        within_limit("links", mask.nnz)
        mask = mask.tocoo()
        indices = torch.from_numpy(np.stack(mask.coords).astype(np.int64))
        values = as_tensor("the mask", mask.data)
    else:
        mask = mask.detach().to_sparse_coo().coalesce()
        indices, values = mask.indices(), as_tensor("the mask", mask.values())
    _check_binary(values, indices[-1] != indices[-2])
    ends = sparse_ends(indices[:, values != 0], shape)
    return Links.among(shape, canonical(*ends, math.prod(shape)))


def from_edges(edge_index: Any, users: int, limited: bool = True) -> Links:
    """`limited` is false where `users` counts a whole batch, whose size the caller checks."""
    edges = as_tensor("edge_index", edge_index)
    if not edges.numel():
        edges = edges.new_zeros((2, 0), dtype=torch.long)
    if edges.dim() != 2 or len(edges) != 2:
        raise ValueError(f"edge_index must have shape (2, links), got {tuple(edges.shape)}")
    if edges.is_floating_point() or edges.dtype == torch.bool:
        raise TypeError(f"edge_index must hold integers, got {edges.dtype}")
    check_size((users if limited else 0,), edges.shape[1])
    edges = edges.long()
    outside = edges[(edges < 0) | (edges >= users)]
    if len(outside):
        raise ValueError(f"edge_index holds {outside[0].item()}, out of range for {users} users")
    return Links.among((users,), canonical(edges[0], edges[1], users))


def from_networkx(graph: Any) -> Links:
    """Users keep the graph's order, unless they are named 0 to K - 1: then that is their order."""
    nodes = list(graph)
    if set(nodes) == set(range(len(nodes))):
        nodes.sort()
    place = {node: index for index, node in enumerate(nodes)}
    edges = np.array([(place[a], place[b]) for a, b in graph.edges()], np.int64).reshape(-1, 2).T
    if not graph.is_directed():
        edges = np.concatenate([edges, edges[::-1]], 1)
    try:
        attributes = (graph.nodes[node] for node in nodes)
        points = [node["pos"] if "pos" in node else (node["x"], node["y"]) for node in attributes]
        positions = torch.from_numpy(np.array(points, float).reshape(len(nodes), 2))
    except (KeyError, TypeError, ValueError):
        positions = None
    labels = label_array(nodes, len(nodes))
    return from_edges(edges, len(nodes)).with_users(labels=labels, positions=positions)


def check_gain_rule(threshold_db: float | None, margin_db: float | None) -> None:
    if (threshold_db is None) == (margin_db is None):
        raise ValueError(
            f"give one of threshold_db and margin_db, got {threshold_db} and {margin_db}"
        )
    if margin_db is None:
        arguments.finite("threshold_db", threshold_db)
    else:
        arguments.finite("margin_db", margin_db)


def from_gains(gains_db: Any, threshold_db: float | None, margin_db: float | None) -> Links:
    check_gain_rule(threshold_db, margin_db)
    gains = as_tensor("gains_db", gains_db).detach()
    square_shape("gains_db", gains.shape)
    within_limit("entries in a dense matrix", gains.numel())
    gains = gains if gains.is_floating_point() else gains.double()  # small integers wrap around
    if gains.isnan().any():
        where = tuple(gains.isnan().nonzero()[0].tolist())
        raise ValueError(f"gains_db holds NaN at {where}; use -inf where nothing is heard")
    if margin_db is None:
        assert threshold_db is not None
        return from_dense(gains > threshold_db)
    own = gains.diagonal(dim1=-2, dim2=-1)
    if not own.isfinite().all():
        receiver = (~own.isfinite()).nonzero()[0, -1].item()
        raise ValueError(f"a margin needs each receiver's own gain; receiver {receiver} has none")
    return from_dense(gains > own.unsqueeze(-1) - margin_db)


def at_random(shape: tuple[int, ...], links: int, rng: np.random.Generator) -> Links:
    users, members = shape[-1], math.prod(shape[:-1])
    pairs = users * (users - 1)
    if links > pairs:
        raise ValueError(f"{users} users have at most {pairs} links, got {links}")
    check_size(shape, links * members)
    if pairs <= 256 and members * pairs <= 2**26:
        chosen = rng.random((members, pairs)).argsort(1)[:, :links]
    else:
        draws = [rng.choice(pairs, links, replace=False, shuffle=False) for _ in range(members)]
        chosen = np.array(draws, np.int64).reshape(members, links)
    receivers, transmitters = np.divmod(np.sort(chosen), max(users - 1, 1))
    transmitters += transmitters >= receivers
    edges = np.stack([transmitters, receivers]) + users * np.arange(members)[:, None]
    return Links.among(shape, torch.from_numpy(edges.reshape(2, -1)))
