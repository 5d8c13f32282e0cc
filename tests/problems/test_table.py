"""A problem is a row of one table."""

import json

import pytest

import torch_tim as tim
from torch_tim._cli.main import main
from torch_tim._problems import table
from torch_tim._problems.options import RANK, Option


def admit_the_first(topology, rank, *, seed, progress, first=1):
    return tim.admit(topology, rank, weights=[user < first for user in range(topology.users)])


@pytest.fixture
def made_up():
    row = table.Problem(
        name="queue",
        command="queue",
        purpose="admit only the head of the queue",
        takes="topology",
        options=(RANK, Option("first", int, "how many are looked at")),
        solve=admit_the_first,
        report=table.ADMISSION,
        columns=("count", "dof"),
    )
    table.PROBLEMS.append(row)
    yield
    table.PROBLEMS.remove(row)


def test_one_row_gives_a_command_and_a_sweep(made_up, tmp_path, capsys):
    files = ["--output", str(tmp_path / "out.npz"), "--plot", str(tmp_path / "out.png")]
    assert main(["queue", "example", "--rank", "4", "--first", "3", "--json", *files]) == 0
    assert json.loads(capsys.readouterr().out)["count"] == 3
    assert main(["verify", files[1], "example"]) == 0

    rows = tim.sweep(tmp_path / "sweep", ranks=[2, 4], methods=["queue:first=2", "auto"], trials=1)
    assert [(x["count"], x["dof"], x["optimal"]) for x in rows[:2]] == [
        (2, 1, None),
        (2, 0.5, None),
    ]
    assert [(x["dof"], x["optimal"]) for x in rows[2:]] == [(None, True)] * 2


def test_a_problem_without_a_rank_runs_once(tmp_path):
    networks = tim.Topology.random(7, 20, batch=4, seed=0)
    rows = tim.sweep(tmp_path, sources=networks, methods="min-rank")
    assert [row["rank"] for row in rows] == tim.min_rank(networks).rank.tolist()
    with pytest.raises(ValueError, match="needs ranks"):
        tim.sweep(tmp_path / "other")


@pytest.mark.parametrize("problem", table.PROBLEMS, ids=lambda problem: problem.name)
def test_all_that_a_row_names_is_there(problem):
    for part in (*problem, *problem.report):
        if isinstance(part, table.Later):
            assert callable(part.resolve())
    assert problem.report.result in tim.__all__
