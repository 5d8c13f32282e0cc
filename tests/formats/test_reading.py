import contextlib
import gzip
import io
import json
import pickle
import random
import sys

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from support import DATA, rows, saved

import torch_tim as tim

INPUTS = DATA / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text("utf-8"))
MASK = rows("0100 0010 1001 0000")
MATRIX = "0,1,0,0\n0,0,1,0\n1,0,0,1\n0,0,0,0\n"
LABELLED = ",a,b,c,d\na,0,1,0,0\nb,0,0,1,0\nc,1,0,0,1\nd,0,0,0,0\n"
EDGES = "2 1\n3 2\n1 3\n4 3\n"


@pytest.mark.parametrize("name", EXPECTED["reads"])
def test_sample_is_read(name):
    expected = EXPECTED["reads"][name]
    topology = tim.load_topology(INPUTS / name, **expected.get("options", {}))
    if "batch" in expected:
        assert len(topology) == expected["batch"]
        topology = topology[0]
    assert topology.mask.tolist() == rows(" ".join(expected["mask"])).tolist()
    assert "labels" not in expected or topology.labels == expected["labels"]


FORMS = {
    "byte-order mark": "\ufeff" + MATRIX,
    "utf-16 without a mark": MATRIX.encode("utf-16-be"),
    "utf-32": MATRIX.encode("utf-32"),
    "old Mac line ends": MATRIX.replace("\n", "\r"),
    "gzip": gzip.compress(MATRIX.encode()),
    "trailing separators": MATRIX.replace("\n", ",\n"),
    "comma and space": MATRIX.replace(",", ", "),
    "decimal commas between spaces": MATRIX.replace(",", " ")
    .replace("0", "0,0")
    .replace("1", "1,0"),
    "declared separator": "sep=|\n" + MATRIX.replace(",", "|"),
    "words": MATRIX.replace("1", "true").replace("0", "FALSE"),
    "title and empty rows": "Survey of May, 2026\n\n" + MATRIX.replace("\n", "\n\n"),
    "title over spaces": "A title of four\n" + LABELLED.replace(",", " "),
    "rows that end in semicolons": MATRIX.replace(",", " ").replace("\n", ";\n"),
    "header only": "a,b,c,d\n" + MATRIX,
    "numbered header only": "0,1,2,3\n" + MATRIX,
    "row labels only": LABELLED.partition("\n")[2],
    "labels last": "a,b,c,d,\n0,1,0,0,a\n0,0,1,0,b\n1,0,0,1,c\n0,0,0,0,d\n",
    "a column of remarks": LABELLED.replace("\n", ",checked\n"),
    "code fence": f"```csv\n{MATRIX}```\n",
    "full-width digit": EDGES.replace("1", "\uff11", 1),
    "named corner": "user" + LABELLED,
    "offset in a sheet": "".join(f",,{line}\n" for line in LABELLED.splitlines()),
    "header as R writes it": LABELLED[1:].replace(",", " "),
    "columns reordered and in upper case": ",D,B,A,C\na,0,1,0,0\nb,0,0,0,1\nc,1,0,1,0\nd,0,0,0,0",
    "numbered columns reordered": ",3,1,0,2\n0,0,1,0,0\n1,0,0,0,1\n2,1,0,1,0\n3,0,0,0,0",
    "ticks": LABELLED.replace("0", "").replace("1", "x"),
    "corner that says rows transmit": "tx\\rx,a,b,c,d\na,0,0,1,0\nb,1,0,0,0\nc,0,1,0,0\nd,0,0,1,0",
    "labels that say rows transmit": ",Rx1,Rx2,Rx3,Rx4\n"
    "Tx1,0,0,1,0\nTx2,1,0,0,0\nTx3,0,1,0,0\nTx4,0,0,1,0",
    "typed on one line": "% net\nK = 4;\nA = logical([0 1 0 0; 0 0 1 0; 1 0 0 1; 0 0 0 0]);",
    "typed and transposed": "A = [0 0 1 0; 1 0 0 0; ...\n 0 1 0 0; 0 0 1 0]';",
    "typed as in Python": json.dumps(MASK.tolist()),
    "edges": EDGES,
    "edges from savetxt": saved(np.savetxt, np.loadtxt(io.StringIO(EDGES))),
    "edges under run-together headings": "RxID,TxID\n1,2\n2,3\n3,1\n3,4\n",
    "edges with one end named": "user,interferer\n1,2\n2,3\n3,1\n3,4\n",
    "edges with row names from R": '"from" "to"\n"1" 2 1\n"2" 3 2\n"3" 1 3\n"4" 4 3\n',
    "edge matrix from R": '"","V1","V2"\n"1",2,1\n"2",3,2\n"3",1,3\n"4",4,3\n',
    "edges from SNAP": "# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n3 0\n5 3\n0 5\n9 5\n",
    "columns that say they receive": "Rx1,Rx2,Rx3,Rx4\n0,0,1,0\n1,0,0,0\n0,1,0,0\n0,0,1,0",
    "numbers as column names": "101,205,307,411\n" + MATRIX,
    "edges with a title": "Links of transmitter and receiver, May\nTX;RX\n"
    + EDGES.replace(" ", ";"),
    "edges with a neutral header": "first second\n" + EDGES,
    "edges with a header in a comment": "# receiver transmitter\n1 2\n2 3\n3 1\n3 4\n",
    "edges from pandas": ",Target,Source\n0,1,2\n1,2,3\n2,3,1\n3,3,4\n",
    "edges with flags": "2,1,1\n3,2,1\n1,3,1\n4,3,1\n1,4,0\n",
    "edges with weights": EDGES.replace("\n", " {'weight': 2.5, 'kind': 'a b'}\n"),
    "sparse Octave": "# name: S\n# type: sparse matrix\n# nnz: 4\n"
    "# rows: 4\n# columns: 4\n3 1 1\n1 2 1\n2 3 1\n3 4 1\n",
    "npz": saved(np.savez_compressed, mask=MASK, rank=2, counts=[1, 2, 3]),
    "sparse npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(MASK)),
    "Fortran-order npy": saved(np.save, np.asfortranarray(MASK)),
    "mat": saved(scipy.io.savemat, {"A": MASK, "K": 4, "note": "text"}),
    "dense Matrix Market": saved(scipy.io.mmwrite, MASK.astype(int)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network(load, form):
    assert load(FORMS[form]).mask.tolist() == MASK.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n# only a comment\n", "no data"),
        (bytes(range(256)), "binary"),
        (pickle.dumps(MASK), "binary"),
        (saved(np.save, np.array([{}])), "pickled"),
        (saved(np.save, MASK)[:-5], "npy"),
        (saved(np.save, MASK).replace(b"(4, 4), }     ", b"(9999, 9999),}"), "cut short"),
        (saved(np.savez, a=MASK, b=MASK), "'a', 'b'.*variable="),
        (FORMS["mat"][:210], "MATLAB"),
        (FORMS["npz"][:100], "npz"),
        (
            "%%MatrixMarket matrix coordinate real general\n1000000000 1000000000 1\n1 2 1\n",
            "limit",
        ),
        ("%%MatrixMarket matrix coordinate real general\n4 4 3\n1 2 1\n", "Matrix Market"),
        ("# name: A\n# type: matrix\n# rows: 1000000000\n# columns: 1000000000\n1\n", "1 values"),
        ("p edge 4 3\ne 1 2\n", "declares 3"),
        ("p edge 4 1\ne 0 2\n", "outside"),
        ("0 1\n1 0\n", "2 x 2.*layout="),
        ("a,b\n0,1\n1,1\n", "2 x 2"),
        (MATRIX[:-5], "line 4 has 2 values"),
        (EDGES + "5", "line 5 has 1 values"),
        (MATRIX.replace("1", "", 1), "missing"),
        (MATRIX.replace("1", "l", 2), "'l'"),
        (LABELLED.replace("\nd", "\ne"), "'e'"),
        (LABELLED.replace("d", "c"), "label 'c'"),
        (EDGES + "NaN 2\n", "'NaN'"),
        (EDGES.replace(" ", ",") + "#DIV/0!,2\n", "#DIV/0!"),
        ("Transmitters in rows, receivers in columns\n" + MATRIX, "text above"),
        ("4 5\n" + EDGES + "2 1\n", "link or the size"),
        ("# Nodes: 4 Edges: 9\n" + EDGES, "declares 9"),
        ("a b c\nb c\nc d\nd a\n", "line 1"),
        ("0,1,2,3\n" + MATRIX[:-8], "3 rows but 4"),
        (saved(scipy.io.savemat, {"net": {"A": MASK}, "K": 4}), "structs"),
        ("TX" + LABELLED, "corner 'TX'"),
        ("A = [0 1; 0 0", "cut short"),
        ("A = [0 1; 0 0];\nA(2, 1) = 1;", "code besides"),
        ("A = 1 - [0 1; 0 0];", "code besides"),
        ("tx,rx,gain\n1,2,-80\n2,1,-99\n", "threshold_db"),
        ('{"nodes": [{"id": 1}], "links": []}', "directed"),
        (
            '{"directed": true, "nodes": [{"id": "a"}], "links": [{"source": 0, "target": 1}]}',
            "ids",
        ),
        ("<graphml><graph", "GraphML"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals_name_the_cause(load, content, message):
    with pytest.raises(ValueError, match=r"network\.txt: .*" + message) as caught:
        load(content)
    assert "\n" not in str(caught.value)


def test_options_settle_what_is_unclear(load, monkeypatch):
    assert load("0 0\n1 0\n", layout="matrix").edge_index.tolist() == [[0], [1]]
    assert load("0 0\n1 0\n", layout="edges").edge_index.tolist() == [[1], [0]]
    assert (
        load(saved(np.savez, a=MASK, b=MASK.T), variable="b", transpose=True).mask.tolist()
        == MASK.tolist()
    )
    assert load("4 5\n" + EDGES + "2 1\n", users=4).mask.tolist() == MASK.tolist()
    assert load("0,1,2\n0,1,0\n0,0,0\n0,0,0\n").edge_index.tolist() == [[1], [0]]
    assert load("# Undirected graph\n" + EDGES).links == 8
    assert load("Source,Target,Type\n1,2,Undirected\n").links == 2
    assert load(EDGES, directed=False).mask.tolist() == (MASK | MASK.T).tolist()
    assert load("Москва Тверь\n".encode("cp1251"), encoding="cp1251").labels == ["Москва", "Тверь"]
    with pytest.raises(ValueError, match="out of range"):
        load(EDGES, users=3)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(MATRIX.encode())))
    assert tim.load_topology("-").mask.tolist() == MASK.tolist()


def test_names_in_edge_lists(load):
    assert load("Bern,Chur\nchur,New York\nBERN,New York\n").labels == ["Bern", "Chur", "New York"]
    assert load("x y\ny z\nz x\n").labels == list("xyz")
    assert load("V1,V2\nNO,SE\nSE,DK\nDK,NO\n").labels == ["NO", "SE", "DK"]
    assert load("0,1\nsink,b\nb,c\n").labels == ["sink", "b", "c"]
    assert load("sink,b\nb,c\nc,sink\n").links == 3
    assert load("tx1 rx2\nrx2 tx1\nrx2 q\n").links == 3
    assert load("7001 40\n40 7002\n7002 7001\n").labels == [40, 7001, 7002]


def test_gains(load):
    table = "rx,tx,gain (dB)\na,a,-60\nb,b,-80\na,b,-90\nb,a,-95\n"
    assert load(table, threshold_db=-92).edge_index.tolist() == [[1], [0]]
    assert load(table, margin_db=20).edge_index.tolist() == [[0], [1]]
    assert load("-60 \u221270,5\nNaN -60\n", margin_db=20).edge_index.tolist() == [[1], [0]]
    with pytest.raises(ValueError, match="linear"):
        load("1e-6 1e-9\n1e-12 1e-6\n", threshold_db=-95)


def test_stacks_follow_their_formats_convention(load):
    cube = tim.Topology.random(4, 6, batch=4).mask.numpy()
    octave = "# name: B\n# type: bool matrix\n# ndims: 3\n 4 4 4\n"
    octave += "\n".join(map(str, cube.transpose(0, 2, 1).ravel().astype(int)))
    for content in (
        saved(np.save, cube),
        saved(scipy.io.savemat, {"B": cube.transpose(1, 2, 0)}),
        octave,
    ):
        with pytest.warns(UserWarning, match="stack_axis"):
            assert load(content).mask.tolist() == cube.tolist()


@pytest.mark.parametrize("sparse", [False, True])
def test_mat_version_7_3(tmp_path, sparse):
    path = tmp_path / "network.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        if sparse:
            matrix, item = scipy.sparse.csc_array(MASK * 1.0), file.create_group("A")
            item.update(
                data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8")
            )
            item.attrs["MATLAB_sparse"] = 4
        else:
            item = file.create_dataset("A", data=MASK.T.astype("u1"))
        item.attrs["MATLAB_class"] = np.bytes_("logical")
        cells = [
            file.create_dataset(f"#refs#/{x}", data=[[ord(x)]], dtype="u2").ref for x in "wxyz"
        ]
        file.create_dataset("labels", data=[cells], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = (
            b"cell"
        )
    topology = tim.load_topology(path)
    assert topology.mask.tolist() == MASK.tolist() and topology.labels == list("wxyz")


def test_workbook_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Some notes"])
    for name, mask in (("May", MASK), ("June", MASK.T)):
        sheet = book.create_sheet(name)
        for (row, column), value in np.ndenumerate(mask):
            sheet.cell(row + 3, column + 2, bool(value))
        book.save(path)
        if name == "May":
            assert tim.load_topology(path).mask.tolist() == MASK.tolist()
    with pytest.raises(ValueError, match="'May', 'June'"):
        tim.load_topology(path)
    assert tim.load_topology(path, variable="June").mask.tolist() == MASK.T.tolist()


def test_graphs_keep_direction_names_and_positions(load):
    graph = nx.path_graph(3)
    for node in graph:
        graph.nodes[node].update(label="xyz"[node], x=node, y=1.0)
    for text in (
        "\n".join(nx.generate_graphml(graph)),
        json.dumps(nx.node_link_data(graph, edges="links")),
    ):
        topology = load(text)
        assert topology.mask.tolist() == rows("010 101 010").tolist() and topology.labels == list(
            "xyz"
        )
        assert topology.positions[:, 0].tolist() == [0, 1, 2]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"torch_tim\[files\]"):
        tim.load_topology(INPUTS / "workbook.xlsx")


def test_fuzzed_text_gives_a_topology_or_a_value_error(load):
    rng, read = random.Random(0), 0
    seeds = [text.encode() for text in FORMS.values() if isinstance(text, str)]
    seeds += [
        path.read_bytes()
        for path in sorted(INPUTS.iterdir())
        if path.suffix in (".txt", ".csv", ".col", ".json", ".edgelist")
    ]
    seeds.append((INPUTS / "octave_default.mat").read_bytes())
    surveys = sorted((DATA / "surveys").iterdir())
    seeds += [path.read_bytes() for path in surveys if path.suffix not in (".mat", ".xlsx")]
    pieces = [
        *(bytes([x]) for x in b",;\t \n\"'[]{}#%-.019ex\xff\0"),
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 30,
        b"tx",
        b"rx",
    ]
    for _ in range(6000):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 3, 20, 999])] = rng.choice([b"", *pieces])
        options = rng.choice(
            [
                {},
                {},
                {"threshold_db": -90},
                {"margin_db": 9},
                {"users": 6},
                {"layout": "edges"},
                {"layout": "matrix"},
                {"columns": [1, 0]},
                {"threshold_db": -80, "combine": "median", "missing": 0},
            ]
        )
        with contextlib.suppress(ValueError):
            read += isinstance(load(bytes(data), **options), tim.Topology)
    assert 300 < read < 5000


def test_a_damaged_compressed_mat_file_is_refused(load):
    whole = (INPUTS / "sparse_v7.mat").read_bytes()
    for at in range(140, 220):
        with pytest.raises(ValueError, match="MATLAB"):
            load(whole[:at] + bytes([whole[at] ^ 0x5A]) + whole[at + 1 :])
