"""What graph files, comments and stray columns say is heeded or refused, and never dropped."""

import json

import networkx as nx
import numpy as np
import pytest
from support import saved

from torch_tim._formats import source

AT_80, ENDS = {"threshold_db": -80}, ["source", "target"]
PAJEK, GENERAL = "*Vertices 3\n", "%%MatrixMarket matrix coordinate real general\n"


def links(topology):
    return {(topology.labels[a], topology.labels[b]) for a, b in topology.edge_index.T.tolist()}


def node_link(*records, **more):
    records = [{"source": 1, "target": 2} | record for record in records]
    return json.dumps({"directed": True, "nodes": [{"id": 1}, {"id": 2}], "links": records} | more)


def graphml(key, *edges):
    edge = '<edge source="1" target="2" {}>{}</edge>'.format
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        f'<key id="r" attr.name="rssi" attr.type="double" {key}</key><graph edgedefault="directed">'
        + "".join(edge(name, f'<data key="r">{x}</data>' if x else "") for name, x in edges)
        + "</graph></graphml>"
    )


READ = [
    (PAJEK + "*Arcs\n1 2 1.0 link 1\n2 3 1.0 link 0\n", {}),
    (PAJEK + "*Arcs\n1 2 1 rssi -60\n2 3 1 rssi -90\n", {"columns": [*ENDS, "rssi"], **AT_80}),
    (PAJEK + '1\n2\n*Arcs\n1 2 c Blue h1 0 l "a b"\n*Edgeslist\n', {}),
    (PAJEK + "1 Bob's\n2 STA\n3 STA\n*Arcs\n1 2\n", {}),
    (PAJEK + '*Arcs :1 "far"\n2 3\n*Arcs :2 "near"\n1 2\n', {"variable": "2"}),
    (graphml('for="edge">', ('id="e"', -60), ('id="e"', -90)), AT_80),
    (graphml('for="edge">', ("", -60), ('id="0"', -90)), AT_80),
    (graphml("><default>-60</default>", ("", None)), AT_80),
    (node_link({"key": 0, "rssi": -60}, {"key": 0, "rssi": -90}), AT_80),
    (node_link({}, graph=None, edges=[]), {}),
    (node_link({"Edge Label": "a", "link_type": "wifi"}, graph=[["name", "x"]]), {}),
    (
        "# graph [ of a site ]\ngraph [ directed 1 node [ id 1 ] node [ id 2 ]\n"
        'edge [ source 1 target 2 label "-60" ] edge [ source 1 target 2 label "-90" ] ]',
        {"columns": [*ENDS, "label"], **AT_80},
    ),
    ("p sp 3 2\na 1 2 1\na 2 3 0.0", {}),
    ("p sp 3 1\na 1 2 1\n", {"values": "flag"}),
    (GENERAL + "% 2024 05 17\n3 3 1\n3 2 1\n", {}),
    ("timestamp,src,neighbor,rssi\n170,1,2,-60\n171,2,3,-90\n", AT_80),
]


@pytest.mark.parametrize(("content", "options"), READ, ids=lambda x: str(x)[-30:])
def test_the_one_link_is_found(load, content, options):
    assert links(load(content, **options)) == {(1, 2)}


AS_MATRIX, TWO_ENDS = {"layout": "matrix"}, {"columns": [0, 1]}
REFUSED = [
    ("timestamp,src,rssi\n1700,a,-60\n1701,b,-70\n", AT_80, "columns", None),
    ("lqi,src,rssi\n104,1,-60\n88,2,-70\n", AT_80, "may not hold users", {"columns": [1, 0, 2]}),
    ("time,node,peer,rssi\n1,a,b,-60\n2,b,c,-70\n", AT_80, "columns", {"columns": [1, 2, 3]}),
    ("tx,rx\n12e1,120\n", {}, "12e1", TWO_ENDS),
    (node_link({"link": "Y"}, {"link": "N"}), {}, "is not a number", {"columns": ENDS}),
    (node_link({"heard": 0}, {"heard": "?"}), {}, "is not a number", {"columns": ENDS}),
    ("1 2 {'link': 'N'}\n2 3 {'link': 'Y'}\n", {}, "is not a number", TWO_ENDS),
    (node_link({}, edges=[{"source": 2, "target": 1}]), {}, "both", None),
    (node_link({"target": 7}), {}, "names 7", None),
    (PAJEK + "*Arcs :1\n1 2\n*Arcs :2\n2 3\n", {}, "variable", {"variable": "1"}),
    (PAJEK + "*Arcs\n1 2 1 0\n", {}, "attributes", None),
    (PAJEK + "*Arcs\n1 4\n", {}, "not a vertex", None),
    ("*Vertices 4 2\n*Edges\n1 3\n", {}, "one mode", None),
    (GENERAL + "% rows are transmitters\n3 3 1\n2 1 1\n", {}, "transpose", AS_MATRIX),
    (GENERAL + "% source target weight\n3 3 1\n2 1 1\n", {}, "transpose", AS_MATRIX),
    (GENERAL + "% undirected graph\n3 3 1\n2 1 1\n", {}, "both ways", {"directed": False}),
    ("% rows are transmitters\nA = [0 1; 0 0];", {}, "transpose", AS_MATRIX),
    ("c directed graph\np edge 2 1\ne 1 2\n", {}, "'directed'", {"directed": False}),
    ("c undirected graph\np sp 2 1\na 1 2\n", {}, "both ways", {"directed": True}),
    ("p edge 2 1\ne 1 2\nv 1 0 0\n", {}, "'v' does not start", None),
]


@pytest.mark.parametrize(
    ("content", "options", "cause", "cure"), REFUSED, ids=lambda x: str(x)[-30:]
)
def test_what_is_unclear_is_refused(load, content, options, cause, cure):
    with pytest.raises(ValueError, match=cause):
        load(content, **options)
    assert cure is None or load(content, **options | cure).links > 0


def test_pajek_against_networkx(load):
    graph = nx.gnm_random_graph(12, 40, seed=0, directed=True)
    graph = nx.relabel_nodes(graph, {x: f"node {x}" for x in graph})
    for node, data in graph.nodes(data=True):
        data.update(x=len(node) / 10, y=0.5)
    for place, (*_, data) in enumerate(graph.edges(data=True)):
        data.update(weight=place + 1.0, rssi=str(-60 - place))
    text = "\n".join(nx.generate_pajek(graph))
    expected, found = nx.parse_pajek(text), load(text, columns=[*ENDS, "rssi"], **AT_80)
    assert links(found) == {(a, b) for a, b, x in expected.edges(data="rssi") if float(x) > -80}
    np.testing.assert_allclose(found.positions[:, 0], [x for _, x in expected.nodes(data="x")])


def test_a_tossim_node_that_only_has_noise_is_a_user(load):
    found = load("gain 1 2 -60\nnoise 0 -105 4\nnoise 3 -105 4\n", **AT_80)
    assert found.users == 4 and links(found) == {(1, 2)}


def test_a_hexadecimal_name_late_in_a_long_list(load, monkeypatch):
    monkeypatch.setattr(source, "_HEAD", 2**8)
    found = load("tx,rx\n" + "120,7\n" * 2000 + "12e1,7\n", columns=[0, 1])
    assert links(found) == {("120", "7"), ("12e1", "7")}


def test_labels_that_cannot_be_used_are_noted(load):
    notes = []
    load(saved(np.savez, A=np.eye(2), labels=np.array(["a", "b"], object)), notes=notes)
    assert "variable left unused: 'labels'" in notes
