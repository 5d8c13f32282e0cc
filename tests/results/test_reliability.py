"""`reliability`, and what `verified` promises on gains that move."""

import json
import math
import pickle

import matplotlib
import numpy as np
import pytest
import torch

import torch_tim as tim


def test_verified_needs_the_promised_chance():
    def passes(channel, outage):
        one, target = torch.ones(1, 1).double(), torch.tensor([10.0])
        return tim.Allocation(
            channel, one, one, one[0], None, "slots", target, outage=outage
        ).verified

    fading, missed = tim.Channel([[1.0]], 20, fading="rayleigh"), 1 - math.exp(-0.1)
    assert passes(fading, missed + 1e-9) and not passes(fading, missed - 1e-9)
    sampled = tim.Channel.from_samples(torch.tensor([0.01] * 3 + [1.0] * 7).view(10, 1, 1), 20)
    assert passes(sampled, 0.3) and not passes(sampled, 0.299) and not passes(sampled, None)


def test_users_are_matched_by_label():
    gains, order = tim.d2d_layout(4, seed=0, density=2000).gains, [2, 0, 3, 1]
    monday = tim.Channel(gains, 115, "abcd", fading="rayleigh")
    tuesday = tim.Channel(gains[order][:, order], 115, "cadb", fading="rayleigh")
    result = tim.admit_at_sinr(monday, 2, [3, 4, 5, 6], outage=0.2)
    torch.testing.assert_close(tim.reliability(result, tuesday), result.reliability)
    with pytest.raises(ValueError, match="user 'd' where the channel has 'z'"):
        tim.reliability(result, tim.Channel(gains, 115, "abcz"))
    with pytest.raises(ValueError, match="4 users, and the channel 3"):
        tim.reliability(result, tim.Channel(gains[:3, :3], 115))


def test_results_without_a_target():
    layout = tim.d2d_layout(9, batch=2, seed=0, density=900)
    channel = tim.Channel(layout.gains, 110)
    for result in (
        tim.maximize_rate(channel),
        tim.admit(layout.topology, 2),
        tim.min_rank(layout.topology),
    ):
        assert getattr(result, "reliability", None) is None
        with pytest.raises(ValueError, match="pass target_db"):
            tim.reliability(result, channel)
        expected = tim.sinr(result, layout.gains, 110) >= 100
        assert torch.equal(tim.reliability(result, channel, 20), expected.double())


@pytest.mark.parametrize("rank", [1, 3])
def test_a_result_keeps_its_powers_in_the_loss(rank):
    channel = tim.Channel(tim.d2d_layout(20, seed=0, density=800).gains, 115)
    result = tim.admit_at_sinr(channel, rank, 12, weights=torch.rand(20), effort=0.1)
    for given in (result, result.signals):
        torch.testing.assert_close(channel.sinr(given), result.sinr, rtol=1e-6, atol=0)
        assert -tim.SumRateLoss()(given, channel) == pytest.approx(result.sum_rate)
    assert result.objective == result.weight
    best = tim.maximize_rate(channel, result.weights, gap_db=6)
    assert -tim.SumRateLoss(6)(best, channel, result.weights) == pytest.approx(best.objective)
    torch.testing.assert_close(tim.rates(best, channel.gains, 115, gap_db=6), best.rate)


@pytest.mark.parametrize("kind", ["samples", "rayleigh"])
def test_it_saves_loads_indexes_exports_and_plots(kind, tmp_path):
    gains = tim.d2d_layout(6, batch=2, seed=0).gains
    channel = tim.Channel(gains, 115, fading="rayleigh", noise_db=torch.rand(6))
    if kind == "samples":
        channel = tim.Channel.from_samples(
            channel.draw(30, 0).gains.transpose(0, 1), 115, power_db=-1
        )
    batch = tim.admit_at_sinr(channel, 2, 5, outage=0.2, boost=False)
    result = batch[1]
    result.save(tmp_path / "kept.npz")
    for found in (tim.load_result(tmp_path / "kept.npz"), pickle.loads(pickle.dumps(result))):
        assert found.verified and (found.outage, found.boost) == (0.2, False)
        for name in ("reliability", "rate", "sinr", "signals"):
            torch.testing.assert_close(getattr(found, name), getattr(batch, name)[1])
    for suffix in ("json", "csv", "mat"):
        batch.save(tmp_path / f"out.{suffix}")
    exported = json.loads((tmp_path / "out.json").read_text())[1]
    assert exported["reliability"] == result.reliability.tolist() and exported["outage"] == 0.2
    matplotlib.use("agg")
    heights = [bar.get_height() for bar in tim.plot_reliability(result).patches]
    np.testing.assert_allclose(heights, 100 * result.reliability[result.admitted].sort().values)
