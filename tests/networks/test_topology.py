import pickle
from functools import partial

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch
from support import rows
from torch.utils.data import DataLoader

import torch_tim as tim

MASK = rows("010 001 000")  # receiver 0 hears transmitter 1, and 1 hears 2


@pytest.mark.parametrize(
    "source",
    [
        MASK,
        MASK + np.eye(3),
        MASK.astype(">u2"),
        MASK[::-1, ::-1][::-1, ::-1].tolist(),
        torch.tensor(MASK),
        torch.tensor(MASK).float().to_sparse(),
        scipy.sparse.csr_matrix(MASK),
        nx.DiGraph([(2, 1), (1, 0)]),
        tim.Topology.from_edges([[2, 1, 1, 0], [1, 0, 0, 0]], 3),
    ],
)
def test_every_form_gives_the_same_links(source):
    topology = tim.Topology(source)
    assert topology.edge_index.tolist() == [[1, 2], [0, 1]]
    assert topology.mask.tolist() == MASK.tolist()
    assert (topology.users, topology.links, topology.labels) == (3, 2, [0, 1, 2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tim.Topology(np.ones((3, 4))), r"\(3, 4\)"),
        (lambda: tim.Topology([[0, np.nan], [0, 0]]), "NaN"),
        (lambda: tim.Topology([[0, -80.5], [0, 0]]), "-80.5"),
        (lambda: tim.Topology([[0, 1], [0]]), "rectangular"),
        (lambda: tim.Topology("net.csv"), "net.csv"),
        (lambda: tim.Topology(MASK, labels="aab"), "'a'"),
        (lambda: tim.Topology.from_edges([[0], [7]], 3), "7"),
        (lambda: tim.Topology.from_edges([[-1], [0]], 3), "-1"),
        (lambda: tim.Topology.from_edges([[0.5], [1]], 3), "integers"),
        (lambda: tim.Topology.random(3, 7), "7"),
        (lambda: tim.Topology.from_gains(np.eye(2)), "threshold_db"),
        (lambda: tim.Topology(MASK).split(0), "0"),
        (lambda: tim.collate([]), "at least one"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("users", [4, 20])
def test_random_is_seeded_and_uniform(users):
    links = users * (users - 1) // 2
    batch = tim.Topology.random(users, links, batch=2000, seed=1)
    assert (batch.mask.sum((1, 2)) == links).all()
    assert (batch.mask.double().mean(0) - 0.5 * (1 - torch.eye(users))).abs().max() < 0.05
    assert torch.equal(batch.edge_index, tim.Topology.random(users, links, 2000, 1).edge_index)


def test_a_batch_indexes_like_its_mask_and_pickles():
    batch = pickle.loads(pickle.dumps(tim.Topology.random(5, 9, batch=(3, 4))))
    for index in (1, -1, (2, 3), slice(1, None), [2, 0, 2], torch.tensor([True, False, True])):
        assert torch.equal(batch[index].mask, batch.mask[index])
    assert len(list(batch)) == 3
    assert batch.to("meta").edge_index.is_meta


def test_split_transpose_restrict_and_collate():
    named = tim.Topology(MASK, labels="abc")
    expected = np.kron(MASK | np.eye(3, dtype=bool), np.ones((2, 2))) - np.eye(6)
    assert named.split(2).mask.tolist() == expected.tolist()
    assert named.split(2).labels[:3] == ["a/1", "a/2", "b/1"]
    assert named.transpose().mask.tolist() == MASK.T.tolist()
    assert named.restrict([True, True, False]).edge_index.tolist() == [[1], [0]]
    batch = tim.collate([np.ones((2, 2)), named])
    assert batch.present.tolist() == [[True, True, False], [True] * 3]
    assert batch.labels == [[0, 1, None], ["a", "b", "c"]]
    assert batch.split(2).links.tolist() == [12, 14]


def test_from_gains():
    gains = [[-60, -79, -np.inf], [-80, -90, -100], [-81, -70, -50]]
    assert (
        tim.Topology.from_gains(gains, threshold_db=-80).mask.tolist()
        == rows("010 000 010").tolist()
    )
    assert (
        tim.Topology.from_gains(gains, margin_db=20).mask.tolist() == rows("010 101 000").tolist()
    )


def test_eight_bit_gains_do_not_wrap_around():
    gains = np.array([[-100, -120], [-120, -100]], np.int8)
    for rule in ({"margin_db": 40}, {"threshold_db": -130}):
        assert tim.Topology.from_gains(gains, **rule).links == 2


def test_d2d_follows_its_model():
    layout = tim.d2d_layout(200, seed=0, shadowing_db=0)
    distance = torch.cdist(layout.receivers, layout.transmitters).clamp(min=1)
    loss = 77.17 + torch.where(distance <= 72, 20, 40) * torch.log10(distance / 72)
    torch.testing.assert_close(-10 * layout.gains.log10(), loss, rtol=1e-6, atol=0)
    assert 2 <= distance.diag().min() < distance.diag().max() <= 65
    assert 900 < layout.transmitters.max() <= 1000
    near = layout.gains > layout.gains.diag()[:, None] / 100
    assert torch.equal(layout.topology.mask, near.fill_diagonal_(False))


def test_cellular_and_wyner():
    cells = tim.cellular_layout(19, batch=50, seed=0)
    assert (torch.cdist(cells.receivers, cells.transmitters).argmin(-1) == torch.arange(19)).all()
    assert (cells.transmitters[0].norm(dim=-1).round() == 500).sum() == 6
    assert tim.wyner_layout(4).topology.mask.tolist() == rows("0100 1010 0101 0010").tolist()
    line = tim.wyner_layout(3, reach=2, symmetric=False, decay_db=10)
    assert line.gains[2].tolist() == pytest.approx([0.01, 0.1, 1])


def drawn(dataset, **options):
    return torch.cat([batch.mask for batch in DataLoader(dataset, 4, **options)])


def test_datasets_are_seeded_and_workers_do_not_repeat_each_other():
    draw = partial(tim.Topology.random, 8, 28)
    fixed, stream = tim.TopologyDataset(draw, 16), tim.TopologyStream(draw, 16)
    assert torch.equal(drawn(fixed), drawn(fixed, num_workers=2))
    first = drawn(stream, num_workers=2)
    assert torch.equal(first.unique(dim=0), drawn(stream).unique(dim=0))
    stream.set_epoch(1)
    others = [drawn(stream), drawn(fixed), drawn(tim.TopologyDataset(draw, 16, seed=1))]
    assert len(torch.cat([first, *others]).unique(dim=0)) == 64


def test_editing_what_a_network_shows_does_not_change_it():
    places = torch.zeros(2, 2)
    members = [tim.Topology(torch.ones(k, k), positions=places[:k]) for k in (1, 2)]
    channels = [tim.Channel(torch.ones(k, k), 0, positions=places[:k]) for k in (1, 2)]
    places += 1
    for network in (tim.collate(members), tim.collate(channels)):
        network.present.fill_(False)
        network.positions.fill_(5)
        assert network.present.sum() == 3 and not network.positions.any()
