"""Repeated measurements as a channel's samples."""

import numpy as np
import pytest
from support import saved

import torch_tim as tim
from torch_tim._formats import source


@pytest.fixture
def channel(tmp_path):
    def from_content(content, flows=None, **options):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return tim.load_channel(tmp_path / "log", 100, flows, **options)

    return from_content


def in_db(tensor):
    return (10 * tensor.log10()).numpy()


@pytest.mark.parametrize("samples", [True, ["day", "round"], [0, 3]])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_log_against_its_array(channel, samples, is_long, monkeypatch):
    rng = np.random.default_rng(0)
    gains_db = rng.uniform(-90, -50, (2, 30, 3, 3)).round(1)
    gains_db[rng.random(gains_db.shape) < 0.2] = -np.inf
    cells = [(index, x) for index, x in np.ndenumerate(gains_db) if x > -np.inf]
    lines = [f"day{day},{tx},{rx},{turn},{x}" for (day, turn, rx, tx), x in cells]
    if is_long:
        monkeypatch.setattr(source, "_HEAD", 2**8)
        monkeypatch.setattr(source, "_BLOCK", 2**10)
    header = "date,tx,rx,round,rssi" if samples is True else "day,tx,rx,round,rssi"
    found = channel("\n".join([header, *lines]), samples=samples)
    np.testing.assert_allclose(in_db(found.samples), gains_db.reshape(60, 3, 3))


def test_a_k7_round_is_the_senders_nth_burst_whoever_heard_it(channel):
    rows = [
        ("10:00:00", 0, 1, 11, -60),
        ("10:00:02", 0, 2, 11, -61),  # the same burst, logged late
        ("10:00:10", 0, 1, 12, -62),
        ("10:00:10", 0, 1, "", -99),  # a summary of both frequencies
        ("11:00:01", 0, 2, 11, -63),  # node 1 missed this one
        ("12:00:00", 0, 1, 11, -64),
    ]
    lines = [f"2024-05-01T{time},{src},{dst},{ch},{rssi}" for time, src, dst, ch, rssi in rows]
    trace = "\n".join(['{"node_count": 3}', "datetime,src,dst,channel,mean_rssi", *lines])
    found = in_db(channel(trace, [(0, 1), (0, 2)], samples=True).samples.diagonal(0, 1, 2))
    np.testing.assert_allclose(found, [[-60, -61], [-62, -np.inf], [-np.inf, -63], [-64, -np.inf]])


def test_repeats_without_a_telling_column(channel):
    log = "time,tx,rx,rssi\n" + "".join(f"{i}.5,{i % 3},{i % 3},-6{i}\n" for i in range(6))
    found = channel(log, samples=True).samples.diagonal(0, 1, 2)
    np.testing.assert_allclose(in_db(found), [[-60, -61, -62], [-63, -64, -65]])
    with pytest.raises(ValueError, match=r"from 2 to 3 rows.*samples="):
        channel(log + "9.5,0,0,-70\n", samples=True)


def test_rows_of_one_sample_are_combined(channel):
    log = "run,tx,rx,rssi\n1,a,b,-60\n1,a,b,-70\n2,a,b,-80\n"
    with pytest.warns(UserWarning, match="hides fades"):
        strongest = channel(log, [("a", "b")], samples="run")
    mean = channel(log, [("a", "b")], samples="run", combine="mean")
    for found, first in ((strongest, -60), (mean, -65)):
        np.testing.assert_allclose(in_db(found.samples).ravel(), [first, -80])


def test_fading_is_about_the_mean_power(channel):
    found = channel(
        "tx,rx,rssi\na,b,-60\na,b,-70\n", [("a", "b")], fading="rayleigh", power_db=[3, 9]
    )
    assert found.gains.item() == pytest.approx(5.5e-7) and found.power_db.tolist() == [3]


def test_a_stack_and_what_has_no_samples(channel):
    stack = np.random.uniform(-90, -50, (7, 3, 3))
    np.testing.assert_allclose(in_db(channel(saved(np.save, stack), samples=True).samples), stack)
    for content, samples, cause in (
        (saved(np.save, stack[0]), True, "no repeated measurements"),
        ("tx,rx,rssi\n1,1,-60\n", True, "no repeated measurements"),
        (saved(np.save, stack), "round", "no columns"),
        ("tx,rx,rssi\n1,1,-60\n", "round", "no single column 'round'"),
        ("tx,rx,rssi\n1,1,-60\n", "tx", "hold the links"),
    ):
        with pytest.raises(ValueError, match=cause):
            channel(content, samples=samples)


@pytest.mark.parametrize(
    "rows",
    [
        ["0,a,d,-60", *(f"{t},{pair},-60" for t in range(1, 41) for pair in ("a,b", "c,d"))],
        [f"{t},{'a' if t % 3 else 'c'},{rx},-60" for t in range(81) for rx in "bd"],
    ],
    ids=["interference measured apart", "senders in turns"],
)
def test_times_that_part_the_links_are_not_taken_for_samples(channel, rows):
    with pytest.raises(ValueError, match="measured together"):
        channel("\n".join(["time,tx,rx,rssi", *rows]), [("a", "b"), ("c", "d")], samples=True)


def test_rounds_that_nobody_heard_get_a_warning(channel):
    log = "seq,tx,rx,rssi\n" + "".join(f"{t},a,b,-60\n" for t in (0, 1, 2, 9))
    with pytest.warns(UserWarning, match="only 4 of 10"):
        channel(log, [("a", "b")], samples=True)
    filled = channel(log + "".join(f"{t},a,b,\n" for t in range(3, 9)), [("a", "b")], samples=True)
    assert (filled.samples > 0).double().mean() == 0.4


@pytest.mark.parametrize("cell", ["", "inf", "NaN"])
def test_a_row_without_its_round_is_refused(channel, cell):
    log = f"round,tx,rx,rssi\n1,a,b,-60\n2,a,b,-61\n3,a,b,-61\n{cell},a,b,-62\n"
    with pytest.raises(ValueError, match="lacks its 'round'"):
        channel(log, [("a", "b")], samples="round")
