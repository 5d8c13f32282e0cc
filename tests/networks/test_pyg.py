import pytest
import torch
from torch_geometric import transforms
from torch_geometric.data import Batch, Data, HeteroData, TemporalData
from torch_geometric.loader import DenseDataLoader

import torch_tim as tim

pytestmark = pytest.mark.filterwarnings("ignore:Sparse")
NETWORKS = [tim.Topology.random(users, 2 * users, seed=users) for users in (5, 7)]
TRANSFORMS = {
    "csr": transforms.ToSparseTensor(),
    "coo": transforms.ToSparseTensor(attr="edge_attr", layout=torch.sparse_coo),
    "dense": transforms.ToDense(7),
}


def as_data(network, features):
    data = Data(torch.ones(network.users, 3), network.edge_index)
    if features:
        data.edge_attr = torch.rand(network.edge_index.shape[1], features) + 0.1
    return data


@pytest.mark.parametrize("features", [0, 7])
@pytest.mark.parametrize("form", TRANSFORMS)
def test_transformed_data_keeps_its_links_and_their_direction(form, features):
    members = [TRANSFORMS[form](as_data(network, features)) for network in NETWORKS]
    assert members[1].edge_index is None
    assert torch.equal(tim.Topology(members[1]).mask, NETWORKS[1].mask)
    assert tim.admit(members[0], 1).count == tim.admit(NETWORKS[0], 1).count < 5
    batches = [Batch.from_data_list(members)] if form != "coo" or not features else []
    batches += [next(iter(DenseDataLoader(members, 2)))] if form == "dense" else []
    for batch in batches:
        found, expected = tim.Topology(batch), tim.collate(NETWORKS)
        assert torch.equal(found.mask, expected.mask)
        assert torch.equal(found.present, expected.present)
        if hasattr(batch, "ptr"):
            assert tim.AdmissionLayer(2)(torch.rand(batch.num_nodes), batch).dim() == 1


def test_data_with_no_connectivity_has_no_links():
    for data in (
        Data(num_nodes=4),
        Data(torch.eye(4), y=torch.ones(4), train_mask=torch.ones(4).bool()),
        Data(torch.eye(4), torch.zeros(2, 0).long(), gains=torch.ones(4, 4)),
    ):
        assert (tim.Topology(data).users, tim.Topology(data).links) == (4, 0)


def hetero():
    data = HeteroData()
    data["user"].num_nodes = 4
    data["user", "hears", "user"].edge_index = torch.tensor([[0], [1]])
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Data(num_nodes=4, face=torch.tensor([[0], [1], [2]])), "face"),
        (Data(num_nodes=4, interference=torch.ones(4, 4)), "interference"),
        (Data(num_nodes=4, pairs=torch.tensor([[0], [1]])), "pairs"),
        (Data(num_nodes=4, adj=[[0, 1]]), "adj"),
        (Data(num_nodes=4, adj=torch.ones(4, 3)), "square"),
        (Data(num_nodes=4, edge_attr=torch.ones(3)), "edge_attr"),
        (Batch.from_data_list([Data(num_nodes=4, A=torch.ones(4, 4))] * 2), "'A'"),
        (Data(num_nodes=4, mask=torch.ones(4, 4).bool()), "mask"),
        (Data(num_nodes=4, pairs=torch.tensor([[0, 1]])), "pairs"),
        (Data(num_nodes=4, senders=torch.tensor([0]), receivers=torch.tensor([1])), "senders"),
        (Data(torch.eye(4), torch.zeros(2, 0).long(), adj=torch.ones(4, 4).numpy()), "adj"),
        (hetero(), "HeteroData"),
    ],
)
def test_links_in_another_form_are_refused(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tim.Topology(data)


def test_the_zeros_of_a_block_are_no_links():
    mask = NETWORKS[0].mask
    data = Data(num_nodes=5, adj_t=mask.float().to_sparse_bsr((5, 5)))
    assert torch.equal(tim.Topology(data).mask, mask)


def test_temporal_data_has_its_links():
    data = TemporalData(torch.tensor([0, 1]), torch.tensor([1, 2]), torch.tensor([0, 1]))
    assert tim.Topology(data).edge_index.tolist() == [[0, 1], [1, 2]]
