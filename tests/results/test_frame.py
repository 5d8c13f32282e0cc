import csv
import json
import pickle

import numpy as np
import pytest
import scipy.io
import torch
from support import DATA

import torch_tim as tim
from torch_tim._cli.main import main

SURVEY = ["example-survey", "--flows", "example-flows"]
COMMAND = ["shortest-frame", *SURVEY, "--target-db", "10", "--snr-db", "100"]


@pytest.fixture(scope="module")
def frame():
    channels = [
        tim.Channel(tim.d2d_layout(x, seed=x).gains, 115, list("abcdefg")[:x]) for x in (7, 4)
    ]
    return tim.shortest_frame(tim.collate(channels), 20, [2, 1, 1, 3, 0, 1, 1])


def remade(frame, power):
    return tim.Frame(frame.channel, power, frame.demands, frame.target_db, None, frame.lower_bound)


def test_the_checker_finds_each_fault(frame):
    frame = frame[0]
    assert remade(frame, frame.power).optimal
    weak, loud, short = (frame.power.clone() for _ in range(3))
    slot, user = frame.power.nonzero()[0]
    weak[slot, user] *= 0.999
    loud[slot] *= 1.001 / loud[slot].max()
    short[slot, user] = 0
    for power in (weak, loud, short, frame.power * torch.nan, -frame.power):
        assert not remade(frame, power).verified and not remade(frame, power).optimal
    together = tim.shortest_frame(tim.Channel(np.eye(2), 20), 5)
    together.channel = tim.Channel(np.eye(2), 20, conflicts=[[0, 1], [1, 0]])
    assert together.length == 1 and not remade(together, together.power).verified


def test_it_saves_pickles_and_moves(frame, tmp_path):
    frame.save(tmp_path / "out.npz")
    copies = (
        tim.load_result(tmp_path / "out.npz"),
        pickle.loads(pickle.dumps(frame)),
        frame.to("cpu"),
    )
    for other in copies:
        for name in ("power", "demands", "length", "lower_bound", "optimal", "unreachable"):
            assert torch.equal(getattr(other, name), getattr(frame, name))
        assert other[1].labels == frame[1].labels


def test_version_1_opens_whole():
    found, stored = tim.load_result(DATA / "frame_v1.npz"), np.load(DATA / "frame_v1.npz")
    assert found.optimal and found.outage == 0.1 and found.labels[0] == "gate->hall"
    for name in ("power", "demands", "target_db", "length", "lower_bound"):
        np.testing.assert_array_equal(getattr(found, name), stored[name])


def test_exports_hold_the_timetable(frame, tmp_path):
    for suffix in ("csv", "json", "mat"):
        frame.save(tmp_path / f"out.{suffix}")
    expected = [
        (b, slot + 1, "abcdefg"[user], frame.power[b, slot, user].item())
        for b, slot, user in frame.power.nonzero().tolist()
    ]
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    found = [(int(x["network"]), int(x["slot"]), x["user"], float(x["power"])) for x in rows]
    records = enumerate(json.loads((tmp_path / "out.json").read_text()))
    assert found == expected == [(b, *row.values()) for b, x in records for row in x["timetable"]]
    stored = scipy.io.loadmat(tmp_path / "out.mat")["power"]
    np.testing.assert_array_equal(stored, frame.power.permute(1, 2, 0))


def test_it_plots_as_a_timetable(frame):
    image = tim.plot_timetable(frame[0]).images[0].get_array()
    assert (~image.mask).tolist() == (frame.power[0, : frame.length[0]] > 0).T.tolist()
    assert f"{frame.length[0]} slots" in tim.plot_network(frame[0]).get_title()
    assert tim.plot_matrix(frame[1]).get_xlabel() == "slot"


def test_reliability_is_that_of_the_worst_slot():
    gains = torch.tensor([[1, 0.01, 0.03], [0.01, 1, 9], [0.02, 9, 1]], dtype=torch.float64)
    frame = tim.shortest_frame(tim.Channel(gains, 30), 5, [2, 1, 1], power_control=False)
    found = tim.reliability(frame, tim.Channel(gains, 30, fading="rayleigh"))
    assert found[0].item() == pytest.approx(np.exp(-(10**-2.5)) / (1 + 10**0.5 * 0.03))
    with pytest.raises(TypeError, match="got Frame"):
        tim.rates(frame, gains, 30)


def test_the_command_takes_demands_from_the_flows(tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("out.npz", "out.png")]
    assert main([*COMMAND, "--outage", "0.1", "--output", files[0], "--plot", files[1]]) == 0
    assert "so this is optimal" in capsys.readouterr().out
    assert tim.load_result(files[0]).demands[:3].tolist() == [2, 1, 3]
    assert main(["verify", files[0], *SURVEY]) == 0
    assert main(["verify", files[0], *SURVEY, "--demands", "3"]) == 1
    assert main(["verify", files[0], *SURVEY, "--snr-db", "70"]) == 1
    assert "too few slots for gate->hall" in capsys.readouterr().out
    assert main([*COMMAND, "--demands", "1", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["timetable"]) == 9


@pytest.mark.parametrize(
    ("flows", "flags", "cause"),
    [
        ("tx,rx,slots\ngate,hall,1.5\n", [], "line 2: a demand"),
        ("tx,rx,load\ngate,hall,\n", ["--demands", "load"], "line 2: a demand"),
        ("tx,rx,load\ngate,hall,2\n", ["--demands", "traffic"], "name one of its columns"),
    ],
)
def test_bad_demands_in_a_file_are_refused(flows, flags, cause, tmp_path, capsys):
    (tmp_path / "flows.csv").write_text(flows)
    assert main([*COMMAND, "--flows", str(tmp_path / "flows.csv"), *flags]) == 2
    assert cause in capsys.readouterr().err


def test_frames_and_fair_powers_in_a_sweep(tmp_path):
    channel = tim.Channel(tim.d2d_layout(9, batch=2, seed=0).gains, 115)
    methods = ["shortest-frame:demands=2", "max-min"]
    rows = tim.sweep(tmp_path, sources=channel, methods=methods, snr_db=115, target_db=15)
    assert [x["length"] for x in rows[:2]] == tim.shortest_frame(channel, 15, 2).length.tolist()
    assert [x["objective"] for x in rows[2:]] == tim.maximize_min_sinr(channel).objective.tolist()


def test_a_strong_link_that_is_too_often_lost_is_left_out_with_a_warning():
    samples = np.tile(np.eye(3), (100, 1, 1))
    samples[:10, 0, 0] = samples[:11, 1, 1] = 0
    with pytest.warns(UserWarning, match="1 of the users .* missing from up to 11.0%"):
        frame = tim.shortest_frame(tim.Channel.from_samples(samples, 60), 10, outage=0.1)
    assert frame.unreachable.tolist() == [False, True, False]
    labels = [label.get_text() for label in tim.plot_timetable(frame).get_yticklabels()]
    assert labels == ["0", "1 (too weak)", "2"]
