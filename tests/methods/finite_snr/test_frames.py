from pathlib import Path

import numpy as np
import pytest
import torch
from slot_oracle import fewest_slots, fitting_sets, random_gains

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._methods.finite_snr.slots import model, small_frames
from torch_tim._methods.finite_snr.slots.kernels import frame_proof
from torch_tim._methods.finite_snr.slots.kernels.fixed import Needs

REFERENCE = Path(__file__).parents[2] / "data" / "reference"


def replay(frame, snr, target):
    """Each user's slots, once every one of them is seen to meet the target."""
    for power in frame.power.numpy():
        signal = snr.diagonal() * power
        assert (signal >= target * (1 + snr @ power - signal) * (1 - 1e-9))[power > 0].all()
        assert power.max() <= 1
    return (frame.power > 0).sum(0).tolist()


@pytest.mark.parametrize("tables", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_frames_agree_with_brute_force(seed, tables, monkeypatch):
    if not tables:  # the way of larger networks
        monkeypatch.setattr(model, "EXACT_USERS", 0)
    rng, gains, control = np.random.default_rng(seed), random_gains(seed, 8), seed % 3 > 0
    conflicts = np.triu(rng.random((8, 8)) < 0.15 * (seed % 2), 1)
    conflicts, demands = conflicts | conflicts.T, rng.integers(0, 3, 8)
    channel = tim.Channel(gains, 10, conflicts=conflicts)
    frame = tim.shortest_frame(channel, 5, demands, power_control=control)
    best = fewest_slots(fitting_sets(10 * gains, 10**0.5, conflicts, control), demands)
    assert frame.verified and frame.lower_bound <= best == frame.length
    assert frame.optimal
    reachable = 10 * gains.diagonal() >= 10**0.5
    assert replay(frame, 10 * gains, 10**0.5) == (demands * reachable).tolist()
    assert frame.unreachable.tolist() == (~reachable).tolist()


def test_a_proof_goes_past_the_linear_program():
    """Groetzsch's graph needs four colours, though its fractional chromatic number is 2.9."""
    networkx = pytest.importorskip("networkx")
    conflicts = networkx.to_numpy_array(networkx.mycielski_graph(4)) > 0
    frame = tim.shortest_frame(tim.Channel(np.eye(11), 20, conflicts=conflicts), 5)
    assert frame.length == 4 and frame.optimal
    sets = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], bool)
    found = [small_frames.is_too_short(sets, np.array([1, 1, 1]), x, Budget()) for x in (1, 2, 3)]
    assert found == [True, False, False]


def test_backtracking_proves_what_no_prices_can():
    """Mycielski's graph of 23 nodes needs five colours, and its fractional number is 3.24."""
    networkx = pytest.importorskip("networkx")
    conflicts = networkx.to_numpy_array(networkx.mycielski_graph(5)) > 0
    frame = tim.shortest_frame(tim.Channel(np.eye(23), 20, conflicts=conflicts), 5)
    assert frame.length == 5 and frame.optimal


@pytest.mark.parametrize("seed", range(30))
def test_backtracking_alone_agrees_with_brute_force(seed):
    rng, snr, control = np.random.default_rng(seed), 10 * random_gains(seed, 7), seed % 3 > 0
    floor = np.minimum(10**0.5 / snr.diagonal(), 1)
    np.fill_diagonal(snr, 1.000001 * 10**0.5 / floor)  # everyone fits alone
    floor, demands = 10**0.5 / snr.diagonal(), rng.integers(1, 3, 7)
    conflicts = np.zeros((7, 7), bool)
    needs = Needs(floor[:, None] * snr * ~np.eye(7, dtype=bool), floor, conflicts, control)
    best = fewest_slots(fitting_sets(snr, 10**0.5, conflicts, control), demands)
    for length, verdict in [(best - 1, frame_proof.IMPOSSIBLE), (best, frame_proof.FOUND)]:
        frame, liked = np.zeros((2, length, 7), bool)
        terms = demands, np.ones(7), liked, 1e9, Budget().stop
        assert (
            frame_proof.decide_frame(needs, model.slots_for(needs, length, 7), frame, *terms)
            == verdict
        )
    assert (frame.sum(0) == demands).all()


@pytest.mark.parametrize("users", [7, 20])
@pytest.mark.parametrize("kind", ["rayleigh", "samples"])
def test_frames_hold_within_the_outage(kind, users):
    channel = tim.Channel(random_gains(1, users, -15), 35, fading="rayleigh")
    if kind == "samples":
        channel = tim.Channel.from_samples(channel.draw(60, seed=0).gains, 35)
    frame = tim.shortest_frame(channel, 3, 2, outage=0.1, effort=0.1)
    states = channel.draw(20_000, seed=1).gains if kind == "rayleigh" else channel.samples
    assert frame.verified and 2 < frame.lower_bound <= frame.length and (frame.optimal or users > 7)
    for power in frame.power:
        received = states * 10**3.5 * power
        signal = received.diagonal(0, 1, 2)
        held = (signal >= 10**0.3 * (1 + received.sum(2) - signal)).double().mean(0)
        assert (held[power > 0] >= 0.89).all()


@pytest.mark.parametrize("name", ["d2d_50", "cellular_61", "crowded_40"])
def test_the_reference_frames_are_met(name):
    data, known = (np.load(REFERENCE / f"{x}_{name}.npz") for x in ("sinr", "frame"))
    channel = tim.Channel(10 ** (data["gains_db"][:2].astype(float) / 10), data["snr_db"])
    frame = tim.shortest_frame(channel, data["target_db"], known["demands"][:2])
    assert frame.optimal.all() and frame.length.tolist() == known["best_known"][:2].tolist()


def test_a_large_network_gets_a_frame_and_a_bound():
    gains = tim.d2d_layout(200, seed=0).gains
    frame = tim.shortest_frame(tim.Channel(gains, 115), 10, effort=0.05)
    assert replay(frame, gains.numpy() * 10**11.5, 10) == (~frame.unreachable).long().tolist()
    assert frame.verified and frame.length / 2 <= frame.lower_bound <= frame.length


def test_an_answer_does_not_depend_on_the_batch():
    channels = [tim.Channel(random_gains(x, x), 20) for x in (15, 4, 18)]
    frames = tim.shortest_frame(tim.collate(channels), 5, 2, effort=0.1)
    for frame, channel in zip(frames, channels, strict=True):
        alone = tim.shortest_frame(channel, 5, 2, effort=0.1)
        assert torch.equal(frame.power[: frame.length, : channel.users], alone.power)
        assert frame.verified and frame.power.count_nonzero() == alone.power.count_nonzero()


def test_nothing_to_serve_takes_no_slots():
    for channel, demands in [(np.eye(3), 0), (np.zeros((3, 3)), 1), (np.zeros((0, 0)), 1)]:
        frame = tim.shortest_frame(tim.Channel(channel, 20), 5, demands)
        assert frame.length == 0 and frame.optimal


@pytest.mark.parametrize(
    ("demands", "message"),
    [(-1, "got -1"), ([1, 1.5], "got 1.5"), (np.nan, "finite"), (10_001, "slots in a frame")],
)
def test_bad_demands_are_refused(demands, message):
    with pytest.raises(ValueError, match=message):
        tim.shortest_frame(tim.Channel(np.eye(2), 20), 5, demands)
