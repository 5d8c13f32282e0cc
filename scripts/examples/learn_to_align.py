"""A small graph network that learns to align, from `AlignmentLoss` alone.

It starts from random vectors, and moves each of them for a few rounds. A move mixes the vector's
last step, its partner, and the vectors that it leaks into. The weights of that mix come from
features that no rotation changes, so the network needs to learn nothing about axes.
"""

import argparse
import time

import tables
import torch
from torch import Tensor
from torch.nn.functional import normalize, softplus

import torch_tim as tim

USERS, LINKS, RANK, ROUNDS = 30, 260, 5, 16


class Aligner(torch.nn.Module):
    """Axis 1 of its tensors has the decoders, and then the precoders. Both sides share weights."""

    def __init__(self, width: int = 16) -> None:
        super().__init__()
        self.width, self.memory = width, torch.nn.GRUCell(8, width)
        self.mix = torch.nn.Linear(width, 5)
        self.length = torch.nn.Linear(width, 1)
        with (
            torch.no_grad()
        ):  # begin as gradient descent with momentum, which keeps training stable
            self.mix.weight.zero_()
            self.mix.bias.copy_(torch.tensor([0.5, 0.3, 0.3, 0.0, 1.0]))

    def forward(self, mask: Tensor, start: Tensor) -> Tensor:
        links = torch.stack([mask, mask.mT], 1).float()
        vectors = normalize(start.unflatten(1, (2, -1)), dim=-1)
        step, loudness = torch.zeros_like(vectors), torch.ones_like(vectors[..., :1])
        state = torch.zeros(loudness.numel(), self.width)
        for done in range(ROUNDS):
            others = vectors.flip(1)
            leakage = links * (vectors @ others.mT)
            message = leakage @ (others * loudness.flip(1))
            leak = (message * vectors).sum(-1, keepdim=True)
            gain = (vectors * others).sum(-1, keepdim=True)
            push, pull = leak * vectors - message, gain.sign() * (others - gain * vectors)
            pairs = ((push, push), (push, step), (push, pull), (step, step))
            features = [(a * b).sum(-1, keepdim=True).asinh() for a, b in pairs]
            features += [leak, leak.flip(1), gain.abs(), torch.full_like(gain, done / ROUNDS)]
            state = self.memory(torch.cat(features, -1).flatten(0, 2), state)
            mix = self.mix(state).view(*gain.shape[:-1], -1).split(1, -1)
            step = mix[0] * step + mix[1] * push + (mix[2] + mix[3] * gain.abs()) * pull
            vectors, loudness = normalize(vectors + step, dim=-1), mix[4].sigmoid()
        lengths = softplus(self.length(state)).view(loudness.shape)
        return (vectors * lengths).flatten(1, 2)


def random_points(networks: tim.Topology) -> Tensor:
    return tim.LowRankFactors(USERS, RANK, len(networks), dtype=torch.float32)().detach().clone()


def train(steps: int) -> Aligner:
    model, loss = Aligner(), tim.AlignmentLoss()
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=steps)
    for _ in range(steps):
        networks = tim.Topology.random(USERS, LINKS, batch=32)
        optimizer.zero_grad()
        loss(model(networks.mask, random_points(networks)), networks).mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    return model


def by_adam(networks: tim.Topology, start: Tensor, steps: int, rate: float) -> Tensor:
    point, loss = start.clone().requires_grad_(), tim.AlignmentLoss()
    optimizer = torch.optim.Adam([point], lr=rate)
    for _ in range(steps):
        optimizer.zero_grad()
        loss(point, networks).sum().backward()
        optimizer.step()
    return point.detach()


def main(argv: list[str] | None = None) -> dict[str, tuple[float, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--networks", type=int, default=500, help="unseen ones, for the table")
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    started = time.perf_counter()
    model = train(options.steps)
    print(f"trained in {time.perf_counter() - started:.0f} s")

    unseen, loss = tim.Topology.random(USERS, LINKS, batch=options.networks), tim.AlignmentLoss()
    start = random_points(unseen)
    # Adam gets the learning rate that suits so few steps best.
    descents = [by_adam(unseen, start, ROUNDS, rate) for rate in (0.1, 0.2, 0.3, 0.5)]
    points = {
        "Random": start,
        f"Adam, {ROUNDS} steps": min(descents, key=lambda x: loss(x, unseen).sum().item()),
        f"The network, {ROUNDS} rounds": model(unseen.mask, start).detach(),
        "Adam, 300 steps": by_adam(unseen, start, 300, 0.2),
    }
    found = {}
    tables.heading("Point", "Loss", "Users after the repair", "Standard error")
    for name, point in points.items():
        counts = tim.admit(unseen, RANK, start=point, effort=0).count.double()
        found[name] = loss(point, unseen).mean().item(), counts.mean().item()
        error = counts.std() / len(counts) ** 0.5
        tables.row(name, *(f"{x:.2f}" for x in (*found[name], error)))
    return found


if __name__ == "__main__":
    main()
