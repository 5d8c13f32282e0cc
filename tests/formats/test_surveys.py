"""Measurements and graph collections: read rightly, or refused with the option that settles it."""

import gzip
import io
import json
import logging
import re
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from support import DATA, saved

import torch_tim as tim
from torch_tim._formats import source

SURVEYS = DATA / "surveys"
CASES = json.loads((SURVEYS / "expected.json").read_text("utf-8"))
AT_80 = {"threshold_db": -80}


def links(topology):
    labels = topology.labels
    return {(labels[a], labels[b]) for a, b in topology.edge_index.T.tolist()}


@pytest.mark.parametrize(("name", "case"), [(x, case) for x in CASES for case in CASES[x]], ids=str)
def test_each_sample(name, case):
    try:
        found = links(tim.load_topology(SURVEYS / name, **case["options"]))
    except ValueError as error:
        word = case.get("refused_with") or case["or_refused_with"]
        assert word in str(error).removeprefix(str(SURVEYS / name))
    else:
        assert found == set(map(tuple, case["links"]))


def table(header, *extra):
    """1 -> 2 and 3 -> 1 are the links, if the columns mean what they should."""
    pairs = ["1,2", "2,3", "3,1", "1,3"]
    return "\n".join([header, *map(",".join, zip(pairs, *map(str.split, extra), strict=True))])


RSSI, FLAGS, LOSSES = "-60 -95 -70 -99", "1 0 1 0", "60 95 70 99"
READ = [
    (table("src,dst,in_range", FLAGS), {}),
    (table("from,to,distance,heard", "5 9 7 8", "yes no yes no"), {}),
    (table("srcAddr,dstAddr,time,RSSI [dBm],noise_dbm", "0 1 5 7", RSSI, "-9 -9 -9 -9"), AT_80),
    (table("tx,rx,tx_count,rx_count,level", "9 9 9 9", "8 1 7 0", RSSI), AT_80),
    (table("sender,receiver,rssi_mean,rssi_std", RSSI, "1 2 3 4"), AT_80),
    (table("node,heard_by,rssi", RSSI), AT_80),
    (table("tx,rx,rssi\n,,dBm", RSSI), AT_80),
    (table("Link,,Signal\nsrc,dst,rssi", RSSI), AT_80),
    (table("# columns: src,dst,channel,rssi", "11 11 12 12", RSSI), AT_80),
    (table("tx,rx,path_loss_db", RSSI), AT_80),
    (table("tx,rx,attenuation", LOSSES), {"values": "loss_db", **AT_80}),
    (table("tx,rx,p", "1e-6 1e-10 1e-7 0"), {"values": "linear", **AT_80}),
    (table("tx,rx,rssi", "-60 127 -70 -99"), {"missing": 127, **AT_80}),
    (table("tx,rx,link", "1 -1 1 -1"), {"missing": -1}),
    (table("ap,sta,a,b", FLAGS, RSSI), {"columns": ["AP", "sta", "b"], **AT_80}),
    (table("ap,sta,a,b", FLAGS, RSSI), {"columns": [0, 1, 2]}),
    (table("tx,rx,blocked", FLAGS), {"values": "flag"}),
    (",tx,rx\n0,1,2\n7,3,1\n", {}),
    (table("src_mac,dst_mac,sent,received,txpwr,rssi", *["9 8 0 9"] * 3, RSSI), AT_80),
    ("node,received_from\n2,1\n1,3\n", {}),
    ("p sp 3 2\na 1 2\na 3 1 4\n", {}),
    ("*Vertices 3\n*Matrix\n0 -60,5 0\n0 0 -90.5\n-70 0 0\n", AT_80),
    ("1 2 {'weight': 1}\n3 1 {}\n", {}),
    ("2 1 x\n1 3 y\n", {"columns": [1, 0]}),
    ("1 2 {'rssi': -60}\n2 3 {'rssi': -90}\n3 1 {'rssi': -61, 'n': 2}\n", AT_80),
    ("p sp 3 3\na 1 2 1\na 2 3 0\na 3 1 1\n", {}),
    ("*Vertices 3\n*Edges\n*Arcs\n1 2 -60\n2 3 -90\n3 1 -70\n", AT_80),
    (gzip.compress(b"noise 1 -99 4\ngain 1 2 -60\ngain 3 1 -7e1\ngain 2 3 -90\n", mtime=0), AT_80),
]


@pytest.mark.parametrize(("content", "options"), READ, ids=lambda x: str(x)[:30])
def test_other_files_of_the_same_kinds(load, content, options):
    assert links(load(content, **options)) == {(1, 2), (3, 1)}


