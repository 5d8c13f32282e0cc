"""What every method owes its caller."""

import pickle

import numpy as np
import pytest
import torch
from support import assert_sound, rows

import torch_tim as tim
from torch_tim._problems.admission.methods import METHODS

methods = pytest.mark.parametrize("method", METHODS)


@methods
@pytest.mark.parametrize(
    ("mask", "rank", "best"),
    [
        (np.zeros((0, 0)), 2, 0),
        (np.zeros((1, 1)), 1, 1),
        (np.zeros((5, 5)), 2, 5),
        (1 - np.eye(5), 3, 3),
        (1 - np.eye(5), 5, 5),
        (1 - np.eye(5), 9, 5),
    ],
)
def test_edge_cases(method, mask, rank, best):
    result = tim.admit(mask, rank, method)
    assert_sound(result, mask)
    assert result.count == (min(rank, best) if method == "orthogonal" else best)
    assert result.upper_bound == best and result.precoders.shape == (len(mask), rank)


@methods
def test_an_empty_batch(method):
    assert tim.admit(np.zeros((0, 4, 4)), 2, method).precoders.shape == (0, 4, 2)


@methods
def test_a_padded_batch_equals_a_loop_for_any_thread_count(method, threads):
    sizes = [3, 8, 0, 6, 9, 7] + [25, 18] * (method != "exhaustive")
    members = [tim.Topology.random(k, k * (k - 1) // 2, seed=k) for k in sizes]
    threads(3)
    together = tim.admit(tim.collate(members), 3, method, effort=0.5)
    threads(1)
    for member, padded in zip(members, together, strict=True):
        alone = tim.admit(member, 3, method, effort=0.5)
        assert (alone.count, alone.upper_bound) == (padded.count, padded.upper_bound)
        assert torch.equal(alone.admitted, padded.admitted[: member.users])
        torch.testing.assert_close(alone.gain, padded.gain[: member.users], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "rank.*0"),
        ({"rank": 2.5}, "2.5"),
        ({"rank": True}, "True"),
        ({"method": "best"}, "best"),
        ({"min_gain": 1.5}, "1.5"),
        ({"effort": 0}, "effort"),
        ({"time_limit": -1}, "time_limit"),
        ({"seed": -1}, "seed"),
        ({"weights": [1, 2]}, r"\(2,\)"),
        ({"weights": [1, np.nan, 1]}, "nan"),
        ({"weights": [1, np.inf, 1]}, "inf"),
        ({"method": "paper", "weights": [1, 1, 1]}, "'paper' does not take weights"),
        ({"check": "residual"}, "'auto' does not take check"),
        ({"method": "paper", "check": "loose"}, "loose"),
        ({"method": "paper", "eps": 0}, "eps"),
        ({"method": "exhaustive", "topology": np.zeros((40, 40))}, "40"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tim.admit(**{"topology": np.zeros((3, 3)), "rank": 2, **options})


@pytest.mark.parametrize("method", ["auto", "coloring", "gradient", "exhaustive", "orthogonal"])
def test_weights_broadcast_and_leave_out_those_not_positive(method):
    result = tim.admit(1 - np.eye(4), 2, method, weights=[[0.5, 3, 2, 1], [0, -1, 0, 2]])
    assert result.admitted.int().tolist() == [[0, 1, 1, 0], [0, 0, 0, 1]]
    assert result.upper_bound.tolist() == [5, 2] and result.optimal.all()


def test_results_index_pickle_and_move():
    result = tim.admit(tim.Topology.random(6, 20, batch=(2, 3)), 2)
    copy = pickle.loads(pickle.dumps(result))
    assert torch.equal(copy[1, 2].precoders, result.precoders[1, 2])
    assert torch.equal(copy[:, 0].count, result.count[:, 0]) and len(copy) == 2
    assert result.to("meta").gain.is_meta and "rank=2" in repr(result)


def test_verification_catches_each_fault():
    ring = rows("001 100 010")
    good = tim.admit(ring, 2)
    assert tim.verify(ring, good.precoders, good.decoders).verified
    assert not tim.verify(ring.T, good.precoders, good.decoders).verified
    assert not tim.verify(ring, good.precoders, good.decoders, min_gain=0.9).verified
    for spoil in (lambda v: v + 1e-8, lambda v: 2 * v, lambda v: 0 * v, lambda v: v * np.nan):
        precoders = good.precoders.clone()
        precoders[0] = spoil(precoders[0])
        assert not tim.verify(ring, precoders, good.decoders).verified


def test_vectors_that_pass_numerically_are_not_verified_past_the_bound():
    # Each user hears all earlier ones, so rank 8 is needed; yet this X is singular to 1e-11.
    mask, gain = np.tri(8, k=-1, dtype=bool), 0.02
    left, values, right = np.linalg.svd(gain * np.eye(8) + np.eye(8, k=1))
    U, V = (torch.tensor((side * values**0.5)[:, :7]) for side in (left, right.T))
    U, V = (torch.nn.functional.normalize(side, dim=1) for side in (U, V))
    assert tim.verify(mask, V, U).verified
    result = tim.admit(mask, 7)
    assert result.count == result.upper_bound == 7
    assert not tim.Admission(result.topology, V, U, 0.01, result.upper_bound, None, "").verified


@pytest.mark.parametrize("rank", [1, 2, 3, 5])
def test_one_small_network_gets_what_it_gets_in_a_batch(rank):
    rng = np.random.default_rng(rank)
    for users, links in ((5, 6), (8, 12), (8, 45), (12, 40)):
        networks = tim.Topology.random(users, links, 10, seed=links)
        for weights in (None, rng.uniform(-0.2, 1, users)):
            batch = tim.admit(networks, rank, weights=weights)
            for member, network in zip(batch, networks, strict=True):
                alone = tim.admit(network, rank, weights=weights)
                assert torch.equal(alone.precoders, member.precoders)
                assert (alone.upper_bound, alone.optimal) == (member.upper_bound, member.optimal)
