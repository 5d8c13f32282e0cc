"""GraphML, GEXF, GML and node-link JSON, through NetworkX."""

import io
import json
import re
import warnings
from typing import Any

import numpy as np

from ..._base.arrays import parsing
from ..._base.extras import require
from ..._base.headings import Ends, named_ends
from ..._networks import Topology
from ..options import ASK_FOR_DIRECTION, Options
from ..parsed import EdgeList, Notes
from ..source import Text
from ..tables.cells import typed_labels
from ..tables.columns import from_attributes, of_records

XML = re.compile(r"\A\s*<(?:\?xml|graphml|gexf|!--)")
GML = re.compile(r"\A(?:\s|#.*|(?:Creator|Version|comment)\s+(?:\"[^\"]*\"|\S+))*+graph\s*\[")
_DRAWING = {"id", "key", "label", "graphics", "networkx_key"}  # these say nothing of links


def _names(graph: Any, notes: Notes) -> dict[Any, Any]:
    """What to call each node. Graph editors make up ids, and keep the name in an attribute."""
    if all(re.fullmatch(r"n?\d+", str(node)) for node in graph):
        for attribute in ("label", "name"):
            names = [value for _, value in graph.nodes(data=attribute)]
            if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
                return dict(zip(graph, names, strict=True))
            if any(name is not None for name in names):
                notes.append(f"the nodes' {attribute}s are not distinct text, and are left unused")
    if all(isinstance(node, str) for node in graph):
        return dict(zip(graph, typed_labels(list(graph)), strict=True))
    return {}


def from_graph(graph: Any, options: Options, notes: Notes, retypes: bool = False) -> EdgeList:
    """`retypes` is for formats that write numbers as text when they are labels."""
    if options.directed and not graph.is_directed():
        raise ValueError("the graph says that it is undirected, so directed=True does not apply")
    notes.append("source transmits to target" if graph.is_directed() else "undirected")
    names, defaults = _names(graph, notes), graph.graph.get("edge_default")
    if retypes and all(isinstance(name, str) for name in names.values()):
        names = dict(zip(names, typed_labels(list(names.values())), strict=True))
    nodes = require("networkx").Graph()
    nodes.add_nodes_from((names.get(node, node), data) for node, data in graph.nodes(data=True))
    topology, edges, given = Topology(nodes), list(graph.edges(data=True)), options.columns
    place = {label: index for index, label in enumerate(topology.labels)}
    ends = np.array([place[names.get(x, x)] for edge in edges for x in edge[:2]], np.int64)
    ends, first = ends.reshape(-1, 2).T, given[:2]
    order = tuple(first) if first in ([0, 1], [1, 0]) else named_ends([*map(str, first)])
    if given and order is None:
        raise ValueError(f"a graph's first two columns are 'source' and 'target', got {first}")
    if order == Ends(1, 0):
        notes.append("but the columns reverse that")
        ends = ends[::-1]
    records = [(defaults if isinstance(defaults, dict) else {}) | data for _, _, data in edges]
    for record in records:
        for name in (_DRAWING & record.keys()).difference(given):
            del record[name]
    values = from_attributes(of_records(records, options), options, notes)
    if not graph.is_directed():
        ends, values = np.hstack([ends, ends[::-1]]), None if values is None else np.tile(values, 2)
    positions = topology.positions
    if positions is not None and len(positions) > 1 and (positions == positions[0]).all():
        positions = None  # NetworkX writes (0, 0) for every node that has no place
    return EdgeList(
        ends=ends,
        users=topology.users,
        labels=topology.labels,
        values=values,
        positions=positions,
        notes=notes,
    )


def parse_xml(source: Text, options: Options) -> EdgeList:
    text, networkx = re.sub(r"\A\s*<\?xml.*?\?>", "", source.whole()), require("networkx")
    kind = "GEXF" if re.search(r"<(?:\w+:)?gexf[\s>]", text) else "GraphML"
    if "<!ENTITY" in text:
        raise ValueError(f"it declares XML entities, which {kind} has no use for")
    if len(re.findall(r"<(?:\w+:)?graph[\s>]", text)) > 1:
        raise ValueError("it holds several graphs; save the network in a file of its own")
    # NetworkX keeps one of the edges that share an id or a key, but they are samples.
    text = re.sub(r"(<(?:\w+:)?edge(?=\s)[^<>]*?\s)id\s*=", r"\1unused=", text)
    text = re.sub(r"""\b(attr\.name|title)=(["'])(?:networkx_)?key\2""", r'\1="id"', text)
    with parsing(kind), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about keys without a type, which are read as text
        if kind == "GEXF":
            graph = networkx.read_gexf(io.StringIO(text))
        else:
            # It also drops the default of a key for all, which a key without `for` is.
            text = re.sub(r"""\bfor=["']all["']""", 'for="edge"', text)
            text = re.sub(r"<(?:\w+:)?key(?=\s)(?![^<>]*\sfor\s*=)", r'\g<0> for="edge"', text)
            graph = networkx.parse_graphml(text)
    return from_graph(graph, options, Notes([kind]), retypes=kind == "GEXF")


def parse_gml(source: Text, options: Options) -> EdgeList:
    text, networkx = source.whole(), require("networkx")
    text = re.sub(r"(?<=\s)([-+]?\d+)(?=[eE][-+]?\d+[\s\]])", r"\1.0", text)  # NetworkX needs it
    if "multigraph" not in text:  # repeated edges are samples
        text = GML.sub(r"\g<0> multigraph 1 ", text)
    with parsing("GML"):
        graph = networkx.parse_gml(text, label=None)
    return from_graph(graph, options, Notes(), retypes=True)


def parse_node_link(source: Text, options: Options) -> EdgeList:
    text, networkx = source.whole(), require("networkx")
    with parsing("JSON"):
        data = json.loads(text)
    lists = [data[key] for key in ("edges", "links") if isinstance(data.get(key), list)]
    if not lists or not isinstance(data.get("nodes"), list):
        raise ValueError('node-link JSON needs a list "nodes" and a list "edges" or "links"')
    if all(lists) and lists[0] != lists[-1]:
        raise ValueError('it has both "edges" and "links", and they differ; remove one')
    links = lists[0] or lists[-1]
    if not all(isinstance(link, dict) and {"source", "target"} <= link.keys() for link in links):
        raise ValueError('each link of node-link JSON needs a "source" and a "target"')
    directed = data.get("directed", options.directed)
    if not isinstance(directed, bool):
        raise ValueError('it has no "directed": true or false; ' + ASK_FOR_DIRECTION)
    with parsing("node-link JSON"):
        links = [link | {"key": place} for place, link in enumerate(links)]  # each is a sample
        data["graph"] = data["graph"] if isinstance(data.get("graph"), dict) else {}
        data |= {"directed": directed, "multigraph": True, "links": links}
        graph = networkx.node_link_graph(data, edges="links")
    if (listed := len(data["nodes"])) < len(graph):
        raise ValueError(f"a link names {list(graph)[-1]!r}, which is not among the nodes' ids")
    if listed > len(graph):
        raise ValueError(f"it lists {listed} nodes, but has {len(graph)} distinct ids")
    return from_graph(graph, options, Notes())
