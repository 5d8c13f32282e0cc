"""No bound is false: against planted schemes over finite fields, and proved optima."""

import itertools

import numpy as np
import pytest
from benchmarks.proofs import schlaefli
from support import fits_rank_two, reference, subsets

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._bounds.cores import find_core
from torch_tim._bounds.linear import bound_by_program
from torch_tim._methods.search.exact import ExactSearch
from torch_tim._methods.search.incumbent import Incumbent
from torch_tim._runtime.adjacency import adjacency


def part_of(mask, rank, weights=None):
    receivers, transmitters = map(np.ascontiguousarray, np.nonzero(mask))
    weights = np.ones(len(mask)) if weights is None else weights
    return Incumbent(adjacency(receivers, transmitters, len(mask)), weights, rank, 0.01)


def planted(field, users, rank, seed):
    U, V = np.random.default_rng(seed).integers(field, size=(2, 20 * users, rank))
    usable = np.flatnonzero((U * V).sum(1) % field)[:users]
    return U[usable] @ V[usable].T % field == 0


@pytest.mark.parametrize("field", [2, 3, 5])
@pytest.mark.parametrize(("users", "rank"), [(20, 2), (18, 3), (30, 3), (24, 4)])
def test_schemes_over_finite_fields_are_never_ruled_out(field, users, rank):
    masks = np.stack([planted(field, users, rank, seed) for seed in range(2)])
    assert (tim.admit(masks, rank, time_limit=0.4).upper_bound == users).all()
    assert (tim.min_rank(masks, effort=0.3).lower_bound <= rank).all()


def test_the_schlaefli_graph_fits_at_rank_7():
    mask = schlaefli()
    assert (mask.sum(1) == 16).all() and tim.admit(mask, 7).upper_bound == 27
    result = tim.admit(mask, 7, effort=40)
    assert result.count == 27 and result.optimal


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["equal", "whole", "real", "tied", "wide"])
def test_the_exact_search_from_nothing_meets_the_proved_optimum(rank, kind):
    rng, proved = np.random.default_rng(rank), 0
    for users, probability in [(9, 0.6), (11, 0.4), (12, 0.5)]:
        mask = (rng.random((users, users)) < probability) & ~np.eye(users, dtype=bool)
        weights = {
            "equal": np.full(users, 0.3),
            "whole": 1.0 * rng.integers(2, 9, users),
            "real": rng.random(users),
            "tied": rng.choice([1, np.pi, np.pi + 1e-9], users),
            "wide": 10.0 ** rng.uniform(-12, 0, users),
        }[kind]
        known, part = tim.admit(mask, rank, weights=weights), part_of(mask, rank, weights)
        part.bound_by_program(Budget())
        assert part.bound * part.unit >= known.weight * (1 - 1e-14)
        ExactSearch(part).run(2e9, rng, Budget())
        assert part.bound * part.unit >= known.weight * (1 - 1e-14)
        assert part.weight * part.unit <= known.upper_bound * (1 + 1e-14)
        # Among weights of twelve decades, the lightest are below what the programs resolve.
        gap = 1 - part.weight / part.bound
        proved += gap < 1e-6 if kind == "wide" else part.proved
    assert proved >= 2


def test_cores_at_rank_two_are_minimal_and_do_not_fit():
    found, stop = 0, np.zeros(1, np.uint8)
    for mask in tim.Topology.random(20, 40, batch=20, seed=0).mask.numpy():
        core = find_core(part_of(mask, 2).hears, np.arange(20), 2, 1, stop)
        members = np.flatnonzero(core >> np.arange(20) & 1)
        assert bool(core) != fits_rank_two(mask)
        if core:
            found += 1
            assert not fits_rank_two(mask[np.ix_(members, members)])
            for fewer in itertools.combinations(members, len(members) - 1):
                assert fits_rank_two(mask[np.ix_(fewer, fewer)])
    assert found > 10


def test_every_row_holds_for_every_scheme():
    data = reference("five_users")
    for mask, needed in zip(data["mask"][::40], data["min_rank"][::40], strict=True):
        if mask.any():
            assert not len(bound_by_program(part_of(mask, int(needed)), 0, Budget()).capacity)
    mask = tim.Topology.random(10, 55, seed=0).mask.numpy()
    rows = bound_by_program(part_of(mask, 2), 0, Budget())
    assert len(rows.capacity) > 10
    for chosen in subsets(10):
        if fits_rank_two(mask[np.ix_(chosen, chosen)]):
            assert (rows.matrix(10) @ np.isin(range(10), chosen) <= rows.capacity).all()
