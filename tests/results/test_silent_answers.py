"""Calls that could give a wrong number without a word give the right one, or say why not."""

import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import torch
from support import DATA

import torch_tim as tim

GAINS = torch.tensor(
    [[1.0, 1e-4, 1e-4], [1e-4, 0.1, 1e-4], [1e-4, 1e-4, 0.01]], dtype=torch.float64
)
RELEASED = sorted((DATA / "releases" / "0.3.0").glob("*.npz"))


def test_rates_refuse_a_result_with_streams():
    result = tim.admit_streams(torch.ones(3, 3), rank=6, streams=2)
    for call in (tim.rates, tim.sinr):
        with pytest.raises(TypeError, match="one stream a user"):
            call(result, GAINS, 20)


def channel_of(labels, order, sampled=False):
    gains = GAINS[order][:, order]
    if sampled:
        return tim.Channel.from_samples(gains.expand(40, -1, -1), 40, [labels[i] for i in order])
    return tim.Channel(gains, 40, [labels[i] for i in order])


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("labels", [[5, 6, 7], "abc"])
def test_reliability_matches_each_member_of_a_batch_by_label(labels, sampled):
    own = tim.collate([channel_of(labels, order) for order in ([0, 1, 2], [2, 0, 1], [1, 2])])
    result = tim.admit_at_sinr(own, 1, 10)
    for orders in (([2, 1, 0], [0, 1, 2], [2, 1]), ([1, 0, 2], [2, 0, 1], [1, 2])):
        other = tim.collate([channel_of(labels, order, sampled=sampled) for order in orders])
        assert torch.equal(tim.reliability(result, other), own.present.double())
        assert torch.equal(
            tim.reliability(tim.shortest_frame(own, 10), other), own.present.double()
        )


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(("ours", "theirs"), [([5, 6, 7], [5, 6, 8]), ("abc", "abd")])
def test_reliability_refuses_other_users(ours, theirs, batched):
    own, other = (channel_of(labels, [0, 1, 2]) for labels in (ours, theirs))
    own, other = (tim.collate([x, x]) if batched else x for x in (own, other))
    with pytest.raises(ValueError, match=f"user {ours[2]!r} where the channel has {theirs[2]!r}"):
        tim.reliability(tim.admit_at_sinr(own, 1, 10), other)


def test_amplitudes_that_pass_for_a_square_precoder_get_a_warning():
    one, batch = tim.Channel(GAINS, 20), tim.Channel(GAINS.expand(3, 3, 3), 20)
    for channel in (one, batch):
        with pytest.warns(UserWarning, match=r"rank 3.*amplitudes\[\.\.\., None\]"):
            tim.SumRateLoss()(torch.ones(3, 3), channel)
    with warnings.catch_warnings(action="error"):
        tim.SumRateLoss()(torch.eye(3), one), tim.SumRateLoss()(torch.ones(3, 3, 1), batch)
        batch.sinr(tim.admit_at_sinr(one, 3, 0))


def test_a_floor_serves_a_user_whose_weight_then_counts_as_zero():
    result = tim.maximize_rate(tim.Channel(GAINS[:2, :2], 30), weights=[-5, 1], min_rate=[1, 0])
    assert result.verified and result.rate[0] >= 1 - 1e-9 and result.objective == result.rate[1]


def test_the_layer_warns_of_settings_that_it_ignores():
    with pytest.warns(UserWarning, match="power_control is ignored"):
        tim.AdmissionLayer(1, power_control=False)
    with pytest.warns(UserWarning, match="min_gain is ignored"):
        tim.AdmissionLayer(1, min_gain=0.5, target_db=3)


@pytest.mark.parametrize("mask", [[[0, 0, 1], [1, 0, 0], [0, 1, 0]], np.zeros((3, 3))])
@pytest.mark.parametrize("bits", [8, 40, 47, 50, 52, 53, 54, 62, 63])
def test_integer_messages_come_back_exactly_or_are_refused(mask, bits):
    code = tim.min_rank(mask)
    messages = np.random.default_rng(bits).integers(2**bits, 2 ** (bits + 1), (3, 50), np.uint64)
    try:
        broadcast = tim.index_encode(code, messages)
    except ValueError as error:
        assert bits > 40 and "exact" in str(error)
        return
    for user in range(3):
        found = tim.index_decode(code, broadcast, user, messages)
        assert found.round().long().tolist() == messages[user].tolist()


