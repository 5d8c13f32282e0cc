"""Files that are easy to misread in silence: each reads rightly, or is refused with its cause."""

import json
import re

import h5py
import networkx as nx
import numpy as np
import pytest
import scipy.io
from support import DATA, saved

import torch_tim as tim
from torch_tim._formats import source
from torch_tim._formats.options import Options
from torch_tim._formats.tables import body, layout
from torch_tim._formats.tables.delimited import split

CASES = json.loads((DATA / "misread" / "expected.json").read_text("utf-8"))
AT_80 = {"threshold_db": -80}


@pytest.fixture
def channel(tmp_path):
    def from_content(content, **options):
        (tmp_path / "gains").write_bytes(content.encode() if isinstance(content, str) else content)
        return tim.load_channel(tmp_path / "gains", 100, **options)

    return from_content


@pytest.fixture
def in_blocks(monkeypatch):
    def shrink():
        monkeypatch.setattr(source, "_HEAD", 2**8)
        monkeypatch.setattr(source, "_BLOCK", 2**12)

    return shrink


@pytest.mark.parametrize("name", CASES)
def test_each_sample(name):
    case, path, notes = CASES[name], DATA / "misread" / name, []
    try:
        found = getattr(tim, case["call"])(path, **case["options"], notes=notes)
    except ValueError as error:
        assert re.search(case["refusal"], str(error).removeprefix(str(path)))
        return
    if name == "upper_triangle.edgelist":
        assert "--undirected" in " ".join(notes)
        found = tim.load_topology(path, directed=False)
    if "gains_db" in case:
        np.testing.assert_allclose(10 * found.gains.log10(), case["gains_db"])
        return
    (key,) = case.keys() & {"links", "users"}
    assert getattr(found, key) == case[key]


def test_the_refused_samples_have_a_way_on():
    for name, cure in (
        ("cube_batch_first.mat", {"stack_axis": "first"}),
        ("complex_h.mat", {"values": "amplitude"}),
    ):
        found = tim.load_channel(DATA / "misread" / name, **CASES[name]["options"] | cure)
        np.testing.assert_allclose(10 * found.gains.log10(), CASES[name]["gains_db"], atol=1e-4)


@pytest.mark.parametrize("users", [3, 10])
@pytest.mark.parametrize("kind", ["gain_db", "loss_db", "linear"])
def test_a_cube_is_read_along_the_axis_of_its_diagonals_or_refused(channel, users, kind):
    gains = tim.link_layout(users, batch=users, seed=0).gains.numpy()
    cube = {"linear": gains, "gain_db": 10 * np.log10(gains), "loss_db": -10 * np.log10(gains)}[
        kind
    ]
    last = cube.transpose(1, 2, 0)
    usual = saved(np.save, cube), saved(scipy.io.savemat, {"G": last})
    unusual = {"last": saved(np.save, last), "first": saved(scipy.io.savemat, {"G": cube})}
    for content in usual:
        with pytest.warns(UserWarning, match="stack_axis"):
            np.testing.assert_allclose(channel(content, values=kind).gains, gains)
    for axis, content in unusual.items():
        with pytest.raises(ValueError, match=f"point to the {axis}.*stack_axis"):
            channel(content, values=kind)
        np.testing.assert_allclose(channel(content, values=kind, stack_axis=axis).gains, gains)


def test_a_cube_of_masks_along_the_unusual_axis(load):
    masks = tim.Topology.random(8, 28, batch=8, seed=0).mask.numpy()
    with pytest.raises(ValueError, match="stack_axis"):
        load(saved(scipy.io.savemat, {"A": masks}))


@pytest.mark.parametrize("blank", [0, -1])
def test_a_loss_that_means_not_heard(load, blank):
    table = f"tx,rx,loss\na,b,60\nb,c,{blank}\nc,a,95\n"
    with pytest.raises(ValueError, match=f"missing={blank} .*literal=True"):
        load(table, values="loss_db", **AT_80)
    assert load(table, values="loss_db", missing=blank, **AT_80).links == 1
    assert load(table, values="loss_db", literal=True, **AT_80).links == 2


def test_a_zero_diagonal_is_real_only_for_declared_gains(load, channel):
    losses, gains = "0 62 71\n62 0 66\n71 66 0\n", "0 -62 -71\n-62 0 -66\n-71 -66 0\n"
    for read, options in ((channel, {}), (load, {"margin_db": 20})):
        with pytest.raises(ValueError, match=r"diagonal.*literal=True"):
            read(losses, values="loss_db", layout="matrix", **options)
        assert read(losses, values="loss_db", layout="matrix", literal=True, **options).users == 3
        assert read(gains, values="gain_db", **options).users == 3
    assert channel("45 0 12\n3 50 0\n9 20 38\n", values="gain_db", layout="matrix").gains[0, 1] == 1


