"""Bands, levels and confidence on their way in and out: files, the checker, exports and flags."""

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
from torch_tim._results.radio import Radio

pytestmark = pytest.mark.filterwarnings("ignore:.*samples are too few")
LEVELS_DB = (-12.0, -5.0, -1.0)


def schedules():
    means = tim.d2d_layout(5, seed=0, density=2000).gains
    fades_db = np.random.default_rng(0).normal(0, 2, (90, 2, 5, 5))
    channel = tim.Channel.from_bands(
        means * 10 ** (torch.tensor(fades_db) / 10), 115, list("abcde"), samples=True
    )
    terms = {"outage": 0.2, "levels_db": LEVELS_DB, "confidence": 0.9}
    return tim.admit_at_sinr(channel, 1, 15, **terms), tim.shortest_frame(channel, 15, **terms)


@pytest.fixture(scope="module", params=range(2), ids=["allocation", "frame"])
def result(request):
    return schedules()[request.param]


def test_all_of_it_is_saved(result, tmp_path):
    result.save(tmp_path / "kept.npz")
    for found in (tim.load_result(tmp_path / "kept.npz"), pickle.loads(pickle.dumps(result))):
        assert found.verified and found.band.equal(result.band) and found.power.equal(result.power)
        assert (found.levels_db, found.confidence) == (LEVELS_DB, 0.9)
        assert found.tested_samples == result.tested_samples > 45
        assert found.channel.samples.equal(result.channel.samples) and found.channel.bands == 2


@pytest.mark.parametrize("name", ["allocation_v3_bands", "frame_v2_bands"])
def test_the_stored_samples_open(name):
    found, stored = tim.load_result(DATA / f"{name}.npz"), np.load(DATA / f"{name}.npz")
    assert found.verified and (found.band.numpy() == stored["band"]).all()
    assert (found.levels_db, found.confidence, found.channel.bands_differ) == (LEVELS_DB, 0.9, True)


def test_a_changed_file_is_not_believed(result, tmp_path):
    result.save(tmp_path / "kept.npz")
    fields = dict(np.load(tmp_path / "kept.npz"))

    def loaded(**changes):
        np.savez(
            tmp_path / "other.npz", **{k: x for k, x in (fields | changes).items() if x is not None}
        )
        return tim.load_result(tmp_path / "other.npz")

    for changes in (
        {"band": fields["band"].clip(-1, 0)},
        {"power": fields["power"] * 1.001},
        {"confidence": 1 - 1e-9, "demands": fields.get("demands")},
    ):
        assert not loaded(**changes).verified
    for name in ("band", "bands", "tested_samples"):
        with pytest.raises(ValueError, match=name):
            loaded(**{name: None})


def test_the_checker_knows_bands():
    def passes(bands, conflicts=None):
        channel, ones = (
            tim.Channel(torch.ones(2, 2), 20, conflicts=conflicts, bands=2),
            torch.ones(2, 1).double(),
        )
        radio = Radio(torch.tensor(bands))
        return tim.Allocation(
            channel, ones, ones, ones[:, 0], None, "slots", 10 * ones[:, 0], radio=radio
        ).verified

    assert passes([0, 1]) and not passes([0, 1], [[0, 1], [0, 0]])
    assert not (passes([1, 1]) or passes([0, 2]) or passes([1, -1]))


def test_exports_have_each_transmissions_band_and_level(result, tmp_path):
    on = result.power > 0
    expected = list(zip(result.band[on].tolist(), result.level_db[on].tolist(), strict=True))
    assert {level for _, level in expected} <= set(LEVELS_DB)
    for suffix in ("csv", "json", "mat"):
        result.save(tmp_path / f"out.{suffix}")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [(int(x["band"]), float(x["level_db"])) for x in rows if x["level_db"]] == expected
    record = json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)
    assert (record["bands"], record["confidence"]) == (2, 0.9)
    assert (scipy.io.loadmat(tmp_path / "out.mat")["band"].squeeze() == result.band.numpy()).all()


def test_plots_name_the_bands(result):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    texts = [
        x.get_text() for plot in (tim.plot_network, tim.plot_matrix) for x in plot(result).texts
    ]
    pyplot.close("all")
    assert any(text == "1" or text.endswith("(band 1)") for text in texts)


def survey(path, head=""):
    """Two links on the channels 26 and 11, in 60 rounds. Each drowns the other."""
    rng, lines = np.random.default_rng(0), [f"{head}datetime,src,dst,channel,mean_rssi,round"]
    gains = {}
    for turn, channel, (sender, receiver) in [
        (t, c, x) for t in range(60) for c in (26, 11) for x in ("ab", "cd", "ad", "cb")
    ]:
        gains[turn, channel, sender + receiver] = rssi = round(-50 - channel / 2 + rng.normal(), 1)
        stamp = np.datetime64("2020-01-01T00:00:00") + 600 * turn + channel
        lines.append(f"{stamp},{sender},{receiver},{channel},{rssi},{turn}")
    path.write_text("\n".join(lines) + "\n")
    pairs = [["ab", "cb"], ["ad", "cd"]]
    return np.array(
        [[[[gains[t, c, x] for x in row] for row in pairs] for c in (11, 26)] for t in range(60)]
    )


FLOWS = [("a", "b"), ("c", "d")]


