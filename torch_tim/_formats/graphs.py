"""GraphML and node-link JSON, through NetworkX."""

import json
import re
from typing import Any

import numpy as np

from .._base.arrays import parsing
from .._base.extras import require
from .._topology import Topology
from .reading import ASK_FOR_DIRECTION, Reading
from .text import typed_labels

_VALUE_NAMES = ("gain_db", "gain", "weight")


def _names(graph: Any) -> dict[Any, Any]:
    """What to call each node. Graph editors make up ids, and keep the name in an attribute."""
    if all(re.fullmatch(r"n?\d+", str(node)) for node in graph):
        for attribute in ("label", "name"):
            names = [value for _, value in graph.nodes(data=attribute)]
            if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
                return dict(zip(graph, names, strict=True))
    if all(isinstance(node, str) for node in graph):
        return dict(zip(graph, typed_labels(list(graph)), strict=True))
    return {}


def _from_graph(graph: Any, reading: Reading) -> Topology:
    if reading.directed and not graph.is_directed():
        raise ValueError("the graph says that it is undirected, so directed=True does not apply")
    reading.notes.append("source transmits to target" if graph.is_directed() else "undirected")
    graph = require("networkx").relabel_nodes(graph, _names(graph)).to_directed()
    topology, edges = Topology(graph), list(graph.edges(data=True))
    place = {label: index for index, label in enumerate(topology.labels)}
    ends = np.array([(place[a], place[b]) for a, b, _ in edges], np.int64).reshape(-1, 2).T
    weights = [next((data[x] for x in _VALUE_NAMES if x in data), None) for _, _, data in edges]
    values = reading.weights_as_values(weights)
    linked = reading.edges(ends[0], ends[1], topology.users, topology.labels, values)
    return Topology(linked, positions=topology.positions)


def read_graphml(text: str, reading: Reading) -> Topology:
    reading.notes.append("GraphML")
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities, which GraphML has no use for")
    if len(re.findall(r"<(?:\w+:)?graph[\s>]", text)) > 1:
        raise ValueError("it holds several graphs; save the network in a file of its own")
    networkx = require("networkx")
    with parsing("GraphML"):
        graph = networkx.parse_graphml(re.sub(r"\A\s*<\?xml.*?\?>", "", text))
    return _from_graph(graph, reading)


def read_node_link(text: str, reading: Reading) -> Topology:
    reading.notes.append("node-link JSON")
    networkx = require("networkx")
    with parsing("JSON"):
        data = json.loads(text)
    key = next((key for key in ("edges", "links") if isinstance(data.get(key), list)), None)
    if key is None or not isinstance(data.get("nodes"), list):
        raise ValueError('node-link JSON needs a list "nodes" and a list "edges" or "links"')
    directed = data.get("directed", reading.directed)
    if not isinstance(directed, bool):
        raise ValueError('it has no "directed": true or false; ' + ASK_FOR_DIRECTION)
    with parsing("node-link JSON"):
        graph = networkx.node_link_graph(data | {"directed": directed}, edges=key)
    if len(graph) != len(data["nodes"]):
        raise ValueError(f"it lists {len(data['nodes'])} nodes, but has {len(graph)} distinct ids")
    return _from_graph(graph, reading)
