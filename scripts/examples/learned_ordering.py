"""A small graph network that replaces stage one of the paper's method.

It learns to predict whom the default method admits, and its output orders the bisection.
"""

import argparse
import time
from collections.abc import Callable

import tables
import torch

import torch_tim as tim

USERS, LINKS, RANK = 12, 66, 3


class Orderer(torch.nn.Module):
    """Messages pass along links, against them, and along mutual ones."""

    def __init__(self, width: int = 32, rounds: int = 4) -> None:
        super().__init__()
        self.start = torch.nn.Parameter(torch.randn(width))
        self.updates = torch.nn.ModuleList(torch.nn.Linear(5 * width, width) for _ in range(rounds))
        self.norm, self.score = torch.nn.LayerNorm(width), torch.nn.Linear(width, 1)

    def forward(self, mask: torch.Tensor) -> torch.Tensor:
        links = mask.float()
        state = self.start.expand(*mask.shape[:-1], -1)
        for update in self.updates:
            messages = [way @ state / 4 for way in (links, links.mT, links * links.mT)]
            overall = state.mean(-2, keepdim=True).expand_as(state)
            state = self.norm(state + update(torch.cat([state, overall, *messages], -1)).relu())
        return self.score(state).squeeze(-1)


def train(steps: int) -> Orderer:
    model = Orderer()
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=steps)
    for _ in range(steps):
        networks = tim.Topology.random(USERS, LINKS, batch=64)
        # Slightly uneven weights break ties among optimal sets at random.
        best = tim.admit(networks, RANK, weights=1 + 0.01 * torch.rand(64, USERS), effort=0.1)
        logits = model(networks.mask)
        loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, best.admitted.float())
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    return model.eval()


def main(argv: list[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1500)
    parser.add_argument("--networks", type=int, default=1000, help="unseen ones, for the table")
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    started = time.perf_counter()
    model = train(options.steps)
    print(f"trained in {time.perf_counter() - started:.0f} s")

    unseen = tim.Topology.random(USERS, LINKS, batch=options.networks)
    mask, means = unseen.mask, {}
    tim.admit(unseen[:2], RANK, "paper")  # loads the kernels

    def ordered_by(scores: Callable[[], torch.Tensor | None]) -> Callable[[], tim.Admission]:
        return lambda: tim.admit(unseen, RANK, "paper", scores=scores())

    runs = {
        "Learned": ordered_by(lambda: model(mask)),
        "Stage one": ordered_by(lambda: None),
        "Fewest links first": ordered_by(lambda: -(mask.sum(-1) + mask.sum(-2))),
        "Random": ordered_by(lambda: torch.rand(options.networks, USERS)),
        "(the default method)": lambda: tim.admit(unseen, RANK),
    }
    tables.heading("Order", "Users admitted", "ms per network")
    for name, run in runs.items():
        started = time.perf_counter()
        with torch.no_grad():
            means[name] = run().count.double().mean().item()
        milliseconds = 1e3 * (time.perf_counter() - started) / options.networks
        tables.row(name, f"{means[name]:.2f}", f"{milliseconds:.2f}")
    return means


if __name__ == "__main__":
    main()
