"""Queues under fading in time, each frame scheduled for the largest sum of backlog times rate.

That rule is max-weight scheduling (Tassiulas and Ephremides, 1992). The better each frame is
solved, the shorter the queues.
"""

import argparse
import time
from collections.abc import Callable

import tables
import torch

import torch_tim as tim

LINKS, SIDE, SNR_DB, GAP_DB = 20, 400.0, 142.0, 6.0
BATCH, TRAINING_LOAD = 128, 1.5
CORRELATION = 0.95  # of each fading coefficient, from one frame to the next

Policy = Callable[[tim.Channel, torch.Tensor], torch.Tensor]  # from the backlogs to the powers


class Model(torch.nn.Module):
    """In each round a link sees its SINR, its weight, and the weighted harm that it does."""

    def __init__(self, width: int = 32, rounds: int = 6) -> None:
        super().__init__()
        nn = torch.nn
        self.rounds = nn.ModuleList(
            nn.Sequential(nn.Linear(5, width), nn.ReLU(), nn.Linear(width, 1))
            for _ in range(rounds)
        )

    def forward(self, channel: tim.Channel, backlog: torch.Tensor) -> torch.Tensor:
        snr = (channel.gains * 10 ** (SNR_DB / 10)).float()
        own = snr.diagonal(0, -2, -1)[..., None] / 10 ** (GAP_DB / 10)
        cross, logit = snr * (1 - torch.eye(channel.users)), torch.zeros_like(own)
        weights = (backlog / (backlog.mean(-1, keepdim=True) + 1e-9)).float()[..., None]
        for update in self.rounds:
            power = logit.sigmoid() ** 2 * (weights > 0)
            heard = 1 + cross @ power
            harm = cross.mT @ (weights * own * power / (heard * (heard + own * power)))
            seen = torch.cat([own / heard, harm / (weights + 1e-6), power, weights], -1)
            logit = logit + update(torch.cat([(seen + 1e-6).log10() / 2, logit / 4], -1))
        return (logit.sigmoid() ** 2 * (weights > 0)).squeeze(-1)


def fading_networks(count: int, seed: int | None = None) -> tim.Channel:
    gains = tim.link_layout(LINKS, batch=count, seed=seed, side=SIDE).gains
    return tim.Channel(gains, SNR_DB, fading="rayleigh")


def trained(steps: int) -> Model:
    """With no labels, on the queues that it leaves itself. Now and then a network is replaced."""
    model, means = Model(), fading_networks(BATCH).gains
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=steps)
    backlog = torch.zeros(BATCH, LINKS, dtype=torch.float64)
    for step in range(steps):
        means[step % BATCH], backlog[step % BATCH] = fading_networks(1).gains[0], 0
        backlog += torch.poisson(torch.full_like(backlog, TRAINING_LOAD))
        channel = tim.Channel(means, SNR_DB, fading="rayleigh").draw(1)[0]
        rates = channel.rates(model(channel, backlog), GAP_DB)
        optimizer.zero_grad()
        (-(backlog * rates).sum(-1) / backlog.sum(-1)).mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
        backlog = (backlog - rates.detach()).clamp(min=0)
    return model.requires_grad_(False)


def delay(policy: Policy, frames: tim.Channel, arrivals: torch.Tensor) -> float:
    """The mean in frames: the mean backlog over the mean arrival, by Little's law."""
    backlog, total = torch.zeros_like(arrivals[0]), 0.0
    for frame, arrived in enumerate(arrivals):
        channel, backlog = frames[frame], backlog + arrived
        total += backlog.sum().item()
        backlog = (backlog - channel.rates(policy(channel, backlog), GAP_DB)).clamp(min=0)
    return total / arrivals.sum().item()


def main(argv: list[str] | None = None) -> dict[str, list[float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=3000, help="of training")
    parser.add_argument("--networks", type=int, default=20, help="unseen ones, for the table")
    parser.add_argument("--frames", type=int, default=500)
    parser.add_argument(
        "--loads", type=float, nargs="+", default=[1.0, 1.5], help="bit/s/Hz a link"
    )
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    model = trained(options.steps)

    def search(channel: tim.Channel, backlog: torch.Tensor) -> torch.Tensor:
        return tim.maximize_rate(channel, backlog, gap_db=GAP_DB).power

    policies: dict[str, Policy] = {
        "Greedy": lambda channel, backlog: tim.baselines.greedy(channel, backlog, gap_db=GAP_DB),
        "FPLinQ": lambda channel, backlog: tim.baselines.fplinq(channel, backlog, gap_db=GAP_DB),
        "Learned": model,
        "`maximize_rate`": search,
    }
    frames = fading_networks(options.networks, 1).draw(options.frames, 2, CORRELATION)
    arrivals = [torch.poisson(torch.full(frames.present.shape, x).double()) for x in options.loads]
    tables.heading("Scheduler", *(f"Delay at {x:g} bit/s/Hz" for x in options.loads), "ms a frame")
    delays = {}
    for name, policy in policies.items():
        started = time.perf_counter()
        delays[name] = [delay(policy, frames, arrived) for arrived in arrivals]
        seconds = (time.perf_counter() - started) / options.frames / len(arrivals)
        tables.row(name, *(f"{x:.1f}" for x in delays[name]), f"{1000 * seconds:.1f}")
    return delays


if __name__ == "__main__":
    main()
