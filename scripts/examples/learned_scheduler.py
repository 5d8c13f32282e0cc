"""A graph network that learns to schedule links from `SumRateLoss` alone, with no labels."""

import argparse
import time

import tables
import torch

import torch_tim as tim

SNR_DB, GAP_DB = 142.0, 6.0


class Scheduler(torch.nn.Module):
    """Each link sees how much its strongest neighbours disturb it, and it them."""

    def __init__(self, width: int = 24, rounds: int = 3, neighbours: int = 8) -> None:
        super().__init__()
        self.neighbours, self.start = neighbours, torch.nn.Linear(1, width)
        layers = torch.nn.ModuleList
        self.senders = layers(torch.nn.Linear(width, width) for _ in range(rounds))
        self.edges = layers(torch.nn.Linear(4, width) for _ in range(rounds))
        self.updates = layers(torch.nn.Linear(3 * width, width) for _ in range(rounds))
        self.norm, self.level = torch.nn.LayerNorm(width), torch.nn.Linear(width, 1)

    def forward(self, channel: tim.Channel) -> torch.Tensor:
        """Precoders of rank 1: the root of each link's share of full power."""
        gains = channel.gains.float().log10() / 2
        own = gains.diagonal(0, -2, -1).unsqueeze(-1)
        pairs = torch.stack([gains - own, gains.mT - own.mT, gains.mT - own, gains - own.mT], -1)
        closeness = (gains + gains.mT - own - own.mT).masked_fill(torch.eye(channel.users) > 0, -99)
        nearest = closeness.topk(self.neighbours).indices
        pairs = pairs.take_along_dim(nearest.unsqueeze(-1), -2)
        state, member = self.start(own + 3), torch.arange(len(channel))[:, None, None]
        for sender, edge, update in zip(self.senders, self.edges, self.updates, strict=True):
            messages = (sender(state)[member, nearest] + edge(pairs)).relu()
            gathered = torch.cat([state, messages.mean(-2), messages.amax(-2)], -1)
            state = self.norm(state + update(gathered).relu())
        return (2 * self.level(state) - 1).sigmoid()


def main(argv: list[str] | None = None) -> float:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--networks", type=int, default=200, help="unseen ones, for the table")
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    model, loss, started = Scheduler(), tim.SumRateLoss(GAP_DB), time.perf_counter()
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=options.steps)
    for _ in range(options.steps):
        channel = tim.Channel(tim.link_layout(50, batch=16).gains, SNR_DB)
        optimizer.zero_grad()
        loss(model(channel), channel).mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    print(f"trained in {time.perf_counter() - started:.0f} s")

    unseen = tim.Channel(tim.link_layout(50, batch=options.networks).gains, SNR_DB)
    powers = {
        "FPLinQ, as published": tim.baselines.fplinq(unseen) > 0.25,
        "FPLinQ, with power control": tim.baselines.fplinq(unseen, gap_db=GAP_DB),
        "Greedy": tim.baselines.greedy(unseen, gap_db=GAP_DB),
        "ITLinQ": tim.baselines.itlinq(unseen),
        "Learned": model(unseen).detach().squeeze(-1).square(),
        "`maximize_rate`": tim.maximize_rate(unseen, gap_db=GAP_DB).power,
    }
    rates = {name: unseen.rates(power, GAP_DB).sum(-1) for name, power in powers.items()}
    shares = {name: (x / rates["FPLinQ, as published"]).mean().item() for name, x in rates.items()}
    tables.heading("Scheduler", "Sum rate, bit/s/Hz", "Share of FPLinQ")
    for name, share in shares.items():
        tables.row(name, f"{rates[name].mean():.1f}", f"{share:.1%}")
    return shares["Learned"]


if __name__ == "__main__":
    main()
