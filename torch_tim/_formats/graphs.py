"""GraphML, GEXF, GML, Pajek and node-link JSON, through NetworkX."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.arrays import parsing
from .._base.extras import require
from .._base.limits import within_limit
from .._topology import Topology
from .attributes import from_attributes, of_records
from .cells import number, numbers_in, typed_labels
from .headers import Ends, named_ends
from .reading import ASK_FOR_DIRECTION, Reading
from .source import Text

XML = re.compile(r"\A\s*<(?:\?xml|graphml|gexf|!--)")
GML = re.compile(r"\A(?:\s|#.*|(?:Creator|Version|comment)\s+(?:\"[^\"]*\"|\S+))*+graph\s*\[")
PAJEK = re.compile(r"\A(?:\s|%.*|\*network.*)*+\*vertices\s", re.IGNORECASE)
_IN_PAJEK = "users and links in a Pajek file"
_DRAWING = {"id", "key", "label", "graphics", "networkx_key"}  # these say nothing of links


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


def _from_graph(graph: Any, reading: Reading, retypes: bool = False) -> Topology:
    """`retypes` is for formats that write numbers as text when they are labels."""
    if reading.directed and not graph.is_directed():
        raise ValueError("the graph says that it is undirected, so directed=True does not apply")
    reading.note("source transmits to target" if graph.is_directed() else "undirected")
    names, defaults = _names(graph), graph.graph.get("edge_default")
    if retypes and all(isinstance(name, str) for name in names.values()):
        names = dict(zip(names, typed_labels(list(names.values())), strict=True))
    nodes = require("networkx").Graph()
    nodes.add_nodes_from((names.get(node, node), data) for node, data in graph.nodes(data=True))
    topology, edges, given = Topology(nodes), list(graph.edges(data=True)), reading.take_columns()
    place = {label: index for index, label in enumerate(topology.labels)}
    ends = np.array([place[names.get(x, x)] for edge in edges for x in edge[:2]], np.int64)
    ends, first = ends.reshape(-1, 2).T, given[:2]
    order = tuple(first) if first in ([0, 1], [1, 0]) else named_ends([*map(str, first)])
    if given and order is None:
        raise ValueError(f"a graph's first two columns are 'source' and 'target', got {first}")
    if order == Ends(1, 0):
        reading.note("but the columns reverse that")
        ends = ends[::-1]
    records = [(defaults if isinstance(defaults, dict) else {}) | data for _, _, data in edges]
    attributes = {name: x for name, x in of_records(records).items() if name not in _DRAWING}
    values = from_attributes(attributes, given, reading)
    if not graph.is_directed():
        ends, values = np.hstack([ends, ends[::-1]]), None if values is None else np.tile(values, 2)
    linked = reading.edges(ends, topology.users, topology.labels, values)
    return Topology(linked, positions=topology.positions)


def read_xml(source: Text, reading: Reading) -> Topology:
    text, networkx = re.sub(r"\A\s*<\?xml.*?\?>", "", source.whole()), require("networkx")
    kind = "GEXF" if re.search(r"<(?:\w+:)?gexf[\s>]", text) else "GraphML"
    reading.note(kind)
    if "<!ENTITY" in text:
        raise ValueError(f"it declares XML entities, which {kind} has no use for")
    if len(re.findall(r"<(?:\w+:)?graph[\s>]", text)) > 1:
        raise ValueError("it holds several graphs; save the network in a file of its own")
    with parsing(kind), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about keys without a type, which are read as text
        if kind == "GEXF":
            graph = networkx.read_gexf(io.StringIO(text))
        else:
            graph = networkx.parse_graphml(re.sub(r"""\bfor=["']all["']""", 'for="edge"', text))
    return _from_graph(graph, reading, retypes=kind == "GEXF")


def read_gml(source: Text, reading: Reading) -> Topology:
    reading.note("GML")
    text, networkx = source.whole(), require("networkx")
    text = re.sub(r"(?<=\s)([-+]?\d+)(?=[eE][-+]?\d+[\s\]])", r"\1.0", text)  # NetworkX needs it
    if "multigraph" not in text:  # repeated edges are samples
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    with parsing("GML"):
        graph = networkx.parse_gml(text, label=None)
    return _from_graph(graph, reading, retypes=True)


def _pajek_arcs(kind: str, body: str, users: int) -> Iterator[str]:
    """A section as arcs, with weights that NetworkX will not drop."""
    rows: Iterator[Any] = (line[0].split() for line in re.finditer(r"\S.*", body))
    if kind == "matrix":
        cells = [numbers_in(" ".join(row)) for row in rows]
        if [len(row) for row in cells] != [users] * users:
            raise ValueError(f"its *Matrix is not {users} x {users}")
        rows = ((i, j + 1, x[j]) for i, x in enumerate(cells, 1) for j in np.flatnonzero(x))
    elif kind not in ("arcs", "edges"):
        raise ValueError(f"its section *{kind.title()} is not *Arcs, *Edges or *Matrix")
    for first, second, *more in rows:
        if (weight := number(str(more[0])) if more else "") is None:
            raise ValueError(f"the weight {more[0][:40]!r} is not a number")
        yield f"{first} {second} {weight}"
        yield from [f"{second} {first} {weight}"] * (kind == "edges")


def read_pajek(source: Text, reading: Reading) -> Topology:
    """NetworkX takes one section of links only, and needs every vertex to be listed."""
    reading.note("Pajek")
    text, networkx = re.sub(r"(?im)^\s*(?:%|\*network).*", "", source.whole()), require("networkx")
    _, _, size, listed, *sections = re.split(r"(?m)^[ \t]*\*(\w+)(.*)", text)
    with parsing("Pajek"):
        users, arcs = within_limit(_IN_PAJEK, int(size)), list[str]()
        lines = {int(line.split()[0]): line for line in listed.split("\n") if line.strip()}
        vertices = [lines.pop(user, f"{user} {user}") for user in range(1, users + 1)]
        for kind, body in zip(sections[::3], sections[2::3], strict=True):
            for arc in _pajek_arcs(kind.lower(), body, users):
                arcs.append(arc)
                within_limit(_IN_PAJEK, users + len(arcs))
        graph = networkx.parse_pajek([f"*vertices {users}", *vertices, "*arcs", *arcs])
        if lines or len(graph) != users or graph.size() < len(arcs):
            raise ValueError(f"its vertices or links are not those of {users} distinct users")
    return _from_graph(graph, reading, retypes=True)


def read_node_link(source: Text, reading: Reading) -> Topology:
    reading.note("node-link JSON")
    text, networkx = source.whole(), require("networkx")
    with parsing("JSON"):
        data = json.loads(text)
    key = next((key for key in ("edges", "links") if isinstance(data.get(key), list)), None)
    if key is None or not isinstance(data.get("nodes"), list):
        raise ValueError('node-link JSON needs a list "nodes" and a list "edges" or "links"')
    directed = data.get("directed", reading.directed)
    if not isinstance(directed, bool):
        raise ValueError('it has no "directed": true or false; ' + ASK_FOR_DIRECTION)
    with parsing("node-link JSON"):
        data |= {"directed": directed, "multigraph": True}
        graph = networkx.node_link_graph(data, edges=key)
    if len(graph) != len(data["nodes"]):
        raise ValueError(f"it lists {len(data['nodes'])} nodes, but has {len(graph)} distinct ids")
    return _from_graph(graph, reading)
