import numpy as np
import pytest
import torch
from support import assert_sound, reference, rows

import torch_tim as tim
from torch_tim._base.budget import Budget
from torch_tim._methods.paper.solver import Solver

EIGHT = reference("eight_users")
# Means that an independent implementation measured on these networks.
EXACT = dict(enumerate([1.24, 2.51, 3.69, 4.91, 6.02, 7.10, 7.88], 1))
RESIDUAL = {3: 4.16, 4: 5.70, 5: 6.98}
IMPOSSIBLE = {3: 0.43, 4: 0.65, 5: 0.71}


@pytest.mark.parametrize("rank", EXACT)
def test_exact_test_on_the_reference(rank):
    optimum = EIGHT["optimum"][:, rank - 1]
    result = tim.admit(EIGHT["mask"], rank, "paper")
    assert_sound(result, EIGHT["mask"])
    assert (result.count.numpy() <= optimum).all() and (result.upper_bound.numpy() >= optimum).all()
    assert result.count.double().mean() >= EXACT[rank] - 0.15

    result = tim.admit(EIGHT["mask"][:100], rank, "exhaustive")
    assert_sound(result, EIGHT["mask"][:100])
    assert result.count.tolist() == optimum[:100].tolist()


@pytest.mark.parametrize("rank", RESIDUAL)
def test_residual_test_accepts_impossible_sets_but_never_verifies_them(rank):
    result = tim.admit(EIGHT["mask"], rank, "paper", check="residual")
    assert result.count.double().mean() == pytest.approx(RESIDUAL[rank], abs=0.3)
    impossible = tim.min_rank(result.topology.restrict(result.admitted)).lower_bound > rank
    assert impossible.double().mean() == pytest.approx(IMPOSSIBLE[rank], abs=0.1)
    assert not result.verified[impossible].any()
    assert result.verified[~impossible].double().mean() > 0.8


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("method", ["paper", "exhaustive"])
def test_two_users_with_one_link_never_share_a_channel_use(method, backend):
    for seed in range(3):
        options = {"method": method, "backend": backend, "seed": seed}
        assert tim.admit(rows("01 00"), 1, **options).count == 1
        loose = tim.admit(rows("01 00"), 1, check="residual", **options)
        assert loose.count == 1 or not loose.verified


@pytest.mark.parametrize("loss", [tim.AdmissionObjective(), tim.LRMCLoss(), tim.LRMCLoss(0.01)])
@pytest.mark.parametrize(
    ("users", "links", "rank"), [(8, 45, 1), (8, 45, 3), (12, 110, 5), (24, 500, 9)]
)
def test_kernels_agree_with_pytorch_for_ten_iterations(loss, users, links, rank):
    networks = tim.Topology.random(users, links, batch=6, seed=0)
    start = torch.randn(6, 2 * users, rank, dtype=torch.float64)
    products = []
    for backend in ("numba", "torch"):
        U, V = Solver(backend).minimize(loss, start, networks, 10, 1e-6, Budget()).chunk(2, -2)
        products.append(U @ V.mT)
    assert (products[0] - start[:, :users] @ start[:, users:].mT).abs().max() > 0.1
    torch.testing.assert_close(*products, rtol=0, atol=1e-9)


def test_pytorch_path_on_a_padded_batch_under_inference_mode():
    batch = tim.collate([*EIGHT["mask"][:11], tim.Topology.random(5, 14, seed=0)])
    with torch.inference_mode():
        result = tim.admit(batch, 3, "paper", backend="torch")
    assert_sound(result, batch.mask)
    assert abs(result.count.sum() - tim.admit(batch, 3, "paper").count.sum()) <= 1


def test_scores_order_the_users_and_all_of_them_are_tried():
    triangle_and_loner = rows("0110 1010 1100 0000")
    result = tim.admit(triangle_and_loner, 2, "paper", scores=[0, 3, 2, 1])
    assert result.admitted.tolist() == [False, True, True, True]
    assert tim.admit(np.zeros((6, 6)), 1, "paper").count == 6
