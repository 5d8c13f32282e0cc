"""Every example, at a small size."""

import benchmark
import compare_methods
import compare_versions
import fair_scheduling
import learn_weights
import learned_ordering
import learned_scheduler
import paper_pipeline
import sum_rate


def test_paper_pipeline():
    assert 3 < paper_pipeline.main(["--networks", "8"]) <= 5


def test_a_linear_model_earns_95_percent_through_the_layer():
    assert learn_weights.main([]) >= 0.95


def test_learned_ordering():
    means = learned_ordering.main(["--steps", "40", "--networks", "60"])
    assert means["Random"] < means["Learned"] <= means["(the default method)"]


def test_learned_scheduler():
    assert learned_scheduler.main(["--steps", "60", "--networks", "20"]) > 0.8


def test_fair_scheduling():
    dof = fair_scheduling.main(["--networks", "10", "--frames", "40"])
    assert dof["Most users in every frame"].min() == 0 < dof["Fair, default"].min()
    assert (dof["Round robin"] - 1 / 8).abs().max() < 1e-12


def test_sum_rate(tmp_path):
    curves = sum_rate.main(["--networks", "20", "--plot", str(tmp_path / "rates.png")])
    top = [curves["8 users, 45 links", name][-1] for name in ("default", "colouring", "orthogonal")]
    assert top[0] > top[1] > top[2] and (tmp_path / "rates.png").exists()


def test_compare_methods(capsys):
    compare_methods.main(["eight_users_sparse", "--time-limit", "0.1"])
    assert "| 6.29 | 6.29 | 6.29 |" in capsys.readouterr().out


def test_compare_versions(capsys, pytestconfig):
    compare_versions.main([str(pytestconfig.rootpath), "--quick"])
    assert "| 8 users, rank 3, ten in turn |" in capsys.readouterr().out


def test_benchmark(capsys):
    benchmark.main(["--quick"])
    out = capsys.readouterr().out
    assert all(name in out for name in ("pymanopt", "CP-SAT", "Adam", "Peak GiB", "Cached"))
