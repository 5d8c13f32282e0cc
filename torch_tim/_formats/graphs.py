"""GraphML, GEXF, GML, Pajek and node-link JSON, through NetworkX."""

import io
import json
import re
import warnings
from typing import Any

import numpy as np

from .._base.arrays import parsing
from .._base.extras import require
from .._base.limits import within_limit
from .._topology import Topology
from .attributes import from_attributes, of_records
from .cells import number, typed_labels
from .headers import Ends, named_ends
from .reading import ASK_FOR_DIRECTION, Reading
from .source import Text

XML = re.compile(r"\A\s*<(?:\?xml|graphml|gexf|!--)")
GML = re.compile(r"\A(?:\s|#.*|(?:Creator|Version|comment)\s+(?:\"[^\"]*\"|\S+))*+graph\s*\[")
PAJEK = re.compile(r"\A(?:\s|%.*|\*network.*)*+\*vertices\s", re.IGNORECASE)
_DRAWING = {
    "id",
    "key",
    "label",
    "graphics",
    "networkx_key",
}  # attributes that say nothing of links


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
    graph = require("networkx").relabel_nodes(graph, names).to_directed()
    topology, edges = Topology(graph), list(graph.edges(data=True))
    place = {label: index for index, label in enumerate(topology.labels)}
    ends = np.array([(place[a], place[b]) for a, b, _ in edges], np.int64).reshape(-1, 2).T
    given, reading.columns = list(reading.columns or ()), None
    order = (
        tuple(given[:2]) if given[:2] in ([0, 1], [1, 0]) else named_ends([*map(str, given[:2])])
    )
    if given and order is None:
        raise ValueError(f"a graph's first two columns are 'source' and 'target', got {given[:2]}")
    if order == Ends(1, 0):
        reading.note("but the columns reverse that")
        ends = ends[::-1]
    records = [(defaults if isinstance(defaults, dict) else {}) | data for _, _, data in edges]
    attributes = {name: x for name, x in of_records(records).items() if name not in _DRAWING}
    values = from_attributes(attributes, given, reading)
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
    text = re.sub(
        r"(?<=\s)([-+]?\d+)(?=[eE][-+]?\d+[\s\]])", r"\1.0", text
    )  # NetworkX needs the point
    if "multigraph" not in text:  # repeated edges are samples
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    with parsing("GML"):
        graph = networkx.parse_gml(text, label=None)
    return _from_graph(graph, reading, retypes=True)


def _pajek_links(kind: str, body: str, users: int) -> tuple[str, list[str]]:
    """A section as arcs or edges, with weights that NetworkX will not drop."""
    rows = [line.split() for line in body.split("\n") if line.strip()]
    if kind == "matrix":
        if [len(row) for row in rows] != [users] * users:
            raise ValueError(f"its *Matrix is not {users} x {users}")
        cells = ((i, j, x) for i, row in enumerate(rows, 1) for j, x in enumerate(row, 1))
        kind, rows = "arcs", [[str(i), str(j), x] for i, j, x in cells if number(x) != 0]
    if kind not in ("arcs", "edges"):
        raise ValueError(f"its section *{kind.title()} is not *Arcs, *Edges or *Matrix")
    if odd := next((row[2] for row in rows if row[2:] and number(row[2]) is None), None):
        raise ValueError(f"the weight {odd[:40]!r} is not a number")
    return kind, [" ".join([*row[:2], *(str(number(x)) for x in row[2:3])]) for row in rows]


def read_pajek(source: Text, reading: Reading) -> Topology:
    """NetworkX takes one section of links at a time, and needs every vertex to be listed."""
    reading.note("Pajek")
    text, networkx = re.sub(r"(?im)^\s*(?:%|\*network).*", "", source.whole()), require("networkx")
    _, _, size, listed, *sections = re.split(r"(?m)^[ \t]*\*(\w+)(.*)", text)
    with parsing("Pajek"):
        users, graph = within_limit("users", int(size)), networkx.MultiDiGraph()
        lines = {int(line.split()[0]): line for line in listed.split("\n") if line.strip()}
        vertices = [lines.pop(user, f"{user} {user}") for user in range(1, users + 1)]
        parts = zip(sections[::3], sections[2::3], strict=True) if sections else [("arcs", "")]
        for kind, body in parts:
            kind, rows = _pajek_links(kind.lower(), body, users)
            part = networkx.parse_pajek([f"*vertices {users}", *vertices, f"*{kind}", *rows])
            if lines or len(part) != users or part.size() < len(rows):
                raise ValueError(f"its vertices or links are not those of {users} distinct users")
            graph.add_nodes_from(part.nodes(data=True))
            graph.add_edges_from(part.to_directed().edges(data=True))
    return _from_graph(graph, reading, retypes=True)


def read_node_link(source: Text, reading: Reading) -> Topology:
    reading.notes.append("node-link JSON")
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
        graph = networkx.node_link_graph(
            data | {"directed": directed, "multigraph": True}, edges=key
        )
    if len(graph) != len(data["nodes"]):
        raise ValueError(f"it lists {len(data['nodes'])} nodes, but has {len(graph)} distinct ids")
    return _from_graph(graph, reading)
