"""Every example, at a small size."""

import re

import blind_deconvolution
import check_references
import coded_caching
import coded_shuffling
import compare_versions
import fair_scheduling
import hybrid_precoding
import learn_on_channels
import learn_to_align
import learn_weights
import learned_calibration
import learned_ordering
import learned_scheduler
import numpy as np
import paper_pipeline
import pytest
import queue_scheduling
import sum_rate
from support import reference


def test_paper_pipeline():
    assert 3 < paper_pipeline.main(["--networks", "8"]) <= 5


def test_a_linear_model_earns_95_percent_through_the_layer():
    assert learn_weights.main([]) >= 0.95


def test_a_model_trained_on_channels_beats_equal_weights():
    equal, learned, best = learn_on_channels.main(["--steps", "10", "--networks", "60"]).values()
    assert equal < learned < best


def test_a_network_learns_to_align():
    random, adam, learned, _ = learn_to_align.main(["--steps", "120", "--networks", "150"]).values()
    assert learned[0] < adam[0] < random[0] and learned[1] > max(adam[1], random[1])


def test_learned_ordering():
    means = learned_ordering.main(["--steps", "40", "--networks", "60"])
    assert means["Random"] < means["Learned"] <= means["(the default method)"]


def test_learned_scheduler():
    assert learned_scheduler.main(["--steps", "60", "--networks", "20"]) > 0.8


def test_better_frames_keep_queues_shorter():
    flags = ["--steps", "60", "--networks", "4", "--frames", "100", "--loads", "1.5"]
    (greedy,), _, (learned,), (search,) = queue_scheduling.main(flags).values()
    assert 1 < search < min(greedy, learned) and learned < 3 * greedy


def test_twice_as_many_chains_as_streams_reach_the_digital_precoder(tmp_path):
    flags = "--channels", "1", "--chains", "3", "6", "--plot", str(tmp_path / "rates.png")
    found = hybrid_precoding.main(list(flags))
    assert found[3][0] < found[6][0] and found[6][1] < 1e-3 < found[3][1]


def test_training_through_minimize_beats_detaching_it():
    untrained, detached, through = learned_calibration.main(["--steps", "15"]).values()
    assert untrained < detached < through


def test_coded_caching(tmp_path):
    loads = coded_caching.main(["--users", "4", "--plot", str(tmp_path / "loads.png")])
    assert loads["Maddah-Ali and Niesen"] == pytest.approx([(4 - x) / (1 + x) for x in range(5)])
    assert loads["Maddah-Ali and Niesen"][2] < loads["Random"][2] < loads["Uncoded"][2]


def test_coded_shuffling():
    first, *_, last = coded_shuffling.main(["--workers", "4", "--batches", "40", "--epochs", "4"])
    assert first == (40, 40) and last[1] < 0.7 * last[0]


def test_blind_deconvolution(tmp_path):
    flags = ["--size", "4", "--measurements", "6", "60", "--trials", "10", "--plot"]
    too_few, plenty = blind_deconvolution.main([*flags, str(tmp_path / "shares.png")])
    assert too_few == 0 and plenty >= 0.9


def test_fair_scheduling():
    dof = fair_scheduling.main(["--networks", "10", "--frames", "40"])
    assert dof["Most users in every frame"].min() == 0 < dof["Fair, default"].min()
    assert (dof["Round robin"] - 1 / 8).abs().max() < 1e-12


def test_sum_rate(tmp_path):
    curves = sum_rate.main(["--networks", "20", "--plot", str(tmp_path / "rates.png")])
    top = [curves["8 users, 45 links", name][-1] for name in ("default", "colouring", "orthogonal")]
    assert top[0] > top[1] > top[2] and (tmp_path / "rates.png").exists()


def test_compare_versions(capsys, pytestconfig):
    compare_versions.main([str(pytestconfig.rootpath), "--quick"])
    seconds, ratio = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert seconds > 0 and ratio > 0
    with pytest.raises(SystemExit, match="no torch_tim"):
        compare_versions.main([str(pytestconfig.rootpath / "docs"), "--quick"])


def test_the_reference_check_tells_right_answers_from_wrong_ones(tmp_path, capsys):
    data = {name: x[:5] if x.ndim > 1 else x for name, x in reference("eight_users").items()}
    np.savez(tmp_path / "right.npz", **data)
    data["optimum"][0, 2] += 1
    data["coloring"][:2, 2] -= 1
    np.savez(tmp_path / "edited.npz", **data, guess=1)
    assert check_references.main([str(tmp_path / "right.npz")]) == 0
    assert check_references.main([str(tmp_path / "edited.npz")]) == 1
    assert set(capsys.readouterr().out.splitlines()) == {
        "right, upper_bound: 40 reproduced",
        "edited, upper_bound: 40 reproduced",
        "right, optimum: 40 reproduced",
        "right, coloring: 40 reproduced",
        "edited, optimum: 39 reproduced, 1 wrong",
        "edited, coloring: 38 reproduced, 2 wrong",
        "edited, guess: no check for it",
    }


def test_the_reference_check_on_gains(tmp_path):
    data = {name: x[:1] if x.ndim else x for name, x in reference("sinr_d2d_50").items()}
    np.savez(tmp_path / "one.npz", **data | {"best_known": np.array([50]), "slots": np.array([9])})
    found = check_references.check(tmp_path / "one.npz", 0.3)
    assert found["best_known"]["not reproduced"] == 1 and found["slots"]["beaten"] == 1


def test_a_schedule_from_sionna_holds_on_fresh_draws():
    pytest.importorskip("sionna")
    import sionna_schedule

    plain, reliable = sionna_schedule.main(["--cells", "7", "--samples", "200"]).values()
    assert plain[1] < 0.6 and reliable[0] >= 3 and reliable[1] >= 0.88


def test_the_reference_check_reproduces_counts_at_least_powers(tmp_path):
    data = reference("sinr_crowded_40")
    kept = {x: data[x] for x in ("snr_db", "rank", "target_db")}
    np.savez(tmp_path / "one.npz", **kept, **{x: data[x][:1] for x in ("gains_db", "slots")})
    assert check_references.check(tmp_path / "one.npz", 10)["slots"]["reproduced"] == 1
