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


RIVALS = tim.Channel(torch.eye(3), 20, conflicts=~torch.eye(3, dtype=torch.bool))


@pytest.mark.parametrize(
    "channel", [RIVALS, tim.Channel(torch.eye(3) + 1e3 * RIVALS.conflicts, 20)]
)
def test_a_floor_is_met_and_the_others_share_the_rest(channel):
    scheduler = tim.ProportionalFairScheduler(channel, min_rate=[4, 0, 0])
    for _ in range(600):
        scheduler.step()
    rest = (np.log2(101) - 4) / 2
    assert scheduler.throughput.tolist() == pytest.approx([4, rest, rest], abs=0.05)
    assert scheduler.shortfall.max() < 0.01


def test_floors_on_a_topology_and_from_a_checkpoint():
    first, second = (
        tim.ProportionalFairScheduler(torch.ones(4, 4), min_rate=[0.7, 0.01, 0, 0]) for _ in "12"
    )
    for _ in range(200):
        first.step()
    second.load_state_dict(first.state_dict())
    assert all(first.step().admitted.equal(second.step().admitted) for _ in range(100))
    assert first.throughput.tolist() == pytest.approx([0.7, 0.1, 0.1, 0.1], abs=0.01)


def test_floors_out_of_reach_show_and_overflow_nothing():
    scheduler = tim.ProportionalFairScheduler(RIVALS, min_rate=[5, 5, 1e200])
    with pytest.warns(UserWarning, match="min_rate seems out of reach"):
        assert all(scheduler.step().verified for _ in range(900))
    assert scheduler.throughput.sum() == pytest.approx(np.log2(101))
    assert (scheduler.shortfall > 2).all()
    with pytest.raises(ValueError, match="min_rate"):
        tim.ProportionalFairScheduler(RIVALS, min_rate=-1)


def test_earlier_powers_outlast_a_new_draw_but_not_new_users():
    fading = tim.Channel(tim.link_layout(8, seed=0).gains, 142, list("abcdefgh"), fading="rayleigh")
    scheduler = tim.ProportionalFairScheduler(fading)
    for channel in fading.draw(5, 0, correlation=0.9):
        scheduler.step(channel)
    assert scheduler.recent_powers.any(-1).sum() == 5
    scheduler.step(tim.Channel(fading.gains, 142, list("stuvwxyz")))
    assert scheduler.recent_powers.any(-1).sum() == 1


def test_a_horizon_does_not_forget_the_floors():
    scheduler = tim.ProportionalFairScheduler(
        torch.ones(20, 20), min_rate=[0.5] + [0.02] * 19, horizon=10
    )
    shares = sum(scheduler.step().admitted.double() for _ in range(1000)) / 1000
    assert shares[0] > 0.48 and shares[1:].min() > 0.019 and scheduler.shortfall.max() < 0.02
