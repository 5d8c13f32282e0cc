import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import DATA, ROOT, python

from torch_tim._cli.main import main

INPUTS = DATA / "inputs"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as leaving:
            status = leaving.code
        return status, *capsys.readouterr()

    return run


def test_admit_for_people_and_for_programs(cli):
    status, out, err = cli("admit", "example", "--rank", 3)
    assert status == 0 and "rows are receivers" in err
    assert all(word in out for word in ("7 of 8", "DoF", "worst gain", "worst leakage", "optimal"))
    record = json.loads(cli("admit", INPUTS / "workbook.xlsx", "--rank", 6, "--json")[1])
    expected = {"users": 6, "links": 12, "rank": 6, "count": 6, "upper_bound": 6}
    assert record.items() >= (expected | {"optimal": True, "verified": True}).items()
    assert record["admitted"][2] == "Genève"
    assert len(json.loads(cli("admit", INPUTS / "stack_v7.mat", "--rank", 2, "--json")[1])) == 3


def test_a_saved_result_is_a_start_for_a_changed_network(cli, tmp_path):
    (tmp_path / "old.txt").write_text("a b\nb c\nc a\n")
    (tmp_path / "new.txt").write_text("d a\nc a\nb c\na b\na d\n")
    assert cli("admit", "old.txt", "--rank", 2, "--output", "old.npz")[0] == 0
    again = "admit", "new.txt", "--start", "old.npz", "--json", "--rank"
    for effort, users in ((0, "abc"), (1, "abcd")):
        assert sorted(json.loads(cli(*again, 2, "--effort", effort)[1])["admitted"]) == [*users]
    status, _, err = cli(*again, 3)
    assert status == 2 and "the start has rank 2" in err


def test_min_rank_with_streams(cli, tmp_path):
    (tmp_path / "five.txt").write_text(
        "\n".join(map(" ".join, ["10110", "01011", "10101", "11010", "01101"]))
    )
    assert "2/5" in cli("min-rank", "five.txt", "--streams", 2, "--output", "out.npz")[1]
    record = json.loads(cli("min-rank", "five.txt", "--streams", 2, "--json")[1])
    assert [record[key] for key in ("users", "links", "rank", "dof")] == [5, 10, 5, 0.4]
    assert cli("verify", "out.npz", "five.txt", "--streams", 2)[0] == 0


@pytest.mark.parametrize("command", ["admit-streams", "symmetric-dof"])
def test_verify_holds_a_scheme_with_streams_to_the_flag(cli, tmp_path, command):
    (tmp_path / "ring.txt").write_text("".join(f"{i} {(i + 1) % 5}\n" for i in range(5)))
    options = ("--rank", 5, "--streams", 2) if command == "admit-streams" else ()
    assert cli(command, "ring.txt", "--undirected", *options, "--output", "out.npz")[0] == 0
    for flags, status in (((), 0), (("--streams", 2), 0), (("--streams", 3), 1)):
        assert cli("verify", "out.npz", "ring.txt", "--undirected", *flags)[0] == status
    assert "--demands does not apply" in cli("verify", "out.npz", "ring.txt", "--demands", 2)[2]