@pytest.mark.parametrize(
    ("kind", "value"), [("gain_db", 200.5), ("loss_db", -200.5), (None, 200.5)]
)
def test_an_impossible_gain(load, kind, value):
    table = f"tx,rx,level\n1,2,{value}\n2,3,{-value / 3}\n"
    with pytest.raises(ValueError, match=r"no gain is \+200.5 dB"):
        load(table, values=kind, **AT_80)
    assert load(table, values=kind, literal=True, **AT_80).links == 2


@pytest.mark.parametrize("nodes", ["1 2 3 4 5", "a b c d e"])
@pytest.mark.parametrize(
    "time",
    [
        "{}",
        "17{:08}",
        "8:{:02}:00",
        "2026-05-04T10:{:02}",
        "9{}.25",
        "5/1/24 12:{}",
        "1:{} PM",
        "20240501T12{}",
        "{}0ms",
    ],
)
@pytest.mark.parametrize("row", ["{time},{node},-60", "{node},{time},-60"])
def test_times_are_never_users(load, nodes, time, row):
    log = [row.format(time=time.format(i), node=nodes.split()[i % 5]) for i in range(10, 50)]
    with pytest.raises(ValueError, match=r"times|columns="):
        load("\n".join(log), **AT_80)


def test_sorted_links_are_not_times(load):
    ring = "\n".join(f"{i},{i % 40 + 1},-60" for i in range(1, 41))
    addresses = "\n".join(f"00:{i:02}:01,00:{i + 50:02}:01,-60" for i in range(9))
    assert load(ring, **AT_80).links == 40 and load(addresses, **AT_80).links == 9


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("\n".join(nx.generate_edgelist(nx.star_graph(20))), {}),
        ("\n".join(f"{sensor},0,-60" for sensor in range(1, 21)), AT_80),
        ("101,1,-60\n101,2,-70\n102,1,-75\n102,2,-62\n", AT_80),
    ],
    ids=["star", "sink", "two-sided"],
)
def test_one_sided_lists_are_not_times(load, text, options):
    assert load(text, **options).links == len(text.splitlines())


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("0,15,0\n85,0,100\n0,70,0\n", AT_80, "missing=0"),
        ("0,80,91\n85,0,100\n93,70,0\n", {"threshold_db": 90}, "threshold is on the gain"),
        ("0,-80,-91\n-85,0,-100\n-93,-70,0\n", AT_80, "they are gains"),
        ("60,80,91\n85,0,100\n93,70,62\n", {"margin_db": 20}, "0 on its diagonal"),
    ],
)
def test_losses_that_would_be_misread(load, text, options, cause):
    with pytest.raises(ValueError, match=cause + ".*literal=True"):
        load(text, values="loss_db", layout="matrix", **options)


def test_a_phase_is_not_taken_for_the_amplitude(channel):
    with pytest.raises(ValueError, match="'mag', 'phase' could each"):
        channel("tx,rx,mag,phase\n1,1,0.9,-2.2\n2,2,0.7,-1.6\n", values="amplitude")


def test_only_a_list_in_one_order_gets_the_hint(load):
    for text, options, is_hinted in (
        ("2 1\n3 1\n3 2\n", {}, True),
        ("1 2\n2 3\n3 1\n", {}, False),
        ("1 2\n1 3\n2 3\n", {"directed": True}, False),
    ):
        load(text, notes=(notes := []), **options)
        assert ("--undirected" in " ".join(notes)) == is_hinted


def test_complex_coefficients_in_every_form(channel):
    h = np.array([[3 + 4j, 1j], [0.5, -2]])

    def version_7_3(stream):
        with h5py.File(stream, "w") as file:
            file["H"] = np.rec.fromarrays([h.T.real, h.T.imag], names="real,imag")
            file["H"].attrs["MATLAB_class"] = b"double"

    for content in (saved(np.save, h), saved(scipy.io.savemat, {"H": h}), saved(version_7_3)):
        with pytest.raises(ValueError, match='values="amplitude"'):
            channel(content)
        np.testing.assert_allclose(channel(content, values="amplitude").gains, abs(h) ** 2)
    for content in (saved(np.savetxt, h), saved(scipy.io.mmwrite, h), "H = [3+4i 1; 0.5 -2];"):
        with pytest.raises(ValueError, match=r"abs\(h\) \*\* 2"):
            channel(content)


def test_an_infinite_gain_is_named_where_it_counts(channel):
    with pytest.raises(ValueError, match="from 1 to 0 is infinite"):
        channel("-60 inf\n-90 -60\n")
    assert channel("inf -70\n-60 inf\n", flows=[(0, 1)]).gains.item() == pytest.approx(1e-6)