REFUSED = [
    (table("tx,rx,blocked", FLAGS), {}, "could be a flag", {"columns": [0, 1]}),
    (table("tx,rx,packet_loss", FLAGS), {}, "could be a flag", {"columns": [0, 1]}),
    (table("tx,rx,link", "Y N Y N"), {}, "'Y' is not a number", {"columns": [0, 1]}),
    ("node,peer\na,b\nb,c\n", {}, "which column transmits", {"columns": [1, 0]}),
    ("dst,src\na,b\ndst,src\nb,c\n", {}, "comes again", None),
    ('tx,rx,note\n1,2,"5 inch\n2,3,ok\n', {}, "quote", None),
    ("tx,rx,heard\n1,2,\n2,3,\n", {}, "missing", {"columns": [0, 1]}),
    (table("tx,rx,pdr", "0.5 0 1 0.1"), {}, "threshold", {"columns": ["tx", "rx"]}),
    (table("tx,rx,rssi,crc_ok", RSSI, FLAGS), AT_80, "columns", {"columns": [0, 1, 2]}),
    (table("tx,rx,rssi,snr", RSSI, "9 1 8 0"), AT_80, "columns", {"columns": [0, 1, 2]}),
    (table("tx,rx,tx_power_dbm", "0 -3 0 0"), AT_80, "may not be a gain", {"columns": [0, 1, 2]}),
    (table("observer,observed"), {}, "which column transmits", {"columns": [0, 1]}),
    (table("# each line has a receiver, then its transmitter"), {}, "unclear", {"columns": [0, 1]}),
    (table("# links are symmetric")[:-4], {}, "both ways", {"directed": True}),
    (table("tx,rx,rssi", "-60 127 -70 -99"), AT_80, "missing=127", {"values": "gain_db"}),
    (
        table("tx,rx,rssi", "-60 -999 -70 -99"),
        {"combine": "mean", **AT_80},
        "missing",
        {"missing": -999},
    ),
    ("40 90.5 95\n91 42 99\n96 98 41\n", {"margin_db": 9}, "losses", {"values": "gain_db"}),
    ("0 -60 -90\n-62 0 -70\n-91 -71 0\n", {"margin_db": 9}, "threshold", {"values": "gain_db"}),
    ("4 5\n2 3\n1 3 4\n1 2 4\n2 3\n", {}, "METIS", None),
    ("gain,0,1,-60\ngain,1,0,-90\nnoise,0,-105,4\n", AT_80, "TOSSIM", None),
    ("Lab\ngain 0 1 -60\ngain 1 0 -90\nnoise 0 -105 4\n", AT_80, "TOSSIM", None),
    ("digraph G {\n a -> b;\n}\n", {}, "DOT", None),
    ("FORMAT {\n TYPE SCENARIO;\n}\n", {}, "COST 259", None),
    ("p cnf 3 1\n1 2 0\n", {}, "not a graph", None),
    ("*Vertices 3\n*Arcslist\n1 2 3\n", {}, "Arcslist", None),
    (",a,b\n,dB,dB\na,-1,-2\nb,-3,-4\n", AT_80, "units", None),
    ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n-9;5\n0\n", AT_80, "4 values", None),
    ("%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n", {}, "real", None),
    (table("tx,rx"), {"columns": ["tx", "to"]}, "no single column 'to'", None),
    (saved(np.save, np.eye(3)), {"columns": [0, 1]}, "do not apply", None),
    (table("tx,rx,g", RSSI), {"values": "gain_db"}, "threshold_db", AT_80),
]


@pytest.mark.parametrize(
    ("content", "options", "cause", "cure"), REFUSED, ids=lambda x: str(x)[:24]
)
def test_what_could_change_the_network_is_refused(load, content, options, cause, cure):
    with pytest.raises(ValueError, match=cause):
        load(content, **options)
    assert cure is None or load(content, **options | cure).users == 3


def test_notes_reach_the_caller_and_the_log(load, caplog):
    notes = []
    with caplog.at_level(logging.INFO, "torch_tim"):
        load(table("tx,rx,txPower,rssi,site", FLAGS, RSSI, "a b a b"), notes=notes, **AT_80)
    assert {"gains in 'rssi'", "columns left unused: 'txPower', 'site'"} <= set(notes)
    assert "; ".join(notes) in caplog.text


@pytest.mark.parametrize("combine", ["max", "mean", "median"])
def test_repeated_samples_against_numpy(tmp_path, combine):
    samples = np.random.uniform(50, 100, (4, 4, 4)).round(1)
    samples[1:, 0, 1] = samples[3, 2, 1] = 255
    lines = [f"{tx},{rx},{loss}" for (_, rx, tx), loss in np.ndenumerate(samples)]
    (tmp_path / "log.csv").write_text("\n".join(["tx,rx,loss", *lines]))
    options = {"values": "loss_db", "missing": 255, "combine": combine}
    expected = getattr(np, f"nan{combine}")(np.where(samples == 255, np.nan, -samples), 0)
    found = tim.load_channel(tmp_path / "log.csv", 100, **options).gains
    np.testing.assert_allclose(10 * found.log10(), expected)
    found = tim.load_topology(tmp_path / "log.csv", margin_db=5.01, **options)
    assert links(found) == links(tim.Topology.from_gains(expected, margin_db=5.01))