def test_verify_matches_users_by_label(cli, tmp_path):
    (tmp_path / "one.txt").write_text("a b\nb c\nc a\n")
    (tmp_path / "two.txt").write_text("c a\nb c\na b\n")
    assert cli("admit", "one.txt", "--rank", 2, "--output", "out.npz", "--plot", "out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert cli("verify", "out.npz", "two.txt")[0] == 0
    assert cli("verify", "out.npz", "one.txt", "--transpose")[0] == 1
    assert cli("verify", "out.npz", "one.txt", "--min-gain", 0.9)[0] == 1
    assert cli("verify", "out.npz", "example")[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            [INPUTS / "two_matrices.mat"],
            "'A', 'C' could each be the network; pick one with variable= (--variable)",
        ),
        ([INPUTS / "not_square.csv"], "5 rows but 6 columns"),
        ([INPUTS / "ragged.csv"], "line 4 has 5 values, the others 6"),
        ([INPUTS / "huge_header.col"], "limit"),
        ([INPUTS / "dimacs_arcs.txt"], "--directed"),
        ([INPUTS / "gains_db_decimal_comma.csv"], "--threshold-db"),
        (["missing.csv"], "missing.csv: No such file"),
        (["."], "directory"),
        (["example", "--rank", 0], "got 0"),
        (["example", "--rank", "two"], "two"),
        (["example", "--method", "best"], "best"),
        (["example", "--output", "out.xyz"], ".xyz"),
        (["example", "--plot", "nowhere/out.png"], "nowhere"),
        ([INPUTS / "matrix.csv", "--output", INPUTS / "matrix.csv"], "is the input"),
    ],
)
def test_a_refusal_is_one_line_and_status_2(cli, arguments, message):
    status, out, err = cli("admit", "--rank", 2, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_help_loads_nothing_heavy():
    python("""
        import contextlib, sys
        from torch_tim._cli.main import main
        with contextlib.suppress(SystemExit):
            main(["--help"])
        assert not {"torch", "numpy", "numba"} & set(sys.modules)
    """)


def test_installs_from_a_wheel_and_from_git(tmp_path):
    source, ignored = tmp_path / "source", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "torch_tim", source / "torch_tim", ignore=ignored)
    for name in ("setup.py", "setup.cfg", "README.md"):
        shutil.copy(ROOT / name, source)

    def run(*command, **keywords):
        return subprocess.run(command, cwd=source, check=True, capture_output=True, **keywords)

    run("git", "init")
    run("git", "add", ".")
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy")
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ".")
    for name, origin in (
        ("wheel", next(tmp_path.glob("*.whl"))),
        ("git", f"git+{source.as_uri()}"),
    ):
        target = tmp_path / name
        run(*pip, "install", "--no-deps", "--target", target, origin)
        assert (target / "torch_tim" / "py.typed").exists()
        command = [target / "bin" / "torch-tim", "admit", "example", "--rank", "8", "--json"]
        done = run(*command, env={"PYTHONPATH": str(target)})
        assert json.loads(done.stdout)["verified"] and b"Warning" not in done.stderr
        assert list(target.rglob("*.nbi")), "the installed copy is the one that ran"


def test_admission_at_a_target_and_the_best_rate(cli):
    target = ("admit", "example", "--rank", 2, "--target-db", 10, "--snr-db", 100)
    status, out, _ = cli(*target, "--output", "out.npz", "--plot", "out.png")
    assert status == 0 and all(word in out for word in ("power dB", "SINR dB", "too weak alone"))
    record = json.loads(cli(*target, "--json")[1])
    assert record["verified"] and record["unreachable"] == ["Hal"]
    assert [user["sinr_db"] for user in record["served"]] == pytest.approx([10] * record["count"])
    assert cli("verify", "out.npz", "example")[0] == 0
    assert cli("verify", "out.npz", "example", "--snr-db", 99)[0] == 1
    rate = json.loads(cli("max-rate", "example", "--snr-db", 100, "--json")[1])
    assert rate["verified"] and rate["sum_rate"] > record["sum_rate"]
    assert "--snr-db" in cli(*target[:-2])[2] and "--target-db" in cli(*target[:4], *target[6:])[2]


def test_a_survey_and_its_flows(cli, tmp_path):
    (tmp_path / "survey.csv").write_text("tx,rx,rssi\na,b,-60\nc,d,-70\nb,c,-65\na,d,-95\n")
    (tmp_path / "flows.csv").write_text("src,dst\na,b\nb,c\nc,d\n")
    command = ("admit", "survey.csv", "--rank", 1, "--target-db", 10, "--snr-db", 100)
    assert json.loads(cli(*command, "--flows", "flows.csv", "--json")[1])["admitted"] == [
        "a->b",
        "c->d",
    ]
    assert "--flows" in cli(*command)[2]
    (tmp_path / "flows.csv").write_text("a,b\nb,z\n")
    assert "line 2 names the node 'z'" in cli(*command, "--flows", "flows.csv")[2]


