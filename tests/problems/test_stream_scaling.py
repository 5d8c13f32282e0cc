"""Many streams a user do no worse than few, and the bounds on the DoF that need more than sets."""

from fractions import Fraction

import numpy as np
import pytest
import torch

import torch_tim as tim
from torch_tim._methods.search.choices import admission


def ring(users):
    return torch.eye(users).roll(1, 0) + torch.eye(users).roll(-1, 0)


@pytest.mark.parametrize("seed", range(8))
def test_admission_never_falls_when_streams_and_rank_are_multiplied(seed):
    rng = np.random.default_rng(seed)
    users, rank = rng.integers(6, 20), rng.integers(2, 5)
    network = tim.Topology.random(users, 4 * users, seed=seed)
    streams = rng.integers(1, 2 + seed % 2, users)
    options = {"effort": 0.05, "seed": seed, "weights": rng.random(users) if seed % 3 else None}
    options |= [{}, {}, {"antennas": 2}, {"holds": rng.random((users, users)) < 0.3}][seed % 4]
    found = {d: tim.admit_streams(network, d * rank, d * streams, **options) for d in (1, 2, 7, 28)}
    assert all(result.verified for result in found.values())
    for fewer, more in ((1, 2), (1, 7), (2, 28), (7, 28)):
        assert found[more].weight >= found[fewer].weight * (1 - 1e-12)


@pytest.mark.parametrize(("streams", "rank"), [(10, 20), (50, 100), (20, 41)])
def test_many_streams_keep_the_users_of_one(streams, rank):
    network = tim.Topology.random(30, 180, seed=0)
    result = tim.admit_streams(network, rank, streams, effort=0.1)
    assert result.verified and result.count >= tim.admit(network, 2, effort=0.1).count >= 15


def test_streams_are_rounded_up_to_a_scheme_that_fits():
    assert tim.admit_streams(ring(5), 101, streams=39, effort=0.1).count == 5  # as 2 in 5


def test_the_searches_do_not_grow_with_the_multiple(monkeypatch):
    searched, search = [], admission.best_slots
    monkeypatch.setattr(
        admission,
        "best_slots",
        lambda task, *rest: searched.append(task.streams.max()) or search(task, *rest),
    )
    for d in (4, 4 * 47):
        tim.admit_streams(tim.Topology.random(12, 50, seed=1), 2 * d, d, effort=0.05)
    assert searched and max(searched) <= 4


@pytest.mark.parametrize(
    ("mask", "dof"),
    [(ring(11), "5/11"), (ring(13), "6/13"), (1 - ring(7), "2/7"), (1 - ring(9), "2/9")],
)
def test_the_dof_of_rings_and_their_complements_is_proved(mask, dof):
    result = tim.symmetric_dof(mask, max_streams=6)
    assert result.optimal and Fraction(int(result.streams), int(result.rank)) == Fraction(dof)


def test_the_bound_by_a_conflict_is_that_of_the_nearest():
    mask = torch.block_diag(ring(301), ring(21), ring(30))
    assert tim.symmetric_dof(mask, max_streams=1, effort=0.01).upper_bound == 10 / 21
