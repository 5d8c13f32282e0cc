import csv
import json
import pickle

import numpy as np
import pytest
import scipy.io
import torch
from support import DATA
from torch.testing import assert_close

import torch_tim as tim
from torch_tim._cli.main import main

FIELDS = (
    "precoders",
    "decoders",
    "senders",
    "nulled",
    "streams",
    "upper_bound",
    "verified",
    "optimal",
)


@pytest.fixture(params=["admission", "dof"])
def result(request):
    first = tim.Topology(tim.Topology.random(5, 16, seed=0).mask, list("abcde"))
    networks = tim.collate([first, tim.Topology.random(4, 9, seed=1)])
    given = {"holds": torch.ones(5, 5).tril(), "antennas": [2, 1, 2, 1, 1]}
    if request.param == "dof":
        return tim.symmetric_dof(networks, 2, **given)
    return tim.admit_streams(networks, 3, [2, 1, 2, 1, 1], torch.arange(1.0, 6), **given)


def test_it_saves_pickles_and_indexes(result, tmp_path):
    result.save(tmp_path / "all.npz")
    result[1].save(tmp_path / "one.npz")
    pairs = [
        (tim.load_result(tmp_path / "all.npz"), result),
        (tim.load_result(tmp_path / "one.npz"), result[1]),
        (pickle.loads(pickle.dumps(result)).to("cpu"), result),
    ]
    for back, original in pairs:
        assert type(back) is type(original) and back.labels == original.labels
        assert back.verified.all()
        assert_close(*([getattr(x, name) for name in FIELDS] for x in (back, original)))


def test_exports_name_each_streams_sender(result, tmp_path):
    for suffix in ("json", "csv", "mat"):
        result.save(tmp_path / f"out.{suffix}")
    senders = ["abcde"[x] for x in result.senders[0].flatten() if x >= 0]
    assert [
        x["sender"] for x in json.loads((tmp_path / "out.json").read_text())[0]["sent"]
    ] == senders
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert [row["sender"] for row in rows if row["network"] == "0"] == senders
    assert (
        scipy.io.loadmat(tmp_path / "out.mat")["senders"][..., 0] == result.senders[0].numpy()
    ).all()


def test_plots_show_the_streams_and_channels_refuse_them(result):
    from matplotlib.figure import Figure

    left, right = Figure().subplots(1, 2)
    assert "5 users" in tim.plot_network(result[0], left).get_title()
    assert (
        f"{(result.senders[0] >= 0).sum()} streams" in tim.plot_matrix(result[0], right).get_title()
    )
    channel = tim.Channel(torch.ones(5, 5), 10)
    for call in (lambda: channel.sinr(result), lambda: tim.reliability(result[0], channel, 0)):
        with pytest.raises(TypeError, match="one antenna"):
            call()


@pytest.mark.parametrize(
    "change",
    [
        lambda x: {"antennas": np.ones_like(x["antennas"])},
        lambda x: {"holds": np.zeros_like(x["holds"])},
        lambda x: {"nulled": np.full_like(x["nulled"], -1)},
        lambda x: {"nulled": x["senders"][..., None]},
        lambda x: {"streams": x["streams"] + 1},
        lambda x: {"precoders": 2 * x["precoders"]},
        lambda x: {"decoders": np.full_like(x["decoders"], np.nan)},
        lambda x: {"min_gain": 1.5},
        lambda x: {"upper_bound": 0},
        lambda x: {"edge_index": x["edge_index"][:, :0]},
    ],
)
def test_each_rule_of_the_model_is_verified(change, tmp_path):
    ones = torch.ones(2, 2)
    tim.admit_streams(ones, 1, 2, holds=ones, antennas=2).save(tmp_path / "a.npz")
    stored = dict(np.load(tmp_path / "a.npz"))
    assert tim.load_result(tmp_path / "a.npz").verified
    np.savez(tmp_path / "b.npz", **stored | change(stored))
    assert not tim.load_result(tmp_path / "b.npz").verified


def test_version_1_opens():
    admitted, served = (tim.load_result(DATA / f"{x}_v1.npz") for x in ("streams", "symmetric_dof"))
    assert admitted.optimal and admitted.count == 3 and admitted.antennas.max() == 2
    assert served.optimal and served.dof == 0.4


def test_commands_and_sweeps(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tmp_path.joinpath("net.csv").write_text(",a,b,c\na,0,1,1\nb,1,0,0\nc,1,1,0\n")
    tmp_path.joinpath("turned.csv").write_text(",c,a,b\nc,0,1,1\na,1,0,1\nb,0,1,0\n")
    tmp_path.joinpath("holds.csv").write_text(",b,c,a\nb,0,0,0\nc,0,0,0\na,0,1,0\n")
    flags = (
        "--rank 1 --streams 2,3,3 --antennas 2 --holds holds.csv --json --output a.npz --plot a.png"
    )
    assert main(["admit-streams", "net.csv", *flags.split()]) == 0
    assert {x["sender"] for x in json.loads(capsys.readouterr().out)["sent"]} == {"a", "c"}
    assert (
        main(["symmetric-dof", "net.csv", "--holds", "all", "--antennas", "2", "--output", "b.npz"])
        == 0
    )
    assert "cancelling" in capsys.readouterr().out
    assert main(["verify", "a.npz", "turned.csv"]) == main(["verify", "b.npz", "turned.csv"]) == 0
    tmp_path.joinpath("deaf.csv").write_text(",a,b,c\na,0,1,0\nb,1,0,0\nc,1,1,0\n")
    assert main(["verify", "a.npz", "deaf.csv"]) == 1
    assert main(["symmetric-dof", "example", "--holds", "holds.csv"]) == 2

    networks = tim.Topology.random(5, 12, batch=3, seed=0)
    methods = ["admit-streams:streams=2,holds=all", "symmetric-dof:antennas=2,max_streams=2"]
    rows = tim.sweep("sweep", sources=networks, ranks=3, methods=methods)
    expected = tim.admit_streams(networks, 3, 2, holds=torch.ones(5, 5))
    assert [row["count"] for row in rows[:3]] == expected.count.tolist()
    assert [row["dof"] for row in rows[3:]] == tim.symmetric_dof(
        networks, 2, antennas=2
    ).dof.tolist()
