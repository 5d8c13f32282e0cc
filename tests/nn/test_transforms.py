"""`torch.func` gives what `backward()` and the batched call give."""

import pytest
import torch
from torch.autograd.functional import jacobian
from torch.testing import assert_close

import torch_tim as tim

F64 = torch.float64


@pytest.fixture(params=["topology", "large topology", "mask", "channel"])
def decide(request):
    """The layer on two networks, which for a mask or a channel are made in the call."""
    users = 24 if "large" in request.param else 6
    networks = tim.Topology.random(users, 3 * users, batch=2)
    gains = 0.2 * torch.rand(2, users, users) + torch.eye(users)
    layer = tim.AdmissionLayer(1, target_db=8 if request.param == "channel" else None).eval()
    make = {"mask": lambda: networks.mask, "channel": lambda: tim.Channel(2 * gains, 20)}

    def call(weights):
        return layer(weights, make.get(request.param, lambda: networks)())

    call.users = users
    return call


def by_backward(function, weights):
    weights = weights.clone().requires_grad_()
    function(weights).backward()
    return weights.grad


def test_grad_and_jacrev_of_the_layer(decide):
    weights, incoming = torch.rand(2, 2, decide.users, dtype=F64)

    def reward(weights):
        return (decide(weights) * incoming).sum()

    assert by_backward(reward, weights).any()
    assert_close(torch.func.grad(reward)(weights), by_backward(reward, weights))
    assert_close(torch.func.jacrev(decide)(weights), jacobian(decide, weights))


@pytest.mark.parametrize("shape", [(), (2,)])
def test_vmap_of_the_layer_and_of_its_gradient(decide, shape):
    weights, incoming = torch.rand(3, *shape, decide.users), torch.rand(decide.users)

    def batched(weights):
        return decide(weights.view(3, -1, decide.users))

    assert_close(torch.vmap(decide, in_dims=-1)(weights.movedim(0, -1)), batched(weights))
    expected = by_backward(lambda w: (batched(w) @ incoming).sum(), weights)
    assert_close(by_backward(lambda w: (torch.vmap(decide)(w) @ incoming).sum(), weights), expected)
    each = torch.vmap(torch.func.grad(lambda w: (decide(w) @ incoming).sum()))(weights)
    assert_close(each, expected)
    rows = torch.vmap(torch.func.jacrev(lambda w: decide(w) @ incoming))(weights)
    assert_close(rows.sum(1), expected)


@pytest.mark.parametrize("seed", [None, 3])
def test_a_training_layer_draws_its_noise_inside_a_transform(seed):
    network, weights, gradients = tim.Topology.random(6, 15), torch.rand(4, 6), []
    for differentiate in (by_backward, lambda f, w: torch.vmap(torch.func.grad(f))(w)):
        torch.manual_seed(0)
        layer = tim.AdmissionLayer(2, seed=seed)
        gradients.append(
            differentiate(lambda w, layer=layer: layer(w, network)[..., 0].sum(), weights)
        )
    assert_close(*gradients)


@pytest.mark.parametrize("fading", [None, "rayleigh"])
def test_jacrev_through_a_channel(fading):
    inputs, precoders = (torch.rand(2, 4, 4, dtype=F64), torch.rand(2, dtype=F64)), torch.rand(4, 2)

    def loss(gains, snr_db):
        return tim.SumRateLoss()(precoders, tim.Channel(gains, snr_db, fading=fading))

    assert_close(torch.func.jacrev(loss, (0, 1))(*inputs), jacobian(loss, inputs))


@pytest.mark.filterwarnings("ignore")
def test_tracing_the_layer_is_refused():
    layer, network = tim.AdmissionLayer(1), tim.Topology.random(5, 8)
    with pytest.raises(RuntimeError, match="freeze"):
        torch.jit.trace(lambda weights: layer(weights, network), torch.rand(5))


def test_the_layer_passes_gradients_to_the_weights_alone():
    gains, weights = (torch.rand(shape, requires_grad=True) for shape in ((4, 4), (4,)))
    tim.AdmissionLayer(1, target_db=0)(weights, tim.Channel(gains, 20)).sum().backward()
    assert weights.grad is not None and gains.grad is None
