"""Programs written against a release keep working, and what it stored opens whole."""

import csv
import json
import shutil

import numpy as np
import pin_release
import pytest
import scipy.io
import torch
from packaging.version import Version
from support import DATA

import torch_tim as tim

pytestmark = pytest.mark.parametrize(
    "release", sorted((DATA / "releases").iterdir()), ids=lambda path: path.name
)


def assert_holds(found, expected):
    """`found` has all that `expected` has. It may have more keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, torch.Tensor):
        torch.testing.assert_close(found, expected)
    else:
        assert found == expected


def test_every_name_and_argument_is_still_there(release):
    today = pin_release.names()
    for name, released in json.loads((release / "names.json").read_text()).items():
        assert name in today
        if released is None:
            continue
        positional = [x for x in released if x[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert [x[:2] for x in today[name][: len(positional)]] == [x[:2] for x in positional], name
        defaults = {key: default for key, _, default in today[name]}
        assert all(default in (None, defaults[key]) for key, _, default in released), name
        added = defaults.keys() - {key for key, _, _ in released}
        assert all(defaults[key] is not None for key in added), f"{name} needs more arguments"


def test_every_flag_is_still_there(release):
    today = pin_release.flags()
    for command, flags in json.loads((release / "flags.json").read_text()).items():
        assert set(flags) <= set(today[command])


def test_saved_objects_open_whole_and_carry_on(release):
    kept = torch.load(release / "objects.pt", weights_only=False)
    assert all(item is pin_release.public()[name] for name, item in kept["names"].items())
    assert_holds(pin_release.behaviour(kept), torch.load(release / "behaviour.pt"))


def test_state_dicts_resume(release):
    kept = pin_release.objects()
    kept["factors"] = tim.LowRankFactors(6, 2, 2, seed=9)
    kept["optimizer"] = tim.RiemannianTrustRegion(kept["factors"].parameters())
    kept["layer"](torch.ones(2, 6, requires_grad=True), kept["padded"])
    kept["scheduler"].step()
    kept["channel_scheduler"].step()
    kept["fading_scheduler"].step()
    kept["floor_scheduler"].step()
    kept["phase_optimizer"].step(lambda: kept["phases"][0].real.sum())
    for name, state in torch.load(release / "state_dicts.pt").items():
        kept[name].load_state_dict(state)
    found, expected = pin_release.behaviour(kept), torch.load(release / "behaviour.pt")
    resumed = {"optimizer", "X", "gradient", "frames", "throughput", "bit_rates"}
    for key in {*resumed, "next_phases", "expected_rates", "shortfall"} & {*expected}:
        assert_holds(found[key], expected[key])


def table(path):
    with open(path, encoding="utf-8-sig") as stream:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(stream)]


def sample(release, name):
    if Version(release.name) < Version(pin_release.SINCE.get(name.removesuffix(".npz"), "0")):
        pytest.skip("not in this release")
    return release / name


@pytest.mark.parametrize("name", pin_release.RESULTS)
def test_results_open_whole_and_export_all_that_they_did(release, name, tmp_path):
    old, new = sample(release, f"{name}.npz"), tmp_path / name
    result = tim.load_result(old)
    assert_holds(pin_release.contents(result), torch.load(release / "behaviour.pt")[name])
    for suffix in (".npz", ".json", ".mat", ".csv"):
        result.save(new.with_suffix(suffix))
    assert_holds(*(json.loads(path.with_suffix(".json").read_text()) for path in (new, old)))
    assert new.with_suffix(".csv").read_text() == old.with_suffix(".csv").read_text()
    for suffix, read in ((".npz", np.load), (".mat", scipy.io.loadmat)):
        written, stored = (dict(read(path.with_suffix(suffix))) for path in (new, old))
        for key in stored.keys() - {"__header__"}:
            assert repr(written[key]) == repr(stored[key]), key


@pytest.mark.parametrize("name", pin_release.CODES)
def test_codes_open_whole(release, name):
    code = tim.load_result(sample(release, f"{name}.npz"))
    assert_holds(pin_release.contents(code), torch.load(release / "behaviour.pt")[name])


@pytest.mark.parametrize("name", pin_release.SWEEPS)
def test_a_half_finished_sweep_resumes(release, name, tmp_path):
    folder = shutil.copytree(sample(release, name), tmp_path / "sweep")
    before = {path: path.read_bytes() for path in folder.glob("chunks/*")}
    tim.sweep(folder, **pin_release.SWEEPS[name])
    expected = table(release / f"finished_{name}.csv")
    for found, row in zip(table(folder / "results.csv"), expected, strict=True):
        # Rates differ in their last digits between processors.
        rate = float(row.pop("sum_rate", 0) or 0)
        assert float(found.get("sum_rate") or 0) == pytest.approx(rate)
        assert_holds(found, row)
    assert all(path.read_bytes() == content for path, content in before.items())
