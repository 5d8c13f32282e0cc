"""Sparse layouts against dense ones."""

import pytest
import torch

import torch_tim as tim
from torch_tim._base.limits import LIMITS
from torch_tim._networks import nearby

LAYOUTS = pytest.mark.parametrize("layout", [tim.d2d_layout, tim.cellular_layout])


@LAYOUTS
@pytest.mark.parametrize(("users", "batch"), [(0, None), (1, 2), (40, (2, 3)), (1500, None)])
def test_without_shadowing_the_links_are_the_same(layout, users, batch):
    dense, sparse = (layout(users, batch, 3, shadowing_db=0, sparse=x) for x in (False, True))
    assert sparse.gains is None and torch.equal(sparse.topology.positions, dense.receivers)
    assert torch.equal(sparse.topology.edge_index, dense.topology.edge_index)


@LAYOUTS
def test_with_shadowing_they_are_as_many(layout):
    dense, sparse = (layout(300, 60, 0, sparse=x).topology.links.sum() for x in (False, True))
    assert sparse / dense == pytest.approx(1, abs=0.03)


def test_a_town_is_the_same_on_any_threads_and_is_admitted_and_saved(threads, tmp_path):
    with pytest.raises(ValueError, match="sparse=True"):
        tim.d2d_layout(12_000)
    towns = []
    for count in (1, 2):
        threads(count)
        towns.append(tim.d2d_layout(12_000, seed=0, sparse=True).topology)
    assert torch.equal(towns[0].edge_index, towns[1].edge_index)
    tim.admit(towns[0], 4, effort=0.1).save(tmp_path / "town.npz")
    result = tim.load_result(tmp_path / "town.npz")
    assert result.verified and 0.48 * 12_000 < result.count < result.upper_bound < 0.75 * 12_000


@LAYOUTS
@pytest.mark.parametrize("shadowing_db", [0, 8, 20])
def test_a_layout_past_the_limit_is_refused_from_an_estimate(layout, shadowing_db, monkeypatch):
    options = {"seed": 0, "sparse": True, "shadowing_db": shadowing_db}
    links = int(layout(4000, **options).topology.links)
    monkeypatch.setitem(LIMITS, "links", links)
    assert layout(4000, **options).topology.links == links
    monkeypatch.setitem(LIMITS, "links", int(links / 1.15))
    monkeypatch.setattr(nearby.threads, "in_parallel", lambda *_: pytest.fail("links were sought"))
    with pytest.raises(ValueError, match=r"links: .* past the limit"):
        layout(4000, **options)
