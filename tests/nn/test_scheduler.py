import numpy as np
import pytest
import torch
from support import rows

import torch_tim as tim


@pytest.mark.parametrize("rank", [2, 4])
def test_fair_scheduler_serves_everyone_and_beats_colouring(rank):
    networks, logs = tim.Topology.random(8, 45, batch=40), {}
    for method in ("auto", "coloring"):
        scheduler = tim.ProportionalFairScheduler(networks, rank, method)
        served = sum(scheduler.step().admitted.double() for _ in range(150))
        torch.testing.assert_close(scheduler.throughput, served / 150 / rank)
        assert served.min() > 0
        logs[method] = scheduler.throughput.log().sum(-1)
    assert logs["auto"].sum() > logs["coloring"].sum()
    assert (logs["auto"] >= logs["coloring"] - 0.01).all()


def test_fair_shares_on_a_star_are_the_known_optimum():
    # The hub excludes three leaves, so log x + 3 log(1 - x) peaks at x = 1/4.
    scheduler = tim.ProportionalFairScheduler(rows("0111 0000 0000 0000"), 1, horizon=200)
    for _ in range(400):
        scheduler.step()
    np.testing.assert_allclose(scheduler.throughput, [0.25, 0.75, 0.75, 0.75], atol=0.01)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.half, torch.float32])
def test_a_cast_model_schedules_as_in_float64(dtype):
    exact, cast = (tim.ProportionalFairScheduler(1 - np.eye(4), 2) for _ in range(2))
    for frame in range(700):
        if frame in (0, 601):
            torch.nn.Sequential(cast).to(dtype)
        assert torch.equal(exact.step().admitted, cast.step().admitted)
    assert torch.equal(cast.throughput, exact.throughput) and cast.frames == 700
    assert cast.share_memory().served.is_shared() and cast.to("meta", dtype).served.is_meta


@pytest.mark.parametrize("horizon", [20, None])
@pytest.mark.parametrize("fading", [None, "rayleigh"])
def test_links_that_exclude_each_other_share_the_frames_at_any_strength(horizon, fading):
    gains = np.diag(10 ** np.array([2.5, 1, -2]))
    channel = tim.Channel(gains, 0, conflicts=np.ones((3, 3)), fading=fading)
    scheduler = tim.ProportionalFairScheduler(channel, horizon=horizon)
    assert sum(scheduler.step().admitted.long() for _ in range(300)).tolist() == [100] * 3


def test_frames_from_earlier_powers_are_as_good_as_fresh_searches():
    channel = tim.Channel(tim.d2d_layout(20, 3, seed=1).gains, 115)
    scheduler, ratios = tim.ProportionalFairScheduler(channel), []
    for frame in range(60):
        result = scheduler.step()
        assert result.verified.all()
        if frame >= 50:
            ratios.append(result.objective / tim.maximize_rate(channel, result.weights).objective)
    assert torch.stack(ratios).mean() > 0.995


def test_a_channel_scheduler_resumes_exactly_and_forgets_powers_that_no_longer_fit():
    gains = tim.d2d_layout(15, seed=2).gains
    first, second = (tim.ProportionalFairScheduler(tim.Channel(gains, 115)) for _ in range(2))
    for _ in range(12):
        first.step()
    second.load_state_dict(first.state_dict())
    assert all(torch.equal(first.step().power, second.step().power) for _ in range(5))

    exclusive = tim.Channel(gains, 115, conflicts=np.ones((15, 15)))
    other = tim.ProportionalFairScheduler(exclusive, power_control=False)
    other.load_state_dict(first.state_dict())
    for frame in (other.step(), first.step(exclusive)):
        assert frame.verified and frame.count == 1
