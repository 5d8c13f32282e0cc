"""Any point becomes a verified scheme, and a sound one is kept."""

import networkx as nx
import numpy as np
import pytest
import torch
from support import assert_sound, heaviest, reference, rows
from torch_geometric.data import Batch

import torch_tim as tim

F64 = torch.float64
SEARCHES = pytest.mark.parametrize("method", ["auto", "coloring", "gradient"])
NETWORKS = tim.Topology.random(30, 200, batch=4, seed=0)


def point_of(result):
    return torch.cat([result.decoders, result.precoders], -2)


def refactored(point, spread=3.0):
    U, V = point.chunk(2, -2)
    rank = point.shape[-1]
    M = torch.randn(rank, rank, dtype=F64) * spread ** torch.arange(rank)
    return torch.cat([U @ M, V @ M.inverse().T], -2)


def repaired(networks, point, **options):
    return tim.admit(networks, point.shape[-1], start=point, effort=0, **options)


@pytest.fixture(scope="module")
def best():
    return tim.admit(NETWORKS, 4, effort=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_any_point_is_repaired_and_nobody_is_added(seed):
    rng = np.random.default_rng(seed)
    users, rank = rng.integers(2, 40), rng.integers(1, 7)
    networks = tim.Topology.random(users, rng.integers(users * (users - 1) + 1), 3, seed=seed)
    point = rng.standard_normal((3, 2 * users, rank)) * 10 ** rng.uniform(-3, 3, (3, 2 * users, 1))
    point *= rng.random((3, 2 * users, 1)) > 0.1
    weights, min_gain = rng.uniform(-0.2, 1, (3, users)), rng.choice([0.01, 0.5, 0.9, 1])
    result = repaired(networks, point, weights=weights, min_gain=min_gain)
    assert_sound(result, networks.mask, min_gain)
    offered = point.reshape(3, 2, users, rank).any(-1).all(1) & (weights > 0)
    assert not (result.admitted.numpy() & ~offered).any()
    assert (result.count.numpy() >= np.minimum(offered.sum(1), rank)).all()


def test_the_cheap_bound_covers_users_that_the_start_lacks():
    data = reference("eight_users")
    point = torch.randn(60, 16, 3) * (torch.arange(16) % 8 < 3)[:, None]
    result = repaired(data["mask"][:60], point)
    assert (result.count == 3).all()
    assert (result.upper_bound.numpy() >= data["optimum"][:60, 2]).all()
    assert not (result.optimal.numpy() & (data["optimum"][:60, 2] > 3)).any()


@pytest.mark.parametrize("as_point", [False, True])
def test_a_sound_start_is_left_as_it_is(best, as_point):
    result = tim.admit(NETWORKS, 4, start=point_of(best) if as_point else best, effort=0)
    assert torch.equal(point_of(result), point_of(best)) and result.verified.all()


@pytest.mark.parametrize("change", [refactored, lambda x: 1e150 * x, lambda x: x.float()])
def test_other_factors_of_a_sound_start_keep_its_users(best, change):
    assert torch.equal(repaired(NETWORKS, change(point_of(best))).admitted, best.admitted)


def test_the_repair_depends_on_the_product_alone():
    point = torch.randn(4, 60, 4, dtype=F64)
    first, second = (repaired(NETWORKS, x) for x in (point, refactored(point)))
    assert torch.equal(first.admitted, second.admitted)


@pytest.mark.parametrize("family", ["random_30", "random_60", "d2d_50"])
def test_noise_on_a_good_scheme_costs_next_to_nothing(family):
    data = reference(family)
    good = tim.admit(data["mask"], int(data["rank"]), effort=0.2)
    noisy = point_of(good) + 0.01 * torch.randn_like(point_of(good))
    assert repaired(data["mask"], noisy).count.sum() >= 0.99 * good.count.sum()


@SEARCHES
def test_a_start_stays_on_a_tie_and_gives_way_to_more(method):
    clique, pair = 1 - np.eye(20), torch.zeros(40, 2, dtype=F64)
    pair[[7, 27], 1] = pair[[13, 33], 0] = -1.0
    assert torch.equal(tim.admit(clique, 2, method, start=pair).admitted, pair[:20].any(1))
    weights = 1 + (torch.arange(20) == 3) * 1e-6
    assert tim.admit(clique, 2, method, weights, start=pair).admitted[3]


@pytest.mark.parametrize("method", ["auto", "gradient"])
def test_a_weak_search_never_makes_a_start_lighter(best, method):
    result = tim.admit(NETWORKS, 4, method, effort=0.001, start=best, seed=5)
    assert result.verified.all() and (result.count >= best.count).all()
    tied = result.count == best.count
    assert tied.any() and torch.equal(point_of(result)[tied], point_of(best)[tied])


def test_a_new_link_costs_at_most_one_user(best):
    for network, old in zip(NETWORKS, best, strict=True):
        mask = network.mask
        first, second = divmod(
            int((old.decoders @ old.precoders.T).abs().fill_diagonal_(0).argmax()), 30
        )
        mask[first, second] = True
        result = tim.admit(mask, 4, start=old, effort=0)
        assert_sound(result, mask)
        assert result.count >= old.count - 1 and not (result.admitted & ~old.admitted).any()


@pytest.mark.parametrize("kind", ["zero", "zero decoders", "zero product", "rank one"])
def test_a_product_of_lower_rank_is_only_a_poor_start(kind):
    point = torch.randn(4, 60, 4, dtype=F64)
    if kind == "rank one":
        point[..., 1:] = 0
    elif kind == "zero product":
        point[:, :30, :2] = point[:, 30:, 2:] = 0
    else:
        point[:, : 60 if kind == "zero" else 30] = 0
    result = repaired(NETWORKS, point)
    assert_sound(result, NETWORKS.mask)
    assert result.count.any() == (kind in ("rank one", "zero product"))
    assert (tim.admit(NETWORKS, 4, start=point, effort=0.05).count >= 20).all()


def test_vectors_that_only_seem_to_fit_are_not_taken_for_sound():
    mask, gain = np.tri(8, k=-1, dtype=bool), 0.02
    left, values, right = np.linalg.svd(gain * np.eye(8) + np.eye(8, k=1))
    point = torch.tensor(np.vstack([(side * values**0.5)[:, :7] for side in (left, right.T)]))
    point = torch.nn.functional.normalize(point, dim=1)
    assert tim.verify(mask, point[8:], point[:8]).verified
    result = repaired(mask, point)
    assert result.count == 7 and result.optimal


def test_weights_decide_who_is_dropped():
    mask, weights = reference("eight_users")["mask"][:20], np.random.rand(20, 8) ** 4
    result = repaired(mask, torch.ones(16, 1), weights=weights)
    most = [heaviest(*x, lambda links: not links.any()) for x in zip(mask, weights, strict=True)]
    assert result.weight.sum() >= 0.97 * sum(most)


def test_colouring_takes_slots_in_any_factoring_and_nothing_else():
    slots = tim.admit(NETWORKS, 4, "coloring")
    result = repaired(NETWORKS, refactored(point_of(slots)), method="coloring")
    assert torch.equal(result.admitted, slots.admitted)
    assert torch.equal(result.precoders.sum(-1), result.admitted.double())
    moved = tim.admit(NETWORKS[[1, 2, 3, 0]], 4, "coloring", start=slots, effort=0)
    assert moved.verified.all() and ((moved.precoders != 0).sum(-1) <= 1).all()
    ring = rows("001 100 010")
    for start in (tim.admit(ring, 2), torch.randn(6, 2)):
        with pytest.raises(ValueError, match="keeps to slots"):
            tim.admit(ring, 2, "coloring", start=start)


@SEARCHES
def test_scores_fill_the_first_slot_that_fits(method):
    scores, weights = torch.randn(4, 30), (torch.rand(4, 30) > 0.1).double()
    result = tim.admit(NETWORKS, 3, method, weights, scores=scores, effort=0)
    for member, mask, own, worth in zip(result, NETWORKS.mask, scores, weights, strict=True):
        slots = torch.zeros(30, 3, dtype=F64)
        for user in own.argsort(descending=True):
            free = (slots[mask[user] | mask[:, user]].sum(0) == 0).nonzero()
            slots[user, free[:1]] = worth[user]
        assert torch.equal(member.precoders, slots) and member.verified
    assert (
        tim.admit(NETWORKS, 3, method, weights, scores=scores, effort=0.1).weight >= result.weight
    ).all()


def test_of_a_start_and_scores_the_heavier_counts(best):
    scores = torch.randn(4, 30)
    both = tim.admit(NETWORKS, 4, start=best, scores=scores, effort=0)
    assert torch.equal(point_of(both), point_of(best))
    both = tim.admit(NETWORKS, 4, start=0 * point_of(best), scores=scores, effort=0)
    assert torch.equal(both.admitted, tim.admit(NETWORKS, 4, scores=scores, effort=0).admitted)


def test_padding_and_graph_batches_change_no_answer():
    members = [tim.Topology.random(k, 5 * k, seed=k) for k in (25, 7, 18)]
    points = [torch.randn(2, x.users, 3, dtype=F64) for x in members]
    alone = [repaired(x, point.flatten(0, 1)) for x, point in zip(members, points, strict=True)]
    padded = torch.full((3, 2, 25, 3), torch.nan, dtype=F64)
    for row, point in zip(padded, points, strict=True):
        row[:, : point.shape[1]] = point
    graphs = Batch.from_data_list([x.to_pyg() for x in members])
    for together in (
        repaired(tim.collate(members), padded.flatten(1, 2)),
        repaired(graphs, padded.flatten(1, 2)),
        repaired(graphs, torch.cat(points, 1).flatten(0, 1)),
    ):
        for one, member in zip(alone, together, strict=True):
            assert torch.equal(one.precoders, member.precoders[: one.topology.users])


def test_starts_weights_and_networks_broadcast():
    result = repaired(NETWORKS[0], torch.randn(5, 1, 60, 4), weights=torch.rand(2, 30))
    assert result.count.shape == (5, 2) and result.verified.all()
    assert repaired(NETWORKS[:0], torch.randn(60, 4)).count.shape == (0,)
    assert repaired(np.zeros((0, 0)), torch.zeros(0, 2)).count == 0
    assert repaired(1 - np.eye(2), torch.randn(4, 5)).count == 2


def test_users_of_a_result_are_matched_by_label():
    old = nx.relabel_nodes(nx.gnm_random_graph(20, 70, seed=0, directed=True), "u{}".format)
    before = tim.admit(old, 3)
    served = {x for x, on in zip(before.labels, before.admitted, strict=True) if on}
    new, gone = nx.DiGraph(), min(served)
    new.add_nodes_from(["newcomer", "another", *reversed(list(old))])
    new.add_edges_from(old.edges)
    new.remove_node(gone)
    after = tim.admit(new, 3, start=before, effort=0)
    assert {x for x, on in zip(after.labels, after.admitted, strict=True) if on} == served - {gone}
    with pytest.raises(ValueError, match="no label in common"):
        tim.admit(nx.relabel_nodes(old, "other {}".format), 3, start=before)


def test_a_large_list_of_links_is_repaired_without_a_matrix():
    network = tim.Topology.random(60_000, 240_000, seed=0)
    old = tim.admit(network, 4, "coloring", effort=0.01)
    edges = torch.cat([network.edge_index, torch.randint(60_000, (2, 300))], 1)
    result = tim.admit(tim.Topology.from_edges(edges, 60_000), 4, start=old, effort=0)
    assert result.verified and result.count >= old.count - 100


def test_with_no_time_there_is_still_a_scheme():
    result = repaired(
        tim.Topology.random(2000, 14_000, seed=0), torch.randn(4000, 4), time_limit=1e-6
    )
    assert result.verified and result.count > 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": torch.ones(5, 2)}, r"\(\.\.\., 6, 2\).*\(5, 2\)"),
        ({"start": torch.ones(6)}, r"got \(6,\)"),
        ({"start": torch.ones(6, 3)}, "rank 3.*rank is 2"),
        (
            {"start": torch.ones(6, 2).index_fill(0, torch.tensor(4), np.nan)},
            "precoder of user 1.*NaN",
        ),
        ({"start": torch.full((2, 6, 2), np.inf)}, r"network \[0\] holds infinity"),
        ({"start": torch.ones(6, 2) * 1j}, "real"),
        ({"start": torch.ones(4, 6, 2), "weights": torch.ones(5, 3)}, "batch shapes"),
        ({"start": tim.admit(np.zeros((4, 4)), 2)}, "4 users and the network 3"),
        ({"start": tim.admit(np.zeros((3, 3)), 1)}, "rank 1"),
        ({"start": tim.maximize_rate(tim.Channel(torch.ones(3, 3), 0))}, "Allocation"),
        ({"start": torch.ones(6, 2), "method": "paper"}, "'paper' does not take start"),
        ({"scores": [1, np.nan, 0]}, "nan"),
        ({"effort": 0}, "needs start or scores"),
        ({"effort": 0, "method": "paper", "scores": [1, 2, 3]}, "effort must be positive"),
    ],
)
def test_a_bad_start_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tim.admit(np.zeros((3, 3)), 2, **options)


def test_rows_whose_squares_underflow_are_no_scheme():
    result = tim.admit(rows("001 100 010"), 2, start=torch.full((6, 2), 1e-170, dtype=F64))
    assert result.count == 3 and result.verified


def test_what_still_fits_keeps_its_vectors_and_slots(best):
    assert (repaired(NETWORKS, 2 * point_of(best)).worst_gain >= best.worst_gain - 1e-9).all()
    mask, slots = np.zeros((5, 5), bool), torch.eye(2)[[0, 0, 1, 1, 1]]
    mask[0, 1] = True
    moved = repaired(mask, torch.cat([slots, slots]), method="coloring")
    assert moved.count == 5 and (moved.precoders != slots).any(1).sum() == 1


def test_slots_whose_product_is_zero_are_only_a_poor_start():
    assert repaired(1 - np.eye(3), torch.eye(2).repeat_interleave(3, 0), method="coloring").verified