def test_other_simulators_are_named(load):
    with pytest.raises(ValueError, match="Cooja"):
        load('<?xml version="1.0"?>\n<simconf version="2023090101"><simulation/></simconf>')


def test_a_k7_trace_counts_from_zero_and_skips_its_summaries(load, in_blocks):
    in_blocks()
    head = '{"node_count": 3}\ndatetime,src,dst,mean_rssi\n'
    rows = "t,1,2,-60\n" * 2000 + "t,,2,-50\nt,1,,-50\n"
    found = load(head + rows, notes=(notes := []), **AT_80)
    assert found.labels == [0, 1, 2] and found.edge_index.tolist() == [[1], [2]]
    assert "skipped: 2" in " ".join(notes)
    assert load(head + "t,1,2,-60\nt,3,1,-60\n", **AT_80).labels == [1, 2, 3]
    assert load(head + "t,5,6,-60\nt,7,5,-60\n", **AT_80).labels == [5, 6, 7]


@pytest.mark.parametrize("entries", [2, 3000])
def test_a_size_line_beats_a_comment_but_an_entry_does_not(load, in_blocks, entries):
    in_blocks()
    banner, rows = "%%MatrixMarket matrix coordinate integer general\n", "1 2 1\n" * entries
    assert load(f"{banner}% 4 4 {entries + 1}\n3 3 {entries}\n{rows}").users == 3
    assert load(f"{banner}% 4 4 {entries + 1}\n3 3 1\n{rows}").users == 4


def test_pajek_without_places(load):
    assert load("\n".join(nx.generate_pajek(nx.path_graph(3)))).positions is None


@pytest.mark.parametrize("rows", [3, 5000])
def test_the_size_of_a_file_changes_nothing(load, in_blocks, rows):
    in_blocks()
    assert load("tx,rx\n" + "1,2\n" * rows + "+3,1\n").labels == [1, 2, 3]
    for zeros in (1, 2000):
        with pytest.raises(ValueError, match="'near' is not a number"):
            load("tx,rx,site\n" + "1,2,near\n2,3,far\n" * rows + "3,1,0\n" * zeros)


def test_a_long_number_far_down_is_exact(channel, in_blocks):
    in_blocks()
    text = "tx,rx,gain\n" + "1,1,0.5\n" * 3000 + "1,2,0.00000000000000001234\n2,2,1.1e-23\n"
    found = channel(text, values="linear").gains[1].tolist()
    assert found == pytest.approx([1.234e-17, 1.1e-23], rel=1e-13, abs=0)
    assert body._needs_exact_floats(text.encode(), "2.1.0")
    assert not body._needs_exact_floats(b"1,2,-61.25\n", "2.1.0")


@pytest.mark.parametrize("rule", layout.RULES, ids=lambda rule: rule.name)
def test_each_rule_decides_its_example(rule):
    needs = {"no room": {"threshold_db": 30}, "options": {"directed": True}}
    options = next((x for start, x in needs.items() if rule.name.startswith(start)), {})
    rows = split(rule.example.replace("/", "\n"), None)
    assert layout.deciding_rule(rows, Options(**options)) is rule