@pytest.mark.parametrize(
    "shape", [(1, 3, 1, 3, 1, 1, 1), (2, 3, 1, 3, 1, 4, 4), (3, 1, 3, 1, 1, 1)]
)
def test_a_simulators_axes_get_a_warning(shape):
    with pytest.warns(UserWarning, match=r"last two axes.*h\[:, :, 0, :, 0, :, 0\]"):
        tim.Channel.from_coefficients(torch.ones(shape, dtype=torch.complex64), 30)


SURVEY = pd.DataFrame([[0, -62, -90], [-61, 0, -70], [-91, -71, 0]], [*"abc"], [*"abc"])


@pytest.mark.parametrize(
    ("flows", "labels"),
    [
        ([("a", "b")], None),
        ([("a", "b")], [*"cab"]),
        ([(0, 1)], None),
        (pd.DataFrame({"tx": ["a"], "rx": ["b"]}), None),
        (pd.DataFrame({"demand": [2], "receiver": ["b"], "sender": ["a"]}), [*"abc"]),
        (pd.DataFrame([["a", "b"]]), None),
    ],
)
def test_a_survey_in_a_dataframe_is_matched_by_label(flows, labels):
    channel = tim.Channel.from_nodes(SURVEY[["c", "b", "a"]], flows, 100, labels)
    assert 10 * channel.gains.log10().item() == pytest.approx(-61)


def test_every_matrix_in_a_dataframe_is_matched_by_label():
    shuffled = pd.read_csv(io.StringIO(",3,1,2\n1,0,1,0\n2,1,0,1\n3,1,0,0\n"), index_col=0)
    links = [[False, False, False], [False, False, True], [False, False, False]]
    for topology in (tim.Topology(shuffled), tim.Topology.from_gains(shuffled, 0.5)):
        assert topology.labels == [1, 2, 3] and topology.mask.tolist() == links
    for make in (tim.Channel, tim.Channel.from_coefficients):
        assert make(shuffled, 0).gains.tolist() == [[1, 0, 0], [0, 1, 1], [0, 0, 1]]
    with pytest.raises(ValueError, match="but its columns"):
        tim.Topology(shuffled.rename(columns={"3": "4"}))


def test_dataframes_are_matched_by_label_wherever_gains_go():
    gains = pd.DataFrame([[1e-9, 1], [1, 1e-9]], [*"ab"], [*"ba"])
    result = tim.admit_at_sinr(tim.Channel(gains, 20), 1, 3)
    for table in (gains, gains.iloc[::-1]):
        torch.testing.assert_close(tim.sinr(result, table, 20), result.sinr)
    surveys = [
        SURVEY,
        SURVEY.loc[[*"cab"], [*"cab"]],
        SURVEY.rename_axis(index="rx", columns="tx").T,
    ]
    channel = tim.Channel.from_nodes(surveys, [("a", "b")], 100)
    assert (10 * channel.gains.log10()).ravel().tolist() == pytest.approx([-61] * 3)


def test_dataframes_whose_labels_do_not_apply_go_by_place():
    numbered = SURVEY.set_axis([10, 20, 30]).set_axis([10, 20, 30], axis=1)
    for flow in ((0, 1), (10, 20)):
        channel = tim.Channel.from_nodes(numbered, [flow], 100)
        assert 10 * channel.gains.log10().item() == pytest.approx(-61)
    assert tim.Topology(pd.DataFrame(np.ones((3, 3)), [*"aab"], [*"aab"])).mask.sum() == 6
    gains = pd.DataFrame(np.eye(3), [1, 2, 3], [1, 2, 3])
    result = tim.admit_at_sinr(tim.Channel(gains, 20), 1, 3)
    assert tim.reliability(result, tim.Channel(np.eye(3), 20)).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("weights", "weight"), [(2, 2), (pd.Series({"b": 5, "a": 1}), 5), (pd.Series([1, 5]), 5)]
)
def test_every_call_takes_the_same_weights(weights, weight):
    network = tim.Topology(np.ones((2, 2)), labels=[*"ab"])
    channel = tim.Channel(np.ones((2, 2)), 20, labels=[*"ab"])
    for result in (
        tim.admit(network, 1, weights=weights),
        tim.admit_streams(network, 1, 1, weights=weights),
        tim.admit_at_sinr(channel, 1, 10, weights=weights),
    ):
        assert result.weight == weight and (weight == 2 or result.admitted[1])


