"""The baselines against NumPy and plain loops."""

import numpy as np
import pytest
import torch
from benchmarks.peers import link_scheduling as peer

import torch_tim as tim
from torch_tim import baselines

ALL = [baselines.fplinq, baselines.wmmse, baselines.itlinq, baselines.greedy]
SNR = peer.layouts(5, 15, side=200)
WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, (5, 15))


def plain_wmmse(snr, weights, steps):
    """Shi, Razaviyayn, Luo and He, with its decoders u, weights w and amplitudes v."""
    h, v = np.sqrt(snr.diagonal()), np.ones(len(snr))
    for _ in range(steps):
        u = h * v / (1 + snr @ v**2)
        w = 1 / (1 - u * h * v)
        v = np.minimum(weights * w * u * h / (snr.T @ (weights * w * u**2)), 1)
    return v**2


def in_turn(snr, weights, joins):
    on = []
    for user in sorted(range(len(snr)), key=lambda i: (-weights[i], -snr[i, i])):
        on += [user] * bool(joins(user, on))
    return np.isin(np.arange(len(snr)), on)


def test_fplinq_and_wmmse_agree_with_independent_code():
    found = baselines.fplinq(tim.Channel(SNR, 0), WEIGHTS, gap_db=6)
    np.testing.assert_allclose(found, peer.fplinq(SNR, WEIGHTS), atol=1e-9)
    snr = np.random.default_rng(1).exponential(10, (5, 15, 15))
    expected = [plain_wmmse(*each, 30) for each in zip(snr, WEIGHTS, strict=True)]
    found = baselines.wmmse(tim.Channel(snr, 0), WEIGHTS, steps=30)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("weights", [WEIGHTS, np.ones((5, 15))])
def test_the_switching_rules_agree_with_plain_loops(weights):
    channel = tim.Channel(SNR, 0)
    greedy = baselines.greedy(channel, weights, gap_db=6)
    itlinq = baselines.itlinq(channel, weights, margin_db=5, exponent=0.6)
    for snr, worth, *found in zip(SNR, weights, greedy, itlinq, strict=True):

        def total(on, snr=snr, worth=worth):
            return worth @ peer.rates(snr, np.isin(np.arange(15), on))

        def is_quiet(i, on, snr=snr):
            return all(max(snr[i, j], snr[j, i]) <= 10**0.5 * snr[i, i] ** 0.6 for j in on)

        assert (
            found[0].numpy() == in_turn(snr, worth, lambda i, x: total([*x, i]) > total(x))
        ).all()
        assert (found[1].numpy() == in_turn(snr, worth, is_quiet)).all()


@pytest.mark.parametrize("is_sparse", [False, True])
def test_unfolded_steps_pass_gradcheck(is_sparse):
    torch.manual_seed(0)
    gains, weights, start = (0.2 + torch.rand(x).double() / 2 for x in ((2, 4, 4), 4, 4))

    def unfolded(gains, weights, start):
        channel = tim.Channel(gains, 10).sparse(2) if is_sparse else tim.Channel(gains, 10)
        return baselines.wmmse(channel, weights, gap_db=2, steps=3, start=start)

    assert torch.autograd.gradcheck(unfolded, [x.requires_grad_() for x in (gains, weights, start)])


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_dead_and_weightless_links_give_no_nan(dtype):
    gains, weights = torch.tensor(SNR[0], dtype=dtype), torch.ones(15, dtype=dtype)
    gains[0], gains[:, 0], gains[1, 1], weights[2] = 0, 0, 0, 0
    channel = tim.Channel(gains.requires_grad_(), 0)
    power = baselines.fplinq(channel, weights.requires_grad_())
    channel.rates(power).sum().backward()
    assert not power[:3].any() and gains.grad.isfinite().all() and weights.grad.isfinite().all()


@pytest.mark.parametrize("method", ALL)
def test_each_takes_any_form_of_a_channel(method):
    members = [tim.Channel(SNR[0], 0), tim.Channel(SNR[1, :9, :9], 0)]
    batch = tim.collate(members)
    expected = method(batch)
    torch.testing.assert_close(expected[1, :9], method(members[1]))
    assert not expected[1, 9:].any()
    for form in (batch.sparse(14), batch.to_pyg(), batch.sparse(14).to_pyg()):
        torch.testing.assert_close(method(form), expected)
    assert method(tim.Channel(SNR.astype("f4"), 0)).dtype == torch.float32


@pytest.mark.parametrize("method", ALL[2:])
def test_the_switching_rules_keep_to_conflicts(method):
    channel = tim.Channel(np.diag([1.0, 2, 1]), 20, conflicts=[[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    assert method(channel).tolist() == method(channel.sparse(1)).tolist() == [0, 1, 1]


def test_bad_arguments_are_named():
    channel = tim.Channel(SNR, 0)
    with pytest.raises(ValueError, match="start holds shares of full power"):
        baselines.fplinq(channel, start=WEIGHTS)
    with pytest.raises(ValueError, match="weights must end in 15 users"):
        baselines.greedy(channel, [1, 2])
    with pytest.raises(TypeError, match="expected a Channel"):
        baselines.itlinq(SNR)
