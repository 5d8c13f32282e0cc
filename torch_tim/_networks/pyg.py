"""Links from PyTorch Geometric data, in each form that its transforms leave them in."""

import re
from typing import Any

import torch
from torch import Tensor

from .._base.tensors import as_tensor
from .links import Links, from_dense, from_edges
from .users import Users, check_size, label_array, pad_labels

_NODE_KEYS = ("x", "y", "pos", "normal", "batch", "ptr", "precoders", "decoders")
_LINK_WORDS = re.compile(
    "adj|edge|link|neighbo|^(face|tetra|src|dst|row|col|rowptr|colptr|senders?|receivers?|sources?)$"
)


def _may_hold_links(key: str, value: Any, nodes: int) -> bool:
    shape = tuple(getattr(value, "shape", ()))
    if key in _NODE_KEYS or value is None or 0 in shape or isinstance(value, int | float | str):
        return False
    if _LINK_WORDS.search(key.lower()) or (shape[:2] == (nodes, nodes) and nodes > 1):
        return True
    is_integer = str(getattr(value, "dtype", "")).endswith(("int32", "int64"))
    return is_integer and len(shape) == 2 and 2 in shape


def _refuse_other_forms(data: Any) -> None:
    # A batch stacks its members' attributes, whose own shapes tell more.
    graph = data.get_example(0) if getattr(data, "ptr", None) is not None else data
    for key, value in graph.to_dict().items():
        if _may_hold_links(key, value, graph.num_nodes or 0):
            raise ValueError(
                f"the data has no edge_index, adj_t or adj, and its {key!r} may hold links in "
                "another form; give it an edge_index, an empty one if there are no links"
            )


def _stored_entries(key: str, matrix: Any) -> Tensor:
    """Rows over columns. As with `edge_index`, an edge is a link whatever its weight."""
    if hasattr(matrix, "coo"):  # torch_sparse
        return torch.stack(matrix.coo()[:2])
    if hasattr(matrix, "nnz"):  # SciPy
        return torch.stack([torch.from_numpy(ends) for ends in matrix.nonzero()])
    if not isinstance(matrix, Tensor) or matrix.dim() - matrix.dense_dim() != 2:
        raise ValueError(f"{key} must be a tensor or one sparse matrix, got {matrix!r:.60}")
    entries = matrix.detach().to_sparse_coo().coalesce()
    if matrix.layout in (torch.sparse_bsr, torch.sparse_bsc):  # zeros there only fill the blocks
        return entries.indices()[:, (entries.values() != 0).unsqueeze(-1).flatten(1).any(1)]
    return entries.indices()


def _listed_edges(data: Any) -> Any:
    """Transmitters over receivers, or the name of the dense matrix that holds them."""
    edges = getattr(data, "edge_index", None)
    if edges is not None and torch.as_tensor(edges).numel():
        return edges
    for key in ("adj_t", "adj"):
        matrix = getattr(data, key, None)
        if getattr(matrix, "layout", None) == torch.strided:
            return key
        if matrix is not None:
            return _stored_entries(key, matrix).flip([0] if key == "adj_t" else [])
    if edges is None:
        _refuse_other_forms(data)
    return []


def _from_dense(data: Any, key: str) -> Links:
    """After `ToDense`, whose `mask` marks the nodes that are not padding."""
    linked, ptr = getattr(data, key).detach() != 0, getattr(data, "ptr", None)
    if ptr is not None:  # a DataLoader puts the members' matrices one below the other
        linked = linked.unflatten(0, (len(ptr) - 1, -1))
    axes = 3 if hasattr(data, "get_example") else 2
    if linked.dim() < axes or linked.shape[axes - 2] != linked.shape[axes - 1]:
        raise ValueError(f"{key} must be square for each graph, got shape {tuple(linked.shape)}")
    linked = linked.unsqueeze(-1).flatten(axes).any(-1)  # over the edges' features
    links = from_dense(linked if key == "adj_t" else linked.mT)
    present, positions = getattr(data, "mask", None), getattr(data, "pos", None)
    if present is not None and present.dtype == torch.bool and not present.all():
        present = present.reshape(links.users.shape)
        if not present.flatten()[links.edge_index].all():
            raise ValueError(f"{key} links a node that mask marks as padding")
        links = links.with_users(present=present.clone())
    if positions is not None and positions.numel() == 2 * linked.shape[:-1].numel():
        links = links.with_users(positions=positions.reshape(*links.users.shape, 2))
    if (labels := getattr(data, "user_labels", None)) is not None:
        padded = pad_labels(labels if axes == 3 else [labels], links.users.shape[-1])
        links = links.with_users(labels=padded if axes == 3 else padded[0])
    return links


def from_pyg(data: Any) -> Links:
    """A `Data` is one network. A `Batch` is padded to its largest member."""
    if hasattr(type(data), "edge_types") or not hasattr(data, "num_nodes"):
        raise TypeError(
            f"expected a Data or a Batch of one kind of node, got {type(data).__name__}; use "
            "to_homogeneous() or Topology.from_edges"
        )
    edges = _listed_edges(data)
    if isinstance(edges, str):
        return _from_dense(data, edges)
    if data.num_nodes is None:
        raise ValueError("the data does not say how many nodes it has; set num_nodes")
    links, positions = from_edges(edges, data.num_nodes), getattr(data, "pos", None)
    positions = positions if positions is not None and positions.shape[1:] == (2,) else None
    labels = getattr(data, "user_labels", None)
    if getattr(data, "ptr", None) is None:
        return links.with_users(labels=label_array(labels, data.num_nodes), positions=positions)
    sizes = data.ptr.diff()
    shape = (len(sizes), int(sizes.max()))
    check_size(shape)
    present = torch.arange(shape[1], device=sizes.device) < sizes[:, None]
    if (data.batch[links.edge_index].diff(dim=0) != 0).any():
        raise ValueError("an edge joins two members of the batch")
    edges = present.flatten().nonzero()[:, 0][links.edge_index]
    if positions is not None:
        positions = positions.new_zeros(*shape, 2).index_put((present,), positions)
    if labels is not None:
        labels = pad_labels(labels, shape[1])
    return Links(
        edges, Users(shape, edges.device, None if present.all() else present, labels, positions)
    )


def node_mask(source: Any, values: Any, trailing: int = 0) -> Tensor | None:
    """If `values` has one row for each node of a `Batch`: where those lie in the padded batch."""
    shape = tuple(getattr(values, "shape", ()))
    if getattr(source, "ptr", None) is None or len(shape) != 1 + trailing:
        return None
    if shape[0] != source.num_nodes:
        return None
    sizes = source.ptr.diff()
    return torch.arange(int(sizes.max()), device=sizes.device) < sizes[:, None]


def padded_like(source: Any, values: Any, trailing: int = 0) -> Any:
    """`values` in the padded batch's shape if they have a row for each node, or else as given."""
    nodes = node_mask(source, values, trailing)
    if nodes is None:
        return values
    values = as_tensor("the values", values)
    return values.new_zeros(nodes.shape + values.shape[1:]).index_put(
        (nodes.to(values.device),), values
    )


def padded_point(source: Any, point: Any) -> Any:
    """The same for a point, which has all nodes' decoders on top of all their precoders."""
    if getattr(source, "ptr", None) is None or getattr(point, "ndim", None) != 2:
        return point
    if len(point) != 2 * source.num_nodes:
        return point
    halves = as_tensor("the point", point).tensor_split(2)
    return torch.cat([padded_like(source, half, trailing=1) for half in halves], -2)