@pytest.mark.parametrize("head", ["", '{"node_count": 4}\n'], ids=["log", "k7"])
def test_a_surveys_frequencies_are_its_bands(head, tmp_path):
    expected, notes = survey(path := tmp_path / "survey.txt", head), []
    for options in ({"bands": True, "samples": True}, {"bands": "channel", "samples": "round"}):
        channel = tim.load_channel(path, 100, FLOWS, notes=notes, **options)
        np.testing.assert_allclose(10 * channel.samples.log10(), expected)
    assert "bands from 0 are 'channel' 11, 26" in notes and "60 samples" in notes
    np.testing.assert_allclose(
        10 * tim.load_channel(path, 100, FLOWS, bands=True).gains.log10(), expected.max(0)
    )
    fading = tim.load_channel(path, 100, FLOWS, bands=True, fading="rayleigh")
    np.testing.assert_allclose(fading.gains, (10 ** (expected / 10)).mean(0))
    alike = tim.load_channel(path, 100, FLOWS, bands=3, samples=True)
    assert (alike.bands, alike.bands_differ, len(alike.samples)) == (3, False, 120)


def test_a_round_in_which_a_band_was_not_heard_counts_as_lost(tmp_path):
    survey(path := tmp_path / "survey.csv")
    path.write_text(
        "".join(
            x
            for x in path.read_text().splitlines(True)
            if not (",26," in x and x.endswith(",59\n"))
        )
    )
    samples = tim.load_channel(path, 100, FLOWS, bands=True, samples="round").samples
    assert len(samples) == 60 and samples[-1, 0].all() and not samples[-1, 1].any()


@pytest.mark.parametrize("keys", [True, "round", ["round", "channel"]])
def test_bands_that_lose_other_rounds_keep_all_of_them(keys, tmp_path):
    rows = [f"{n},ch{c},a,b,{c - 70}" for n in range(40) for c in (11, 9) if n % 4 != c % 4]
    (tmp_path / "log.csv").write_text("\n".join(["round,channel,src,dst,rssi", *rows]))
    heard = tim.load_channel(tmp_path / "log.csv", 100, FLOWS[:1], bands=True, samples=keys).samples
    assert (heard[..., 0, 0] > 0).tolist() == [[n % 4 != 1, n % 4 != 3] for n in range(40)]


def test_a_k7_row_without_a_channel_counts_on_every_band(tmp_path):
    survey(path := tmp_path / "trace.k7", '{"node_count": 4}\n')
    path.write_text(path.read_text() + "2020-01-01T00:10:11,a,d,,-30,1\n")
    samples = tim.load_channel(path, 100, FLOWS, bands=True, samples=True).samples
    assert (samples[:, :, 1, 0] > 1e-4).nonzero().tolist() == [[1, 0], [1, 1]]


def test_stacks_and_refusals(tmp_path):
    np.save(
        tmp_path / "stack.npy", gains_db := -60 - 20 * np.random.default_rng(0).random((5, 2, 3, 3))
    )
    options = {"values": "gain_db", "stack_axis": "first", "bands": True}
    channel = tim.load_channel(tmp_path / "stack.npy", 100, samples=True, **options)
    np.testing.assert_allclose(10 * channel.samples.log10(), gains_db)
    assert tim.load_channel(tmp_path / "stack.npy", 100, **options).batch_shape == (5,)
    for text, message in [
        ("tx,rx,rssi\na,b,-60\nc,d,-61\n", "no heading tells the bands"),
        ("tx,rx,ch_util,rssi\na,b,1,-60\nc,d,2,-61\n", "no heading tells the bands"),
        ("tx,rx,band,rssi\na,b,1,-60\nc,d,,-61\n", "a row lacks its 'band'"),
    ]:
        (tmp_path / "log.csv").write_text(text)
        with pytest.raises(ValueError, match=message):
            tim.load_channel(tmp_path / "log.csv", 100, FLOWS, bands=True)


def test_the_flags(tmp_path, capsys):
    survey(tmp_path / "survey.csv")
    (tmp_path / "flows.csv").write_text("tx,rx\na,b\nc,d\n")
    files, saved = (
        [str(tmp_path / "survey.csv"), "--flows", str(tmp_path / "flows.csv")],
        str(tmp_path / "out.npz"),
    )
    flags = (
        "--target-db 10 --snr-db 100 --outage 0.2 --confidence 0.9 --levels-db -1 -5 -12 --bands"
    )
    for command in (["shortest-frame"], ["admit", "--rank", "1"]):
        assert (
            main(
                [
                    *command,
                    *files,
                    *flags.split(),
                    "--output",
                    saved,
                    "--plot",
                    str(tmp_path / "x.png"),
                ]
            )
            == 0
        )
        assert "with 90% confidence by a test on the last" in capsys.readouterr().out
        found = tim.load_result(saved)
        assert sorted(found.band.flatten().tolist()) == [0, 1] and found.levels_db == LEVELS_DB
        assert main(["verify", saved, *files]) == 0
    assert (
        main(
            ["max-rate", "example", "--snr-db", "100", "--bands", "2", "--levels-db", "0", "--json"]
        )
        == 0
    )
    assert {
        x["level_db"] for x in json.loads(capsys.readouterr().out.splitlines()[-1])["served"]
    } == {0}


def test_sweeps(tmp_path):
    terms = {
        "users": 12,
        "ranks": 1,
        "trials": 3,
        "snr_db": 115,
        "target_db": 20,
        "methods": ["slots", "max-rate:levels_db=0/-9"],
    }
    one, two = (
        tim.sweep(tmp_path / str(x), sources="d2d", bands=x, levels_db=[0, -3], **terms)
        for x in (1, 2)
    )
    assert all(a["count"] < b["count"] and b["verified"] for a, b in zip(one, two, strict=True))
    with pytest.raises(ValueError, match="bands"):
        tim.sweep(tmp_path / "1", sources="d2d", bands=2, levels_db=[0, -3], **terms)