WRITERS = {
    "GML": nx.generate_gml,
    "GEXF": nx.generate_gexf,
    "GraphML": nx.generate_graphml,
    "JSON": lambda graph: [json.dumps(nx.node_link_data(graph, edges="links"))],
    "Pajek": nx.generate_pajek,
}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("form", WRITERS)
def test_graph_formats(load, form, kind):
    graph = kind([(1, 2, {"weight": 60.0}), (2, 3, {"weight": 90.0})])
    graph.add_node(4)
    text = "\n".join(WRITERS[form](graph))
    assert load(text).labels == [1, 2, 3, 4] and links(load(text)) == set(graph.to_directed().edges)
    found = load(text, columns=["target", "source", "weight"], values="loss_db", **AT_80)
    assert links(found) == {(2, 1)} | ({(1, 2)} if kind is nx.Graph else set())


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_matrix_market_against_scipy(load, form, symmetry):
    matrix = np.random.uniform(-9, 9, (6, 6))
    matrix += {"general": 0, "symmetric": matrix.T, "skew-symmetric": -matrix.T}[symmetry]
    content = saved(scipy.io.mmwrite, form(matrix), symmetry=symmetry)
    assert links(load(content, threshold_db=1)) == links(tim.Topology(matrix > 1))


def test_matrix_market_of_collections(load):
    banner = "%MatrixMarket matrix coordinate pattern symmetric\n"
    for size in ("4 4 2\n", "% 4 4 2\n"):
        found = load(banner + size + "2 1\n3 2\n")
        assert found.users == 4 and links(found) == {(0, 1), (1, 0), (1, 2), (2, 1)}
    assert load("%%MatrixMarket matrix array real general\n0 0\n").users == 0


LONG = {
    "numbers": ("", "{a} {b}"),
    "floats": ("", "{a:.18e} {b:.18e} {g:.18e}"),
    "padded": ("tx,rx", "{a:03},{b:03}"),
    "names": ("rx;note;tx;rssi", 'Zü {a};"x;{i}"; n{b} ;{comma}'),
    "plain names": ("time\tsrc\tdst\trssi\t", "t{i}\tn{a}\tN{b}\t{g}\t"),
    "attributes": ("", "{a} {b} {{'weight': {g}}}"),
    "DIMACS": ("p sp 50 3000", "a {a} {b} {g}"),
}


@pytest.mark.parametrize("form", LONG)
def test_long_lists_read_in_blocks_as_they_do_whole(load, monkeypatch, form):
    (header, pattern), rng = LONG[form], np.random.default_rng(0)
    lines = [header]
    for i, (a, b) in enumerate(rng.integers(1, 51, (3000, 2))):
        g = rng.integers(-1000, -600) / 10
        lines.append(pattern.format(a=a, b=b, i=i, g=g, comma=str(g).replace(".", ",")))
        lines += ["", "# a remark"] * (i % 700 == 699)
    options = {"threshold_db": -80.1} if re.search("{g|comma", pattern) else {}
    damaged = "\r\n".join([*lines[:2500], lines[2500][:1], *lines[2501:]])
    monkeypatch.setattr(source, "_HEAD", 2**20)
    whole = load("\r\n".join(lines), **options)
    monkeypatch.setattr(source, "_HEAD", 2**8)
    monkeypatch.setattr(source, "_BLOCK", 2**12)
    found = load("\r\n".join(lines), **options)
    assert found.labels == whole.labels and links(found) == links(whole) and found.links > 900
    with pytest.raises(ValueError, match="line 2501 has 1 values"):
        load(damaged, **options)


def test_a_k7_trace_with_flows(tmp_path):
    notes = []
    channel = tim.load_channel(SURVEYS / "trace.k7", 100, [(0, 1), (2, 0)], notes=notes)
    assert "a k7 trace" in notes and channel.conflicts.any()
    np.testing.assert_allclose(10 * channel.gains.diagonal().log10(), [-61.5, -70.25])
    with pytest.raises(ValueError, match="flows"):
        tim.load_channel(SURVEYS / "no_own_gains.txt", 100)
    assert tim.load_channel(SURVEYS / "normalized_gains.txt", 20).gains[0, 0] == 1


def test_a_formula_whose_value_is_empty_is_a_blank(load):
    book = openpyxl.Workbook()
    for row in (["tx", "rx", "rssi"], [1, 2, -60], [2, 3, '=""'], [3, 1, -70]):
        book.active.append(row)
    written, buffer = zipfile.ZipFile(io.BytesIO(saved(book.save))), io.BytesIO()
    with pytest.raises(ValueError, match="formula in C3"):
        load(saved(book.save), **AT_80)
    with zipfile.ZipFile(buffer, "w") as calculated:
        for name in written.namelist():
            calculated.writestr(name, written.read(name).replace(b'r="C3"', b'r="C3" t="str"'))
    assert links(load(buffer.getvalue(), **AT_80)) == {(1, 2), (3, 1)}


@pytest.mark.parametrize("longest", [9, 80])
def test_many_names_keep_the_order_of_first_use(load, longest):
    pairs = np.random.default_rng(0).integers(30_000, size=(60_000, 2)).tolist()
    pairs = [(f"é{a}", "x" * longest * (b == 7) + f"é{b}") for a, b in pairs]
    found = load("\n".join(["tx,rx", *map(",".join, pairs)]))
    assert found.labels == list(dict.fromkeys(name for pair in pairs for name in pair))
    assert links(found) == {(a, b) for a, b in pairs if a != b}