def test_integers_that_numpy_would_round_are_refused():
    with pytest.raises(ValueError, match="integers"):
        tim.index_encode(tim.min_rank(np.ones((2, 2))), [[2**63 + 1], [-1]])


def test_gains_in_bfloat16_are_taken(tmp_path):
    samples = (GAINS * (0.5 + torch.rand(60, 3, 3))).bfloat16()
    sampled = tim.Channel.from_samples(samples, 40, positions=torch.rand(3, 2).bfloat16())
    fixed = tim.Channel(GAINS.bfloat16(), 40)
    results = [tim.admit_at_sinr(fixed, 1, 10), tim.maximize_rate(sampled)]
    results += [
        tim.admit_at_sinr(sampled, 1, 5, outage=0.1),
        tim.shortest_frame(sampled, 5, outage=0.1),
    ]
    for result in results:
        for suffix in ("npz", "mat", "json", "csv"):
            result.save(tmp_path / f"result.{suffix}")
        assert result.verified and tim.load_result(tmp_path / "result.npz").verified
    assert (tim.reliability(results[2], sampled) >= 0.9).all()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_flipped_bit_in_any_arrays_name_is_damage(path, tmp_path):
    data = path.read_bytes()
    for name in zipfile.ZipFile(path).namelist():
        for letter in (0, len(name) - 1):
            damaged = bytearray(data)
            damaged[data.rindex(b"\0" + name.encode()) + 1 + letter] ^= 2
            (tmp_path / "damaged.npz").write_bytes(damaged)
            with pytest.raises(ValueError):
                tim.load_result(tmp_path / "damaged.npz")


@pytest.mark.parametrize(
    ("sample", "name"),
    [
        ("reliable", "fading"),
        ("reliable", "outage"),
        ("reliable", "boost"),
        ("reliable", "power_db"),
        ("on_samples", "samples"),
        ("frame", "fading"),
        ("frame", "noise_db"),
        ("admission", "weights"),
        ("allocation", "weights"),
        ("allocation", "target_db"),
    ],
)
def test_a_missing_array_is_damage(sample, name, tmp_path):
    arrays = dict(np.load(DATA / "releases" / "0.3.0" / f"{sample}.npz"))
    del arrays[name]
    np.savez(tmp_path / "damaged.npz", **arrays)
    with pytest.raises(ValueError, match=f"damaged.*{name}"):
        tim.load_result(tmp_path / "damaged.npz")


def test_expected_rates_without_their_fading_are_damage(tmp_path):
    tim.maximize_rate(tim.Channel(GAINS, 30, fading="rayleigh")).save(tmp_path / "rates.npz")
    arrays = {k: x for k, x in np.load(tmp_path / "rates.npz").items() if k != "fading"}
    np.savez(tmp_path / "rates.npz", **arrays)
    with pytest.raises(ValueError, match="lacks its fading"):
        tim.load_result(tmp_path / "rates.npz")


def test_a_sweep_that_resumes_removes_its_own_partial_files(tmp_path):
    tim.sweep(tmp_path, ranks=2, trials=2)
    own = [tmp_path / f".{'0f' * 16}.partial", tmp_path / "chunks" / f".{'a1' * 16}.partial"]
    others = [tmp_path / "notes.partial", tmp_path / ".download.partial"]
    for path in own + others:
        path.write_text("cut short")
    tim.sweep(tmp_path, ranks=2, trials=2)
    assert [path.exists() for path in own + others] == [False, False, True, True]
