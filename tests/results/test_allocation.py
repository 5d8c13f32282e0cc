import csv
import json
import pickle

import matplotlib
import numpy as np
import pytest
import scipy.io
import torch
from support import DATA

import torch_tim as tim

FIELDS = ("admitted", "precoders", "decoders", "power", "sinr", "rate", "weight", "verified")


@pytest.fixture(scope="module")
def result():
    layouts = [tim.d2d_layout(users, seed=0, density=500) for users in (6, 9)]
    members = [tim.Channel(x.gains, 100, positions=x.receivers) for x in layouts]
    return tim.admit_at_sinr(tim.collate(members), 2, 10, weights=torch.arange(1.0, 10))


def assert_same(found, expected):
    for name in (*FIELDS, "gains", "snr_db", "target_db"):
        torch.testing.assert_close(getattr(found, name), getattr(expected, name))
    assert torch.equal(found.channel.conflicts, expected.channel.conflicts)


def test_each_fault_fails_verification():
    def passes(power=(0.5, 0.5), second=(0, 1), conflicts=None, target_db=10.0):
        channel = tim.Channel(torch.eye(2), 10, conflicts=conflicts)
        V, power = torch.tensor([(1, 0), second]).double(), torch.tensor(power).double()
        targets = torch.tensor([target_db] * 2)
        return tim.Allocation(channel, V, V, power, None, "slots", targets).verified

    rivals = [[0, 1], [0, 0]]
    assert passes() and passes(conflicts=rivals) and passes(second=(1, 0))
    assert not passes(second=(1, 0), conflicts=rivals) and not passes(second=(0, 2))
    assert not passes(target_db=10.00001)
    for power in (0.499999, 1.000001, -0.5, 0, float("nan")):
        assert not passes((0.5, power))


def test_rates_heed_the_powers(result):
    torch.testing.assert_close(tim.sinr(result, result.gains, 100), result.sinr)
    torch.testing.assert_close(tim.rates(result, result.gains, 100), result.rate)


def test_it_saves_loads_pickles_and_indexes(result, tmp_path):
    for each in (result, result[0], tim.maximize_rate(result.channel, gap_db=3)):
        each.save(tmp_path / "kept.npz")
        assert_same(tim.load_result(tmp_path / "kept.npz"), each)
        assert_same(pickle.loads(pickle.dumps(each)).to("cpu"), each)
    assert result[1].count == result.count[1] and "Allocation(Channel(users=9" in repr(result)


def test_a_loaded_file_is_verified_anew(result, tmp_path):
    result.save(tmp_path / "kept.npz")
    fields = dict(np.load(tmp_path / "kept.npz"))
    fields["power"][0] /= 2
    np.savez(tmp_path / "edited.npz", **fields)
    assert tim.load_result(tmp_path / "edited.npz").verified.tolist() == [False, True]


def test_version_1_opens_whole():
    found, stored = tim.load_result(DATA / "allocation_v1.npz"), np.load(DATA / "allocation_v1.npz")
    assert found.verified and found.labels[0] == "a->b" and found.channel.conflicts.any()
    for name in ("precoders", "decoders", "power", "sinr", "rate", "weights", "target_db", "gains"):
        np.testing.assert_allclose(getattr(found, name), stored[name])


def test_version_2_opens_whole():
    found, stored = tim.load_result(DATA / "allocation_v2.npz"), np.load(DATA / "allocation_v2.npz")
    assert found.verified.all() and (found.outage, found.boost) == (0.1, False)
    for name in ("precoders", "decoders", "power", "sinr", "rate", "reliability", "target_db"):
        np.testing.assert_allclose(getattr(found, name), stored[name])
    for name in ("samples", "power_db", "noise_db"):
        np.testing.assert_allclose(getattr(found.channel, name), stored[name])


def test_exports(result, tmp_path):
    for suffix in ("json", "csv", "mat"):
        result[1].save(tmp_path / f"out.{suffix}")
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    for powers in (
        json.loads((tmp_path / "out.json").read_text())["power"],
        [float(row["power"]) for row in rows],
        scipy.io.loadmat(tmp_path / "out.mat")["power"].ravel(),
    ):
        np.testing.assert_allclose(powers, result.power[1])


def test_plots(result):
    matplotlib.use("agg")
    member = result[1]
    admitted, refused = tim.plot_network(member).collections[-2:]
    np.testing.assert_allclose(admitted.get_offsets(), member.channel.positions[member.admitted])
    assert len(refused.get_offsets()) == 9 - member.count
    assert np.argmax(admitted.get_sizes()) == member.power[member.admitted].argmax()
    X = (member.decoders @ member.precoders.T)[member.admitted][:, member.admitted]
    np.testing.assert_allclose(tim.plot_matrix(member).images[0].get_array(), X.abs(), atol=1e-15)
