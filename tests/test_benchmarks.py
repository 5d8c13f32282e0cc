"""Each section of the benchmark at a tiny size. Its figures, other than times, are checked."""

import re

import benchmark
import numpy as np
import pytest
from support import ROOT, needs_peers, reference

import torch_tim as tim


@pytest.fixture
def section(capsys):
    """The rows that it prints, by heading. A cell that starts with a number becomes that."""

    def value(cell):
        number = re.match(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?", cell)
        return float(number[0].replace(",", "")) if number else cell

    def run(name):
        benchmark.main(["--quick", "--only", name])
        lines = [x for x in capsys.readouterr().out.splitlines() if x.startswith("| ")]
        heading, *rows = ([cell.strip() for cell in x[1:-1].split("|")] for x in lines)
        assert rows and not re.search(r"\bnan\b|\binf\b", " ".join(lines))
        return [dict(zip(heading, map(value, row), strict=True)) for row in rows]

    return run


def test_every_section_is_tested():
    assert {f"test_{name.replace('-', '_')}" for name in benchmark.SECTIONS} <= globals().keys()


@needs_peers
def test_peers(section):
    rows, data = {row["Method"]: row for row in section("peers")}, reference("eight_users")
    assert rows["`auto`"]["Users"] == data["optimum"][:2, 6].mean()
    assert rows["CP-SAT colouring"]["Users"] == data["coloring"][:2, 6].mean()
    assert rows["`auto`"]["Verified"] == 100 and rows["`auto`"]["Proved"] == 100
    speeds = (rows[name]["Admissions/s"] for name in ("`auto`", "CP-SAT colouring"))
    assert rows["`auto`"]["x CP-SAT"] == pytest.approx(np.divide(*speeds), rel=0.02, abs=0.06)


@needs_peers
def test_loop(section):
    paper, *_, pipeline = section("loop")
    assert paper["x the time of `paper`"] == 1
    assert 3 < pipeline["Outcome"] <= reference("eight_users")["optimum"][:4, 2].mean()


def test_repair(section):
    shares = {row["Users (time)"]: row["Mean"] for row in section("repair")}
    assert shares["The default search"] == 100 and min(shares.values()) > 85


def test_general(section):
    assert all(abs(row["Difference in the loss"]) < 1e-9 for row in section("general"))


def test_phases(section):
    assert all(row["Power against the first"] > 90 for row in section("phases"))


@needs_peers
def test_streams(section):
    for row in section("streams"):
        assert row["No choice"] <= row["CP-SAT's slots"] == row["Slots"] <= row["With alignment"]


@needs_peers
def test_antennas(section):
    assert all(row["Worse on"] == 0 < row["Rank"] for row in section("antennas"))


def test_channel_layer(section):
    exact, quick = section("channel-layer")
    assert exact["Weight over `admit_at_sinr`'s"] == 100 and exact["Cosine: mean (range)"] > 0.9
    assert quick["Weight over `admit_at_sinr`'s"] > 90


def test_loss(section):
    assert all(row["Error of the gradient"] < 1e-4 for row in section("loss"))


def test_overhead(section):
    assert all(row["Ratio"] > 0 for row in section("overhead"))


def test_batches(section):
    assert all(row["Batch of 1"] > 0 and row["Batch of 4"] > 0 for row in section("batches"))


def test_profile(section):
    (shares,) = section("profile")
    assert min(shares.values()) >= 0 and sum(shares.values()) == pytest.approx(100, abs=3)


def test_methods(section):
    (row,), data = section("methods"), reference("eight_users_sparse")
    for column in ("Default", "With time limit", "Reference", "Bound"):
        assert row[column] == pytest.approx(data["optimum"][:, 2].mean(), abs=0.0051)
    assert row["Colouring"] == pytest.approx(data["coloring"][:, 2].mean(), abs=0.0051)


def test_stages(section):
    (row,), data = section("stages"), reference("eight_users")
    _, slots, closed_forms, default = row.values()
    expected = data["coloring"][:, 2].mean(), data["optimum"][:, 2].mean()
    assert (slots, default) == pytest.approx(expected, abs=0.0051)
    assert slots < closed_forms <= default


def test_proofs(section):
    d2d, *_, schlaefli = section("proofs")
    result = tim.admit(tim.d2d_layout(50, 1, seed=0).topology, 3)
    assert (d2d["Users"], d2d["Proved"]) == (result.count.item(), 100 * result.optimal.item())
    bound = schlaefli["Users"] * (1 + schlaefli["Bound above"] / 100)
    assert bound == pytest.approx(27, abs=0.02)


def test_min_rank(section):
    assert all(row["`min_rank`"] == row["Bound"] for row in section("min-rank"))


def test_layer(section):
    one, three = section("layer")
    assert one["Weight over CP-SAT's"] == 100 and one["Cosine"] == 1
    assert three["Weight over CP-SAT's"] >= 100


def test_sinr(section):
    for row in section("sinr"):
        data = reference(row["Networks"].strip("`"))
        assert row["Reference"] == pytest.approx(data["best_known"].mean(), abs=0.0051)
        assert row["Slots at full power"] < row["`slots`"] <= row["`auto`"]


def test_rate(section):
    shares = {row["Method"]: row["Share of FPLinQ"] for row in section("rate")}
    assert 115 > shares["`maximize_rate`"] > shares["`effort=0.01`"] >= 100
    assert shares["`baselines.fplinq`"] == 100 > shares["`baselines.itlinq`"]


def test_sparse(section):
    (row,) = section("sparse")
    assert min(row["Share of FPLinQ"], row["Without `rest`"]) > 100 and row["Peak GiB"] > 0


def test_pruning(section):
    assert all((row["Stated over true"] <= 100) == row["`rest`"] for row in section("pruning"))


def test_codes(section):
    assert all(x["Bound"] <= x["Bytes"] <= x["DSATUR"] < x["Wants"] for x in section("codes"))


def test_coding(section):
    assert [row["XORs alone"] for row in section("coding")] == ["True", "True", "False"]


def test_growth(section):
    assert all(row["Ratio"] > 0 for row in section("growth"))


def test_fairness(section):
    ours, theirs = section("fairness")
    assert ours["Sum of log rates"] > theirs["Sum of log rates"]


def test_scale(section):
    (row,), network = section("scale"), tim.d2d_layout(30, seed=0, sparse=True).topology
    assert row["Links"] == network.links and row["Verified"] == "True"
    assert row["Admitted"] == pytest.approx(tim.admit(network, 4).count.item() / 0.3, abs=0.06)


def test_reading(section):
    assert [(x["Links"], 0 < x["Peak GiB"] < 4) for x in section("reading")] == [(600, True)] * 2


def test_startup(section):
    ((name, *seconds),) = (row.values() for row in section("startup"))
    assert name == "Cached" and min(seconds) >= 0


def test_refusals(section):
    assert [(x["Form"], x["Peak GiB"] < 1) for x in section("refusals")] == [
        ("plain", True),
        ("gzip", True),
    ]


def test_outage(section, tmp_path, capsys):
    (row,) = section("outage")
    assert (
        row["Mean gains: held"] < 60 and min(row["Fade margin: held"], row["`outage`: held"]) > 88
    )
    assert row["Mean gains: users"] > row["`outage`: users"] >= row["Fade margin: users"]
    files = [str(ROOT / "torch_tim" / f"example_{x}.csv") for x in ("survey", "flows")]
    flags = ["--survey", files[0], "--flows", files[1], "--plot", str(tmp_path / "out.png")]
    with pytest.warns(UserWarning, match="25 samples are too few"):
        benchmark.main(["--quick", "--only", "outage", *flags])
    assert (tmp_path / "out.png").stat().st_size > 10_000


def test_bands(section):
    two, four = section("bands")
    assert (
        min(two["Rate over greedy bands and FPLinQ"], four["Rate over greedy bands and FPLinQ"])
        > 100
    )
    assert two["Users in one slot"] < four["Users in one slot"] and two["Proved"] == 2


def test_levels(section):
    for row in section("levels"):
        assert row["Still on target when rounded up"] < row["`levels_db`"] <= row["Free powers"]


def test_confidence(section):
    plain, _, proved = section("confidence")
    assert (
        plain["Kept"] == 100 > proved["Kept"] > 70
        and proved["Schedules with a user below 90%"] == 0
    )


def test_frames(section):
    for row in section("frames"):
        assert row["Bound"] == row["Slots"] <= min(row["Reference"], row["First fit"])


def test_sinr_proofs(section):
    rows = section("sinr-proofs")
    assert [(x["Proved at rank 1"], x["Proved, limit 10 s"]) for x in rows] == [(1, 1)] * 3


def test_large_channels(section):
    (row,) = section("large-channels")
    assert 0 < row["Admitted"] < row["Users"] and row["Peak GiB"] > 0


def test_coloring(section):
    (row,) = section("coloring")
    assert row["DSATUR"] > row["Limit 10 s"] == row["Chromatic number"] == 7