def test_json_is_kept_clear_of_what_a_library_prints(tmp_path):
    code = """
        import ctypes, scipy.optimize, numpy as np
        from torch_tim._cli.main import main
        solve = scipy.optimize.linprog
        def noisy(*args, **keywords):
            ctypes.CDLL(None).puts(b"from C")
            return solve(*args, **keywords)
        scipy.optimize.linprog = noisy
        np.save("dense.npy", np.random.default_rng(0).random((24, 24)) < 0.5)
        main(["admit", "dense.npy", "--rank", "3", "--json"])
    """
    done = python(code, cwd=tmp_path)
    assert json.loads(done.stdout)["verified"] and "from C" in done.stderr


def test_the_journals_experiment(cli, tmp_path):
    status, out, _ = cli("reproduce", "--journal", "--output", "out", "--trials", 2)
    assert status == 0 and "above the proved bound: rank 1" in out
    rows = np.genfromtxt(tmp_path / "out" / "journal.csv", delimiter=",", names=True)
    assert (rows["paper_exact"] <= rows["default"]).all() and (
        rows["default"] <= rows["bound"]
    ).all()
    assert rows["published"][0] == 2.4 and (tmp_path / "out" / "journal.png").exists()


SURVEY = ("example-survey", "--flows", "example-flows", "--snr-db", 100)


def held(record):
    """Each served flow's share of the example's rounds, from the file and the powers alone."""
    rows = csv.reader((ROOT / "torch_tim" / "example_survey.csv").read_text().splitlines()[2:])
    snr = {(int(n), tx, rx): 10 ** ((100 + int(rssi)) / 10) for n, tx, rx, rssi in rows}
    flows = [(*user["label"].split("->"), user["power"]) for user in record["served"]]

    def meets(n, tx, rx, power):
        others = sum(snr.get((n, a, rx), 0) * p for a, _, p in flows if a != tx)
        return snr.get((n, tx, rx), 0) * power / (1 + others) >= 10

    return [np.mean([meets(n, *flow) for n in range(1, 51)]) for flow in flows]


def test_a_survey_with_repeats(cli, tmp_path):
    command = ("admit", *SURVEY, "--rank", 1, "--target-db", 10)
    plain, reliable = (json.loads(cli(*command, "--json", *x)[1]) for x in ([], ["--outage", 0.1]))
    assert plain["held_on_samples"] == pytest.approx(np.mean(held(plain)))
    assert f"{np.mean(held(plain)):.0%} of the time; --outage" in cli(*command)[1]
    assert [user["reliability"] for user in reliable["served"]] == held(reliable)
    assert reliable["count"] >= 2 and min(held(reliable)) >= 0.9 > plain["held_on_samples"]

    status, out, _ = cli(*command, "--outage", 0.1, "--output", "out.npz", "--plot", "out.png")
    assert status == 0 and "90% of the time on these 50 samples" in out
    assert cli("verify", "out.npz", *SURVEY)[0] == 0
    lines = (ROOT / "torch_tim" / "example_survey.csv").read_text().splitlines()
    faded = [x[:-3] + "-97" if x.startswith("1") and "," in x[1:3] else x for x in lines]
    (tmp_path / "tuesday.csv").write_text("\n".join(faded))
    assert cli("verify", "out.npz", "tuesday.csv", *SURVEY[1:])[0] == 1
    assert cli("verify", "out.npz", "tuesday.csv", *SURVEY[1:], "--outage", 0.4)[0] == 0


def test_mean_gains_and_the_peak_power(cli):
    command = ("admit", "example", "--rank", 3, "--target-db", 10, "--snr-db", 110)
    assert "--fading" in cli(*command, "--outage", 0.1)[2]
    assert "--outage" in cli(*command, "--fading", "rayleigh")[2]
    record = json.loads(cli(*command, "--fading", "rayleigh", "--outage", 0.05, "--json")[1])
    assert record["verified"] and min(x["reliability"] for x in record["served"]) >= 0.95
    assert "3 x P a symbol" in cli(*command)[1] and "x P" not in cli(*command, "--no-boost")[1]