@pytest.mark.parametrize("seed", range(20))
def test_a_matrix_aligned_by_spaces_with_blank_cells_is_refused(load, seed):
    rng = np.random.default_rng(seed)
    users, (has_side, has_top, has_rule) = rng.integers(3, 25), rng.random(3) < 0.5
    is_blank = np.eye(users, dtype=bool) | (rng.random((users, users)) < 0.2 * (seed % 2))
    rows = [
        [f"{i + 1:>3}{' |' * int(has_rule)}"] * int(has_side)
        + ["".rjust(6) if blank else f"{rng.integers(-99, -40):>6}" for blank in row]
        for i, row in enumerate(is_blank)
    ]
    top = ["".rjust(len(rows[0][0]) * int(has_side)), *(f"{i + 1:>6}" for i in range(users))]
    with pytest.raises(ValueError, match="aligned by spaces"):
        load("\n".join(map("".join, [top] * int(has_top) + rows)), **AT_80)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Beacon P -58\nBeacon Q -77\nBeacon R -66\n", "every row has 'Beacon'.*columns="),
        ("p,seen,-58\nq,seen,-77\nr,seen,-66\n", "every row has 'seen'"),
        ("a: b -58\nb: c -77\nc: a -66\n", "'a:' ends in a colon"),
        ("1|-60 -70\n2|-61 -75\n3|-80 -90\n", "no gains|row of numbers"),
        ("tx,rx,rssi\na,b,-60\nb,c,0\nc,a,127\na,c,-70\n", "127 stands apart"),
        ("tx,rx,rssi\na,b,-60\nb,c,31.5\nc,a,47\na,c,-70\n", "47 stands apart"),
        ("tx,rx,mean\nnode,node,rssi\na,b,-60\nb,c,-70\nc,a,-75\n", "second header, remove it"),
        ("t,tx,rx,rssi,lqi\n0,1,2,-60\n1,2,3,-70\n", "4 cells, but its header"),
        (
            "tx,rx,rssi,level\n" + "".join(f"a,b,~{i},-{60 + i}\n" for i in range(30)),
            "the column 'rssi' holds no numbers",
        ),
    ],
)
def test_a_table_that_fits_no_form_is_refused_with_the_cause(load, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(text, **AT_80)


def test_one_transmitter_throughout_is_read_once_the_columns_are_named(load):
    assert load("hub a -58\nhub b -77\nhub c -66\n", columns=[0, 1, 2], **AT_80).links == 3
    assert load("tx rx rssi\nhub a -58\nhub b -77\nhub c -66\n", **AT_80).links == 3


@pytest.mark.parametrize("mark", [",", "\t", " "])
def test_semicolons_at_the_ends_of_rows_change_nothing(load, in_blocks, mark):
    in_blocks()
    text = "".join(f"{i}{mark}{(7 * i + 1) % 900}{mark}-{60 + i % 40}.5;\n" for i in range(900))
    assert load(text, **AT_80).links == load(text.replace(";", ""), **AT_80).links > 400


def test_a_row_of_units_without_ends_is_skipped(load):
    assert load("tx,rx,rssi\n,,(dB re 1 mW)\na,b,-60\nb,c,-70\n", **AT_80).links == 2


def test_a_k7_row_without_a_channel_counts_on_each_in_its_own_round(channel):
    lines = ['{"node_count": 4}', "datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    for hour in (1, 2, 3):
        for frequency in (11, 12):
            for sender in (0, 2):
                time = f"2024-03-05 0{hour}:{frequency}:{10 * sender:02}"
                lines.append(f"{time},{sender},{sender + 1},{frequency},-60,1.0,100")
    lines.append("2024-03-05 02:11:20,2,1,,-55,1.0,100")
    options = {"flows": [[0, 1], [2, 3]]}
    samples = channel("\n".join(lines), samples=True, **options).samples
    assert (samples[:, 0, 1] > 0).tolist() == [False, False, True, True, False, False]
    with pytest.raises(ValueError, match=r"no single column 'round'.*samples=True"):
        channel("\n".join(lines), samples="round", **options)


FLOWS = [("a", "b"), ("c", "d")]


def written(tmp_path, *rows):
    (tmp_path / "links.csv").write_text("\n".join(rows))
    return tmp_path / "links.csv"


@pytest.mark.parametrize(("mild", "wild"), [(7, 127), (-1, 127), (5, 103), (-5, 103)])
def test_a_mild_stray_does_not_hide_a_wild_reading(mild, wild, tmp_path):
    rows = ["src,dst,rssi", "a,b,-62", "c,d,-65", "a,d,-80", "c,b,-93"]
    with pytest.raises(ValueError, match=f"{wild} stands apart"):
        tim.load_channel(written(tmp_path, *rows, f"a,d,{wild}", f"c,b,{mild}"), 100, flows=FLOWS)


def test_strong_own_links_are_no_wild_readings(tmp_path):
    path = written(tmp_path, "src,dst,snr_db", "a,b,45", "c,d,50", "a,d,-26", "c,b,-30")
    assert tim.load_channel(path, 0, flows=FLOWS).gains.max() == pytest.approx(1e5)


@pytest.mark.parametrize("heading", ["signal", "strength", "level", "pwr", "prx"])
def test_a_round_is_never_the_gain(heading, tmp_path):
    path = written(tmp_path, f"src,dst,round,{heading}", "a,b,1,(62)", "b,a,2,(70)", "c,d,1,(64)")
    with pytest.raises(ValueError):
        tim.load_topology(path, threshold_db=-80, values="gain_db")


@pytest.mark.parametrize("names", [("fd00::", "fd01::"), ("YWI=", "YWM="), ("1 1", "1 2")])
def test_under_named_ends_any_text_is_a_name(names, tmp_path):
    rows = ["{},{},-60".format(*names), "{1},{0},-61".format(*names)]
    topology = tim.load_topology(written(tmp_path, "src,dst,rssi", *rows), threshold_db=-80)
    assert topology.labels == list(names)


def test_semicolons_that_end_a_row_are_no_part_of_a_name(tmp_path):
    path = written(tmp_path, "rssi,src,dst;;", "-60,a,b;;", "-61,b,c;;", "-62,c,a;;")
    assert tim.load_topology(path, threshold_db=-80).labels == [*"abc"]
