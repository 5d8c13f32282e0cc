"""What a training step on real gains costs, against what a user would do without it."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import tables
import torch
from torch import Tensor

import torch_tim as tim

from .peers import link_scheduling as peer
from .timing import in_turns


def channel_layer(quick: bool) -> None:
    """A step is 17 solves per network. Cosines are with the gradient of `quick=False`."""
    count, users = (1, 15) if quick else (32, 50)
    channel, generator = tim.Channel(tim.d2d_layout(users, count, 0).gains, 115), torch.Generator()
    weights = 0.2 + torch.rand(count, users, dtype=torch.float64, generator=generator)
    incoming = torch.randn(40, count, users, dtype=torch.float64, generator=generator)
    layouts = peer.layouts(2 if quick else 200)

    def step(layer: tim.AdmissionLayer) -> None:
        leaf = weights.clone().requires_grad_()
        layer(leaf, channel).backward(incoming[0])

    def answers(layer: tim.AdmissionLayer) -> tuple[Tensor, Tensor]:
        """The decision's weight, and a gradient for each incoming one, from the same solves."""
        decision, backward, *_ = torch.func.vjp(lambda x: layer(x, channel), weights)
        return (decision * weights).sum(), torch.vmap(backward)(incoming)[0].flatten(1)

    tables.heading(
        "Rank",
        "Step, seconds",
        "A solve, x FPLinQ",
        "Weight over `admit_at_sinr`'s",
        "Cosine: mean (range)",
    )
    for rank in (1, 3):
        default, full = (
            tim.AdmissionLayer(rank, sigma=0.2, target_db=15, quick=x).eval() for x in (None, False)
        )
        runs = partial(peer.fplinq, layouts), partial(step, default)
        (fplinq, _), (seconds, _) = in_turns(*runs, turns=1 if quick else 5)
        (weight, gradient), (best, exact) = answers(default), answers(full)
        cost = seconds / (17 * count) / (fplinq / len(layouts))
        cosines = torch.cosine_similarity(gradient, exact, 1)
        cosine = f"{cosines.mean():.2f} ({cosines.min():.2f} to {cosines.max():.2f})"
        tables.row(rank, f"{seconds:.2f}", f"{cost:.1f}", f"{weight / best:.2%}", cosine)


def loss(quick: bool) -> None:
    """Forward and backward on 64 channels of 50 users, in float32 on one thread."""
    gains = torch.tensor(peer.layouts(64), dtype=torch.float32)
    amplitude, cross = torch.rand(64, 50, 1, requires_grad=True), 1 - torch.eye(50)
    channel, module = tim.Channel(gains, 0), tim.SumRateLoss()

    def by_hand() -> Tensor:
        power = amplitude**2
        signal, heard = gains.diagonal(0, 1, 2) * power[..., 0], ((gains * cross) @ power)[..., 0]
        return -torch.log2(1 + signal / (1 + heard)).sum(1)

    def steps(forward: Callable[[], Tensor]) -> Tensor:
        for _ in range(20):
            (gradient,) = torch.autograd.grad(forward().mean(), amplitude)
        return gradient

    forwards = {
        "The plain formula": by_hand,
        "`SumRateLoss`": lambda: module(amplitude, channel),
        "With its `Channel` built in the step": lambda: module(amplitude, tim.Channel(gains, 0)),
    }
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        results = in_turns(
            *(partial(steps, x) for x in forwards.values()), turns=1 if quick else 101
        )
    finally:
        torch.set_num_threads(threads)
    tables.heading("Loss", "Microseconds", "x the formula", "Error of the gradient")
    plain, expected = results[0]
    for name, (seconds, gradient) in zip(forwards, results, strict=True):
        error = (gradient - expected).norm() / expected.norm()
        tables.row(name, f"{1e6 * seconds / 20:.0f}", f"{seconds / plain:.2f}", f"{error:.0e}")


def overhead(quick: bool) -> None:
    """What a call costs besides its work."""
    singles = [tim.Topology.random(8, 45, seed=seed) for seed in range(32)]
    batch = tim.Topology.random(8, 45, 256, seed=0)
    command = partial(subprocess.run, check=True, capture_output=True)
    pairs: dict[str, tuple[Callable[[], Any], Callable[[], Any], int, int]] = {
        "`admit` on one network of 8 users, against 256": (
            lambda: [tim.admit(network, 3) for network in singles],
            partial(tim.admit, batch, 3),
            len(singles),
            201,
        ),
        "`torch-tim admit example --rank 3`, against `import torch`": (
            partial(
                command, [sys.executable, "-m", "torch_tim", "admit", "example", "--rank", "3"]
            ),
            partial(command, [sys.executable, "-c", "import torch"]),
            1,
            7,
        ),
    }
    tables.heading("Call", "Milliseconds", "Those of the other", "Ratio")
    for name, (ours, other, calls, turns) in list(pairs.items())[: 1 if quick else None]:
        (seconds, _), (base, _) = in_turns(ours, other, turns=1 if quick else turns)
        seconds /= calls
        tables.row(name, f"{1e3 * seconds:,.2f}", f"{1e3 * base:,.2f}", f"{seconds / base:.2f}")
