import copy
import io

import pytest
import torch

import torch_tim as tim


def test_factors_keep_their_manifold():
    factors, buffer = tim.LowRankFactors(5, 2, batch=3, seed=0), io.BytesIO()
    torch.save(factors.state_dict(), buffer)
    loaded = tim.LowRankFactors(5, 2, batch=3)
    loaded.load_state_dict(torch.load(io.BytesIO(buffer.getvalue())), assign=True)
    assert torch.equal(loaded(), factors())
    for module in (loaded, copy.deepcopy(factors).float(), copy.deepcopy(factors).to("meta")):
        assert isinstance(module().manifold, tim.FixedRankQuotient)


@pytest.mark.parametrize(
    "change",
    [
        lambda factors: factors.load_state_dict(tim.LowRankFactors(5, 4).state_dict()),
        lambda factors: factors.float(),
    ],
)
def test_an_optimizer_keeps_its_parameter_when_tensors_are_swapped(change):
    factors, network = tim.LowRankFactors(5, 4), tim.Topology.random(5, 6)
    point, optimizer = factors(), tim.RiemannianTrustRegion(factors.parameters())
    torch.__future__.set_swap_module_params_on_conversion(True)
    try:
        change(factors)
    finally:
        torch.__future__.set_swap_module_params_on_conversion(False)
    assert factors() is point and point.manifold is factors.manifold
    for _ in range(40):
        optimizer.step(lambda: tim.LRMCLoss()(factors(), network))
    assert optimizer.loss < 1e-8
